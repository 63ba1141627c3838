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
// them, it measures their load, and may then split into partitions that a crew of
// threads runs. It joins them again for a checkpoint, a new layout, and the end.
type timeLock struct {
	*kernel
	// whole has all the objects, except while the kernel is split.
	whole *partition
	split *crew
	tuner
}

func newTimeLock(k *kernel) *timeLock {
	t := &timeLock{kernel: k, whole: newPartition(k, k.Host)}
	t.whole.id, t.whole.home, t.whole.export, t.whole.load = int32(k.id), k.home, k.export, cache.Apart[int64](len(k.home), 0)
	t.whole.allowHelpers(k)
	if meter := k.station.probe.Meter; meter != nil {
		census, watch := meter(k.Host)
		k.TakeCensus(census)
		t.whole.watch = watch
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
			t.whole.fuel = t.fuel()
			t.whole.run()
			t.timeline(0).Add(began, t.station.clock(), -1)
			free = t.whole.free()
		}
		if !t.agree(free, t.proceed) {
			return
		}
	}
}

// proceed is called as soon as a round has its bound. The rest of the crew works
// from then on, while this thread releases the journal.
func (t *timeLock) proceed() {
	if t.tune(); t.split != nil {
		t.split.beginRound(t.turns())
	}
}

// arrange changes to another layout.
func (t *timeLock) arrange(l layout) {
	if t.rest(); len(t.whole.away) > 0 {
		return // the run is aborted
	}
	t.whole.lead = l.lead
	t.RecordBatch = recordsAtOnce(len(t.frames) > 1 || l.threads > 1, len(l.parts))
	var queued []*core.Message
	t.whole.drain(func(m *core.Message) { queued = append(queued, m) })
	if len(l.parts) > 1 {
		t.split = newCrew(t.kernel, l, t.whole.load)
		t.crew.Store(t.split)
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
		t.crew.Store(nil)
		c.disband(t.whole)
	}
}

func (t *timeLock) rest() {
	t.join()
	t.whole.recall(t.sound)
}

func (t *timeLock) close() {
	t.join()
	t.whole.queue.close()
	t.counts.GateWaits, t.counts.Threads = t.whole.gateWaits, max(t.counts.Threads, 1+t.whole.started)
}

func (t *timeLock) receive(m *core.Message) {
	p := t.whole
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
	return t.whole.earliest()
}

func (t *timeLock) queued() int {
	n := t.whole.gate.len()
	if t.split != nil {
		for _, p := range t.split.parts {
			n += p.gate.len()
		}
	}
	return n
}

func (t *timeLock) drain(visit func(*core.Message)) { t.whole.drain(visit) }

func (t *timeLock) placed() { t.openTuner() }
