package node

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/machine"
)

// site is one site's part of a run.
type site struct {
	*Job
	rank      int
	began     time.Time
	transport link.Transport // nil on a lone site
	// kernels is indexed by number, with nil for those of other sites.
	kernels []*Kernel

	// spins means that every kernel has a processor to wait actively on, and pumps
	// that the network has none of its own.
	spins, pumps bool
	// scheduler is the transport again, if it decides when the kernel runs.
	scheduler link.Scheduler

	// errands write the parcels of records to their lane, and shipped counts those parcels.
	errands Errands
	shipped int
	// shipping is held by a kernel that sends on a lane, so that its bytes are not mixed with another's.
	shipping sync.Mutex
	// writer takes the pieces of the checkpoint that the first site is saving.
	writer *checkpoint.Writer
	guard  guard
	// giving is held by a kernel that hands groups to the others.
	giving sync.Mutex
	// guests has, by key, the travellers between two of the site's kernels.
	guests sync.Map
	// rebuildLock lets one kernel have the site to itself. See travel.go.
	rebuildLock sync.RWMutex

	interrupted atomic.Bool
	// saving counts the kernels that are writing or reading a checkpoint.
	saving atomic.Int32
	// restored counts the kernels that have read their share of the checkpoint.
	restored atomic.Int32
	// aborting is set as soon as the run is aborted. err says why, and may be read once aborted is closed.
	aborting atomic.Bool
	aborted  chan struct{}
	err      error
}

// TickTime is how often, by the wall clock, a site looks in on its kernels.
const TickTime = 100 * time.Millisecond

// These are how long the kernels get to stop, should a model's code be in a loop.
const (
	graceAfterAbort     = time.Second
	graceAfterInterrupt = 5 * time.Second
)

// Open makes this site's kernels, and does not run them.
func (j *Job) Open(transport link.Transport) (local []*Kernel) {
	s := &site{
		Job:       j,
		began:     time.Now(),
		transport: transport,
		kernels:   make([]*Kernel, len(j.Plan.Site)),
		aborted:   make(chan struct{}),
	}
	if transport != nil {
		s.rank = transport.Site()
	}
	distances := place.Distances(j.World, j.Plan.Kernel, len(j.Plan.Site))
	for id, rank := range j.Plan.Site {
		if rank == s.rank {
			s.kernels[id] = newKernel(s, id, distances)
			local = append(local, s.kernels[id])
		}
	}
	return local
}

// processLivesOn reports whether the process goes on after the run. If not, there is no need to unwind the clients'
// stacks.
func (s *site) processLivesOn() bool { return s.rank == 0 || !s.OwnsProcess }

// Refuse tells the other sites that this one cannot take part.
func Refuse(transport link.Transport, err error) {
	s := &site{transport: transport, rank: transport.Site(), aborted: make(chan struct{})}
	transport.Listen(s)
	s.abort(err, true)
}

// Run does this site's part of the job. The first site gets the merged report of all kernels.
// A lone site needs no transport.
func (j *Job) Run(ctx context.Context, transport link.Transport) (*Report, error) {
	local := j.Open(transport)
	s := local[0].site
	s.spins = j.Spins(s.rank, len(local))
	if transport != nil {
		undo := s.shareThreads(len(local))
		defer undo()
		s.scheduler, _ = transport.(link.Scheduler)
		if s.scheduler != nil {
			s.pumps = true
		}
		transport.Listen(s)
	}
	// Every site has built every monitor. Unless a pilot needs them all, it gives up those of other sites.
	for _, m := range j.World.Monitors {
		if m != nil && !j.Piloted && s.kernels[j.Plan.Kernel[m.Group]] == nil {
			local[0].Abandon(m)
		}
	}
	for _, k := range local {
		k.usesRebuildLock = j.World.Travels && len(local) > 1 && (j.Sites > 1 || j.Resumed)
	}

	if j.Resumed {
		go s.dealPieces(local)
	}
	done := make(chan struct{}, len(local))
	for _, k := range local {
		go func() {
			defer func() { done <- struct{}{} }()
			k.runToEnd()
		}()
	}
	allEnded := s.supervise(ctx, local, done)
	if allEnded {
		s.dropTravellers(local)
	}
	s.errands.Wait()
	if s.aborting.Load() {
		<-s.aborted
		return nil, s.err
	}
	return local[0].total, nil
}

// shareThreads has the network's goroutines run on the kernels' own threads when
// the machine has no processor to spare. A frame passes through several
// goroutines, and waking a thread for each would cost more than the network does.
func (s *site) shareThreads(kernels int) (undo func()) {
	mayChoose := s.OwnsProcess && s.Exclusive && runtime.GOOS != "windows"
	if !mayChoose || float64(max(kernels, s.Threads)) < s.Machines[s.rank].Processors {
		s.spins = s.spins && float64(kernels) < s.Machines[s.rank].Processors
		return func() {}
	}
	s.pumps = true
	before := runtime.GOMAXPROCS(max(kernels, s.Threads))
	return func() { runtime.GOMAXPROCS(before) }
}

// supervise waits for the kernels to end. Meanwhile it ticks them, paces the garbage collector, watches the memory,
// and passes on an interrupt or an abort. It returns false if it gave up on kernels that did not stop.
func (s *site) supervise(ctx context.Context, local []*Kernel, done <-chan struct{}) bool {
	ticker := time.NewTicker(TickTime)
	defer ticker.Stop()
	gc := collectorFor(s.Exclusive)
	gc.pace()
	cancelled := ctx.Done()
	aborted := s.aborted
	var giveUp, looks <-chan time.Time
	if machine.Memory() > 0 {
		guarding := time.NewTicker(guardEvery)
		defer guarding.Stop()
		looks = guarding.C
	}
	for running := len(local); running > 0; {
		select {
		case <-done:
			running--
			continue
		case <-ticker.C:
			gc.pace()
			for _, k := range local {
				k.tick()
			}
			continue
		case <-looks:
			if s.saving.Load() > 0 {
				continue
			}
			ranShort := s.guard.checkMemory(s.rank, s.Checkpoints)
			if !ranShort {
				continue
			}
			s.interrupted.Store(true)
		case <-cancelled:
			s.interrupted.Store(true)
			cancelled = nil
			giveUp = time.After(graceAfterInterrupt)
		case <-aborted:
			aborted = nil
			cancelled = nil
			giveUp = time.After(graceAfterAbort)
		case <-giveUp:
			if aborted == nil { // the grace that has run out is that after an abort
				return false
			}
			if s.saving.Load() > 0 { // a checkpoint is given all the time that it needs
				giveUp = time.After(graceAfterInterrupt)
				continue
			}
			s.abort(fmt.Errorf("%w, and the model's code did not come back to the kernel within %v: "+
				"it may be in an endless loop", context.Cause(ctx), graceAfterInterrupt), true)
		}
		for _, k := range local {
			k.alarm()
		}
	}
	return true
}

// abort ends the run on this site, and with tell, on all.
func (s *site) abort(err error, tell bool) {
	// A second caller must not wait: it may be another site, in the midst of its own abort.
	if s.aborting.Swap(true) {
		return
	}
	s.err = err
	defer close(s.aborted)
	if s.transport == nil {
		return
	}
	defer s.transport.Quit()
	if !tell {
		return
	}
	frame := link.AppendReason(wire.Int(nil, abortFrame), err)
	for other := range s.transport.Sites() {
		if other != s.rank {
			s.transport.Send(other, frame)
		}
	}
}

// A frame begins with abortFrame, or with one more than the kernel that it is for.
const abortFrame = 0

// Deliver implements link.Receiver.
func (s *site) Deliver(site int, frame []byte) {
	r := wire.Reader{Rest: frame}
	to := r.Uint()
	switch {
	case to == abortFrame && r.Err == nil:
		s.abort(cmp.Or(link.ReadReason(r.Rest, s.transport.Sites()), wire.ErrMalformed), false)
	case s.kernels == nil: // this site has refused to take part
	case to == 0 || to > uint64(len(s.kernels)) || s.kernels[to-1] == nil:
		s.Lost(fmt.Errorf("site %d sent a frame for no kernel here", site))
	default:
		s.kernels[to-1].inbox.put(frame)
	}
}

// Lost implements link.Receiver. The other sites are told the cause, so that
// they name the site that was lost and not this one.
func (s *site) Lost(err error) {
	if s.scheduler != nil {
		s.abort(err, false) // the scheduler tells every site itself
	} else {
		go s.abort(err, true)
	}
}
