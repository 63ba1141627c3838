package timelock

import (
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// timeLock is the engine of one kernel. It implements node.Engine.
type timeLock struct {
	*node.Kernel
	// undivided has all the objects while pool is nil. Otherwise the pool's partitions have them.
	undivided *partition
	pool      *workerPool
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

// Schedule alternates between work and rounds of agreement. A sliced kernel that has more to do does not wait for a
// round to end, but takes it as far as it can and works on.
func (t *timeLock) Schedule() {
	defer t.close()
	for {
		free, alarmed := t.work()
		canWorkOn := t.isSliced() && !alarmed && t.Earliest().Before(t.Bound)
		if canWorkOn {
			roundIsComplete := t.AdvanceRound(free)
			if !roundIsComplete {
				t.startPool()
				continue
			}
		}
		if !t.Agree(free, t.proceed) {
			return
		}
	}
}

// work takes messages up to the kernel's bound, an alarm, or the end of a slice. free is as in gvt.Estimation.
func (t *timeLock) work() (free vtime.Tick, alarmed bool) {
	if t.pool != nil {
		busy, free := t.pool.finishRound()
		t.busy += busy
		return free, t.pool.alarmed.Load()
	}
	p := t.undivided
	began := t.Clock()
	fuel := t.allotFuel()
	p.fuel = fuel
	p.run()
	ended := t.Clock()
	t.Timeline(0).Add(began, ended, -1)
	if t.isSliced() {
		p.fitTurnFuel(fuel, ended-began, sliceTime)
	}
	return p.earliestFree(), t.Alarm.Load()
}

// sliceTime is how long a kernel with one thread works between its looks at a round. Each
// look tells the other kernels how far it has come, so that their windows slide instead of jumping.
const sliceTime = time.Millisecond

// poolSliceTime is the same for several threads. At the end of a slice they all wait for the last turn, so a slice
// must be many turns long.
const poolSliceTime = sliceTime + 16*turnTime

// isSliced reports whether the kernel takes part in rounds before it has run out of work.
func (t *timeLock) isSliced() bool { return t.clusters != nil && t.Overlaps() }

// startPool begins a round of the pool, if there is one.
func (t *timeLock) startPool() {
	if t.pool == nil {
		return
	}
	slice := time.Duration(unlimited / 2)
	if t.isSliced() && t.random == nil {
		slice = sliceTime
		if len(t.pool.workers) > 1 {
			slice = poolSliceTime
		}
	}
	t.pool.beginRound(t.allotTurns(), slice)
}

// proceed is called as soon as a round has its bound. The rest of the pool works
// from then on, while this thread releases the journal.
func (t *timeLock) proceed() {
	t.tune()
	t.startPool()
}

// applyLayout joins the partitions, divides the kernel anew, and puts each queued message in its new gate.
func (t *timeLock) applyLayout(l layout) {
	t.Rest()
	if len(t.undivided.away) > 0 {
		return // Rest leaves clients away only if the run is aborted
	}
	t.undivided.lead = l.lead
	t.RecordBatch = node.RecordsAtOnce(!t.IsAlone() || l.threads > 1, len(l.parts))
	var queued []*core.Message
	t.undivided.drain(func(m *core.Message) { queued = append(queued, m) })
	if len(l.parts) > 1 {
		t.pool = newWorkerPool(t.Kernel, l, t.undivided.load)
		t.OnAlarm.Store(new(t.pool.alarm))
		t.Effort.Threads = max(t.Effort.Threads, l.threads)
	}
	for _, m := range queued {
		t.Receive(m)
	}
}

// joinPartitions makes the kernel one partition again.
func (t *timeLock) joinPartitions() {
	if pool := t.pool; pool != nil {
		t.pool = nil
		t.OnAlarm.Store(nil)
		pool.disband(t.undivided)
	}
}

func (t *timeLock) Rest() {
	t.joinPartitions()
	t.undivided.recall(t.CheckSound)
}

func (t *timeLock) close() {
	t.joinPartitions()
	t.undivided.queue.close()
	t.Effort.GateWaits = t.undivided.gateWaits
	// A helper that got a few clients by mistake, when the machine was busy, has done no share of the work.
	const leastShare = 20
	if t.undivided.offloaded >= t.Clock()/leastShare {
		t.Effort.Threads = max(t.Effort.Threads, 1+t.undivided.started)
	}
}

func (t *timeLock) partitionOf(group int32) *partition {
	if t.pool != nil {
		return t.pool.partitionOf(group)
	}
	return t.undivided
}

func (t *timeLock) Welcome(c *core.Client) {
	c.Host = t.Host // WakeAt takes a spare message from the client's host, and the kernel's has them
	wake := c.WakeAt(c.Now)
	t.partitionOf(c.Group).AddClient(c)
	t.Receive(wake)
}

func (t *timeLock) Receive(m *core.Message) {
	p := t.partitionOf(m.To.Group)
	if m.Kind == core.Wake {
		p.advanceWake(m, t.GVT)
	}
	p.receive(m)
}

func (t *timeLock) Earliest() vtime.Tick {
	if t.pool != nil {
		return t.pool.earliest()
	}
	return t.undivided.earliest()
}

func (t *timeLock) Queued() int {
	n := t.undivided.gate.Len()
	if t.pool != nil {
		for _, p := range t.pool.parts {
			n += p.gate.Len()
		}
	}
	return n
}

func (t *timeLock) Drain(visit func(*core.Message)) { t.undivided.drain(visit) }

func (t *timeLock) Placed() { t.openTuner() }
