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

	// errands write the parcels of records, of which shipped counts those so far. shipping keeps
	// the kernels' writes to a lane apart.
	errands  Errands
	shipped  int
	shipping sync.Mutex
	// writer takes the pieces of the checkpoint that the first site is saving.
	writer *checkpoint.Writer
	guard  guard
	// giving is held by a kernel that hands groups to the others.
	giving sync.Mutex
	// guests has, by key, the travellers between two of the site's kernels.
	guests    sync.Map
	replaying sync.RWMutex

	interrupted atomic.Bool
	// saving counts the kernels that are writing or reading a checkpoint.
	saving atomic.Int32
	// restored counts those that have read theirs.
	restored atomic.Int32
	aborting atomic.Bool
	aborted  chan struct{}
	err      error
}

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
		defer s.shareThreads(len(local))()
		s.scheduler, _ = transport.(link.Scheduler)
		if s.scheduler != nil {
			s.pumps = true
		}
		transport.Listen(s)
	}
	for _, m := range j.World.Monitors {
		if m != nil && !j.Piloted && s.kernels[j.Plan.Kernel[m.Group]] == nil {
			local[0].Abandon(m)
		}
	}
	for _, k := range local {
		k.rebuildsInTurn = j.World.Travels && len(local) > 1 && (j.Sites > 1 || j.Resumed)
	}
	if j.Resumed {
		go s.dealPieces(local)
	}
	done := make(chan struct{}, len(local))
	for _, k := range local {
		go func() {
			defer func() { done <- struct{}{} }()
			k.live()
		}()
	}
	if s.supervise(ctx, local, done) {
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
	if !s.OwnsProcess || !s.Exclusive || runtime.GOOS == "windows" || float64(max(kernels, s.Threads)) < s.Machines[s.rank].Processors {
		s.spins = s.spins && float64(kernels) < s.Machines[s.rank].Processors
		return func() {}
	}
	s.pumps = true
	before := runtime.GOMAXPROCS(max(kernels, s.Threads))
	return func() { runtime.GOMAXPROCS(before) }
}

// supervise calls the kernels to attention now and then, until they are done. It returns
// false if it gave up on them.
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
			if s.saving.Load() > 0 || !s.guard.look(s.rank, s.Checkpoints) {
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
			if aborted == nil {
				return false
			}
			if s.saving.Load() > 0 { // that takes as long as it takes
				giveUp = time.After(graceAfterInterrupt)
				continue
			}
			s.abort(fmt.Errorf("%w, and the model's code did not come back to the kernel within %v: it may be in an endless loop", context.Cause(ctx), graceAfterInterrupt), true)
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
	case s.kernels == nil:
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
		s.abort(err, false) // it tells every site
	} else {
		go s.abort(err, true)
	}
}
