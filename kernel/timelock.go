package kernel

import (
	"time"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/core"
)

// timeLock is Bézivin's engine. A client runs ahead freely, and what it sends
// waits at a gate until nothing earlier can come. Nothing is ever undone.
//
// A kernel begins as one partition on one thread. If its groups have lookahead between
// them, it measures their load, and may then split into partitions that a pool of workers of
// threads runs. It joins them again for a checkpoint, a new layout, and the end.
type timeLock struct {
	*kernel
	// undivided has all the objects, except while the kernel is split.
	undivided *partition
	split     *workerPool
	tuner
}

func newTimeLock(k *kernel) *timeLock {
	t := &timeLock{kernel: k, undivided: newPartition(k, k.Host)}
	t.undivided.id, t.undivided.home, t.undivided.export, t.undivided.load = int32(k.id), k.home, k.export, cache.Padded[int64](len(k.home), 0)
	t.undivided.allowHelpers(k)
	if meter := k.station.probe.Meter; meter != nil {
		census, watch := meter(k.Host)
		k.TakeCensus(census)
		t.undivided.watch = watch
		return t
	}
	t.openTuner()
	return t
}

func (t *timeLock) run() {
	defer t.close()
	for {
		var free tick
		if t.split != nil {
			var busy time.Duration
			busy, free = t.split.finishRound()
			t.busy += busy
		} else {
			began := t.station.clock()
			t.undivided.fuel = t.fuel()
			t.undivided.run()
			t.timeline(0).Add(began, t.station.clock(), -1)
			free = t.undivided.free()
		}
		if !t.agree(free, t.proceed) {
			return
		}
	}
}

// proceed is called as soon as a round has its bound. The rest of the pool of workers works
// from then on, while this thread releases the journal.
func (t *timeLock) proceed() {
	if t.tune(); t.split != nil {
		t.split.beginRound(t.turns())
	}
}

// arrange changes to another layout.
func (t *timeLock) arrange(l layout) {
	if t.rest(); len(t.undivided.away) > 0 {
		return // the run is aborted
	}
	t.undivided.lead = l.lead
	t.RecordBatch = recordsAtOnce(len(t.frames) > 1 || l.threads > 1, len(l.parts))
	var queued []*core.Message
	t.undivided.drain(func(m *core.Message) { queued = append(queued, m) })
	if len(l.parts) > 1 {
		t.split = newWorkerPool(t.kernel, l, t.undivided.load)
		t.workerPool.Store(t.split)
		t.counts.Threads = max(t.counts.Threads, l.threads)
	}
	for _, m := range queued {
		t.receive(m)
	}
}

// join makes the kernel one partition again.
func (t *timeLock) join() {
	if c := t.split; c != nil {
		t.split = nil
		t.workerPool.Store(nil)
		c.disband(t.undivided)
	}
}

func (t *timeLock) rest() {
	t.join()
	t.undivided.recall(t.sound)
}

func (t *timeLock) close() {
	t.join()
	t.undivided.queue.close()
	t.counts.GateWaits, t.counts.Threads = t.undivided.gateWaits, max(t.counts.Threads, 1+t.undivided.started)
}

func (t *timeLock) receive(m *core.Message) {
	p := t.undivided
	if t.split != nil {
		p = t.split.partitionOf(m.To.Group)
	}
	if m.Kind == core.Wake {
		p.rouse(m, t.gvt)
	}
	p.receive(m)
}

func (t *timeLock) earliest() tick {
	if t.split != nil {
		return t.split.earliest()
	}
	return t.undivided.earliest()
}

func (t *timeLock) queued() int {
	n := t.undivided.gate.len()
	if t.split != nil {
		for _, p := range t.split.parts {
			n += p.gate.len()
		}
	}
	return n
}

func (t *timeLock) drain(visit func(*core.Message)) { t.undivided.drain(visit) }

func (t *timeLock) placed() { t.openTuner() }
