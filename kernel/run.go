package kernel

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/wire"
	"github.com/timelock-sim/timelock/sim"
)

// Run runs a model in this process. Several runs may go on at once.
//
// A deadlock is a result, and so is a run cut short by ctx: see [End]. An error is
// an [InputError], or else a failure of the model, which names the object, its
// virtual time and the cause.
func Run(ctx context.Context, model sim.AnyModel, opt Options) (*Result, error) {
	h := harness.Of(&opt)
	if h.Transport != nil {
		return nil, follow(ctx, model, h)
	}
	return lead(ctx, model, opt, h.Cluster)
}

// lead runs the first site's part of a run.
func lead(ctx context.Context, model sim.AnyModel, opt Options, cluster link.Cluster) (*Result, error) {
	began := time.Now()
	j, err := begin(model, opt, cluster)
	if err != nil {
		return nil, err
	}
	return j.lead(ctx, cluster, began)
}

func (j *job) lead(ctx context.Context, cluster link.Cluster, began time.Time) (*Result, error) {
	for _, text := range j.world.Warnings {
		j.Options.warn(text)
	}
	j.Views, j.Courses, j.Timed, j.Piloted = j.probe.Views, j.probe.Series != nil, j.probe.Timelines != nil, j.wantsPilot()
	for i := range j.world.Outputs {
		if j.probe.NoOutputs {
			j.world.Outputs[i].Handle = func(*core.Host, core.Time, *core.Payload) error { return nil }
		}
	}
	var transport link.Transport
	if cluster.Sites > 1 {
		var err error
		if transport, err = cluster.Open(ctx, encode(j.order)); err != nil {
			return nil, err
		}
	}
	r, err := j.run(ctx, transport)
	if err != nil {
		return nil, err
	}
	return j.result(r, time.Since(began))
}

// follow runs the part of any other site, given the first site's order.
func follow(ctx context.Context, model sim.AnyModel, h *harness.Harness) error {
	var o order
	transport := h.Transport
	if err := decoding.Unmarshal(h.Settings, &o); err != nil {
		return fmt.Errorf("the first site's order: %w", err)
	}
	harness.Of(&o.Options).OwnsProcess = h.OwnsProcess
	j, err := o.obey(model)
	if err != nil {
		s := &station{transport: transport, site: transport.Site(), aborted: make(chan struct{})}
		transport.Listen(s)
		s.abort(fmt.Errorf("site %d could not build the model: %w", s.site, err), true)
		return err
	}
	_, err = j.run(ctx, transport)
	return err
}

// station is one site's part of a run.
type station struct {
	*job
	site      int
	began     time.Time
	transport link.Transport // nil on a lone site
	// kernels is indexed by number, with nil for those of other sites.
	kernels []*kernel

	// spins means that every kernel has a processor to wait actively on, and pumps
	// that the network has none of its own.
	spins, pumps bool
	// scheduler is the transport again, if it decides when the kernel runs.
	scheduler link.Scheduler

	interrupted atomic.Bool
	// saving counts the kernels that are taking a checkpoint.
	saving   atomic.Int32
	aborting atomic.Bool
	aborted  chan struct{}
	err      error
}

// clock is the wall time since the site began to run.
func (s *station) clock() time.Duration { return time.Since(s.began) }

const tickTime = 100 * time.Millisecond

// These are how long the kernels get to stop, should a model's code be in a loop.
const (
	graceAfterAbort     = time.Second
	graceAfterInterrupt = 5 * time.Second
)

// run returns, on the first site, the merged report of all kernels.
func (j *job) run(ctx context.Context, transport link.Transport) (*report, error) {
	s := &station{job: j, began: time.Now(), transport: transport, kernels: make([]*kernel, len(j.plan.Site)), aborted: make(chan struct{})}
	if transport != nil {
		s.site = transport.Site()
	}
	j.world.Survey(j.Checkpoints || j.Resumed || j.Options.Mode == TimeWarp, j.params.Struct)
	var local []*kernel
	for id, site := range j.plan.Site {
		if site == s.site {
			s.kernels[id] = newKernel(s, id)
			local = append(local, s.kernels[id])
		}
	}
	if s.spins = len(s.kernels) <= processors; transport != nil {
		defer s.shareThreads(len(local))()
		if s.scheduler, _ = transport.(link.Scheduler); s.scheduler != nil {
			s.pumps = true
		}
		transport.Listen(s)
	}
	done := make(chan struct{}, len(local))
	for _, k := range local {
		go func() {
			defer func() { done <- struct{}{} }()
			k.live()
		}()
	}
	s.supervise(ctx, local, done)
	if s.aborting.Load() {
		<-s.aborted
		return nil, s.err
	}
	return local[0].total, nil
}

var processors = min(runtime.NumCPU(), runtime.GOMAXPROCS(0))

// shareThreads has the network's goroutines run on the kernels' own threads when
// the machine has no processor to spare. A frame passes through several
// goroutines, and waking a thread for each would cost more than the network does.
func (s *station) shareThreads(kernels int) (undo func()) {
	if !harness.Of(&s.Options).OwnsProcess || !s.Alone || runtime.GOOS == "windows" || s.Sites*max(kernels, s.Threads) < processors {
		s.spins = s.spins && len(s.kernels) < processors
		return func() {}
	}
	s.pumps = true
	before := runtime.GOMAXPROCS(max(kernels, s.Threads))
	return func() { runtime.GOMAXPROCS(before) }
}

// supervise calls the kernels to attention now and then, until they are done.
func (s *station) supervise(ctx context.Context, local []*kernel, done <-chan struct{}) {
	ticker := time.NewTicker(tickTime)
	defer ticker.Stop()
	gc := newCollector(s.Alone)
	defer gc.close()
	cancelled, aborted := ctx.Done(), s.aborted
	var giveUp <-chan time.Time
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
		case <-cancelled:
			s.interrupted.Store(true)
			cancelled, giveUp = nil, time.After(graceAfterInterrupt)
		case <-aborted:
			aborted, cancelled, giveUp = nil, nil, time.After(graceAfterAbort)
		case <-giveUp:
			if aborted == nil {
				return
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
}

// abort ends the run on this site, and with tell, on all.
func (s *station) abort(err error, tell bool) {
	// A second caller must not wait: it may be another site, in the midst of its own abort.
	if s.aborting.Swap(true) {
		return
	}
	s.err = err
	defer close(s.aborted)
	if !tell || s.transport == nil {
		return
	}
	// A lost site is named apart, as the first site may want to start again.
	cause, gone := err.Error(), 0
	if lost, ok := errors.AsType[*link.LostError](err); ok {
		cause, gone = lost.Cause, lost.Site+1
	}
	frame := append(wire.Int(wire.Int(nil, abortFrame), gone), cause...)
	for site := range s.transport.Sites() {
		if site != s.site {
			s.transport.Send(site, frame)
		}
	}
}

func (s *station) isAborted() bool {
	select {
	case <-s.aborted:
		return true
	default:
		return false
	}
}

// A frame begins with abortFrame, or with one more than the kernel that it is for.
const abortFrame = 0

// Deliver implements link.Receiver.
func (s *station) Deliver(site int, frame []byte) {
	r := wire.Reader{Rest: frame}
	switch to := r.Uint(); {
	case to == abortFrame && r.Err == nil:
		if gone := r.Index(s.transport.Sites() + 1); gone > 0 {
			s.abort(&link.LostError{Site: gone - 1, Cause: string(r.Rest)}, false)
		} else {
			s.abort(errors.New(string(r.Rest)), false)
		}
	case s.kernels == nil:
	case to == 0 || to > uint64(len(s.kernels)) || s.kernels[to-1] == nil:
		s.Lost(fmt.Errorf("site %d sent a frame for no kernel here", site))
	default:
		s.kernels[to-1].inbox.put(frame)
	}
}

// Lost implements link.Receiver. The other sites are told the cause, so that
// they name the site that was lost and not this one.
func (s *station) Lost(err error) {
	if s.scheduler != nil {
		s.abort(err, false) // it tells every site
	} else {
		go s.abort(err, true)
	}
}

// kernelsOn counts a site's kernels.
func (j *job) kernelsOn(site int) (n int) {
	for _, s := range j.plan.Site {
		if s == site {
			n++
		}
	}
	return n
}

// spareThreads is a kernel's share of the threads that its site's kernels leave.
func (j *job) spareThreads(kernel int) int {
	site := j.plan.Site[kernel]
	n := j.kernelsOn(site)
	return (j.Threads - 1 - (kernel - slices.Index(j.plan.Site, site))) / n
}

// workers is what the user asked for, or else the most threads that a site used.
func (j *job) workers(threads int) int {
	if !j.Chosen {
		return j.Threads
	}
	most := 1
	for site := range j.Sites {
		most = max(most, j.kernelsOn(site))
	}
	return min(most+max(threads-1, 0), j.Threads)
}
