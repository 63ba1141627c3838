package timelock

import (
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

type timeLock struct {
	*node.Kernel
	// undivided has all the objects, except while the kernel is split.
	undivided *partition
	split     *workerPool
	tuner
}

// New returns the engine for a kernel.
func New(k *node.Kernel) node.Engine {
	t := newTimeLock(k)
	t.undivided.allowHelpers(k)
	if meter := k.Job.Probe.Meter; meter != nil {
		census, watch := meter(k.Host)
		k.WatchAlso(census)
		t.undivided.watch = watch
		return t
	}
	t.openTuner()
	return t
}

func newTimeLock(k *node.Kernel) *timeLock {
	t := &timeLock{Kernel: k, undivided: newPartition(k, k.Host)}
	t.undivided.load = cache.Padded[int64](len(k.Home), 0)
	t.undivided.id = int32(k.ID)
	t.undivided.home = k.Home
	t.undivided.export = k.Export
	return t
}

func (t *timeLock) Schedule() {
	defer t.close()
	for {
		free, alarmed := t.work()
		if t.isSliced() && !alarmed && t.Earliest().Before(t.Bound) && !t.Pursue(free) {
			t.begin()
		} else if !t.Agree(free, t.proceed) {
			return
		}
	}
}

// work takes messages up to the kernel's bound, an alarm, or the end of a slice.
func (t *timeLock) work() (free vtime.Tick, alarmed bool) {
	if t.split != nil {
		busy, free := t.split.finishRound()
		t.busy += busy
		return free, t.split.alarmed.Load()
	}
	p := t.undivided
	began := t.Clock()
	fuel := t.fuel()
	p.fuel = fuel
	p.run()
	ended := t.Clock()
	t.Timeline(0).Add(began, ended, -1)
	if t.isSliced() {
		p.refuel(fuel, ended-began, sliceTime)
	}
	return p.free(), t.Alarm.Load()
}

// sliceTime is how long a kernel with one thread works between its looks at a round. Each
// look tells the other kernels how far it has come, so that their windows slide instead of jumping.
const sliceTime = time.Millisecond

// isSliced reports whether the kernel takes part in rounds before it has run out of work.
func (t *timeLock) isSliced() bool { return t.clusters != nil && t.Overlaps() }

// begin sets the pool to work, if there is one.
func (t *timeLock) begin() {
	if t.split == nil {
		return
	}
	slice := time.Duration(never / 2)
	if t.isSliced() && t.chance == nil {
		// At the end of a slice the threads wait for the last turn.
		slice = sliceTime + 16*turnTime*time.Duration(min(len(t.split.workers)-1, 1))
	}
	t.split.beginRound(t.turns(), slice)
}

// proceed is called as soon as a round has its bound. The rest of the pool works
// from then on, while this thread releases the journal.
func (t *timeLock) proceed() {
	t.tune()
	t.begin()
}

// arrange changes to another layout.
func (t *timeLock) arrange(l layout) {
	t.Rest()
	if len(t.undivided.away) > 0 {
		return // the run is aborted
	}
	t.undivided.lead = l.lead
	t.RecordBatch = node.RecordsAtOnce(!t.IsAlone() || l.threads > 1, len(l.parts))
	var queued []*core.Message
	t.undivided.drain(func(m *core.Message) { queued = append(queued, m) })
	if len(l.parts) > 1 {
		t.split = newWorkerPool(t.Kernel, l, t.undivided.load)
		t.OnAlarm.Store(new(t.split.alarm))
		t.Effort.Threads = max(t.Effort.Threads, l.threads)
	}
	for _, m := range queued {
		t.Receive(m)
	}
}

// join makes the kernel one partition again.
func (t *timeLock) join() {
	if c := t.split; c != nil {
		t.split = nil
		t.OnAlarm.Store(nil)
		c.disband(t.undivided)
	}
}

func (t *timeLock) Rest() {
	t.join()
	t.undivided.recall(t.Sound)
}

func (t *timeLock) close() {
	t.join()
	t.undivided.queue.close()
	t.Effort.GateWaits = t.undivided.gateWaits
	t.Effort.Threads = max(t.Effort.Threads, 1+t.undivided.started)
}

func (t *timeLock) partitionOf(group int32) *partition {
	if t.split != nil {
		return t.split.partitionOf(group)
	}
	return t.undivided
}

func (t *timeLock) Welcome(c *core.Client) {
	c.Host = t.Host // which has the spare messages
	wake := c.WakeAt(c.Now)
	t.partitionOf(c.Group).Admit(c)
	t.Receive(wake)
}

func (t *timeLock) Receive(m *core.Message) {
	p := t.partitionOf(m.To.Group)
	if m.Kind == core.Wake {
		p.rouse(m, t.GVT)
	}
	p.receive(m)
}

func (t *timeLock) Earliest() vtime.Tick {
	if t.split != nil {
		return t.split.earliest()
	}
	return t.undivided.earliest()
}

func (t *timeLock) Queued() int {
	n := t.undivided.gate.Len()
	if t.split != nil {
		for _, p := range t.split.parts {
			n += p.gate.Len()
		}
	}
	return n
}

func (t *timeLock) Drain(visit func(*core.Message)) { t.undivided.drain(visit) }

func (t *timeLock) Placed() { t.openTuner() }
