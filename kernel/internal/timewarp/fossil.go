package timewarp

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// fossils is the bookkeeping of what has yet to be committed.
type fossils struct {
	// active lists the histories with uncommitted executions.
	active []activity
	// endings are the uncommitted executions that stop the run or fail.
	endings    []*execution
	departures []departure
	// bytes is about the memory that uncommitted executions hold.
	bytes int

	due        []*history
	executions []*execution
	states     map[*core.Class]*statePool
}

// activity keeps a history's first uncommitted tick beside it, for a quick scan.
type activity struct {
	from vtime.Tick
	*history
}

func (t *timeWarp) activate(h *history, from vtime.Tick) {
	t.active = append(t.active, activity{from, h})
	h.slot = len(t.active)
	t.oldest = vtime.Min(t.oldest, from)
}

func (t *timeWarp) deactivate(h *history) {
	last := t.active[len(t.active)-1]
	t.active[h.slot-1], last.slot = last, h.slot
	t.active = t.active[:len(t.active)-1]
	h.slot = 0
	t.retireIfGone(h)
}

// retireIfGone forgets a client that is not alive and has no past to return to.
func (t *timeWarp) retireIfGone(h *history) {
	c := h.object.Client
	if c != nil && len(h.past) == 0 && (c.Phase == core.Unborn || c.Phase == core.Ended) && t.Clients.Find(c.Key) == c {
		c.Options, h.echoes = 0, 0
		t.Retire(c)
	}
}

// account enters a finished execution.
func (t *timeWarp) account(e *execution) {
	t.Effort.Executed++
	t.bytes += e.bytes
	t.highest = max(t.highest, e.input.At)
	if e.effects.Ending.Stop != vtime.Never {
		t.endings = append(t.endings, e)
		t.line = vtime.Min(t.line, e.effects.Ending.Stop)
	}
}

// release is the reverse of account, for an execution undone or committed.
func (t *timeWarp) release(e *execution) {
	t.bytes -= e.bytes
	if e.effects.Ending.Stop != vtime.Never {
		t.endings = slices.DeleteFunc(t.endings, func(other *execution) bool { return other == e })
	}
	if e.departs {
		t.departures = slices.DeleteFunc(t.departures, func(d departure) bool { return d.execution == e })
	}
	e.sent, e.departs = nil, false
	e.effects.Reset()
}

// collect commits all that lies before a tick, and frees what no rollback can need.
func (t *timeWarp) collect(before vtime.Tick) {
	if !t.oldest.Before(before) {
		return
	}
	due := t.due[:0]
	for _, a := range t.active {
		if a.from.Before(before) {
			due = append(due, a.history)
		}
	}
	// A kernel that leads has long lost these from its cache.
	for batch := range slices.Chunk(due, core.FetchBatch) {
		if t.input.IsCold() {
			fetchPasts(batch)
		}
		for _, h := range batch {
			t.commitBefore(h, before)
		}
	}
	t.due, t.oldest = due, before
	if len(t.active) == 0 {
		t.oldest = vtime.Never
	}
	if !t.Pure {
		t.FlushOwnLevels() // a safe message changes them at once
	}
}

// tidy follows each round.
func (t *timeWarp) tidy() {
	t.Tidy(t.GVT.At)
	if t.input.NeedsSweep() {
		t.input.Sweep(t.dropIfDead)
	}
}

// dropIfDead frees a timer that had lost its purpose by the GVT. One that a later execution
// set, or voided, may yet be needed.
func (t *timeWarp) dropIfDead(m *core.Message) bool {
	if m.Kind != core.Timer || marksOf(m).flags != 0 || marksOf(m).doubted != nil || t.Optimism.Lazy {
		return false
	}
	h := t.historyOf(m.To)
	return h.committed == len(h.past) && t.DropIfDead(m)
}

func fetchPasts(histories []*history) {
	for _, h := range histories {
		cache.Fetch(h)
	}
	for _, h := range histories {
		cache.Fetch(h.object)
		for _, e := range h.past[h.committed:min(len(h.past), h.committed+4)] {
			cache.Fetch(e)
		}
	}
	for _, h := range histories {
		for _, e := range h.past[h.committed:min(len(h.past), h.committed+4)] {
			cache.Fetch(e.input)
			cache.Fetch(rebuild.LastOf(e.position.Log))
		}
	}
}

func (t *timeWarp) commitBefore(h *history, limit vtime.Tick) {
	departed := false
	for ; h.committed < len(h.past) && h.past[h.committed].input.Before(limit); h.committed++ {
		e := h.past[h.committed]
		h.echoes = 0
		departed = departed || e.departs
		t.commit(e)
		if h.object.Client == nil {
			continue
		}
		next := h.object.Client.Log
		if h.committed+1 < len(h.past) {
			next = h.past[h.committed+1].position.Log
		}
		rebuild.Forget(t.Host, e.position.Log, next)
		rebuild.Commit(h.object.Client, e.after)
	}
	t.prune(h)
	if h.committed < len(h.past) {
		t.active[h.slot-1].from = h.past[h.committed].input.Tick
	} else {
		t.deactivate(h)
	}
	if departed {
		t.seeOff(h)
	}
}

func (t *timeWarp) commit(e *execution) {
	t.committed++
	if t.invariants != nil {
		t.invariants.committing(e.input)
	}
	if !e.ignored {
		t.Commit(e.input)
		t.Apply(&e.effects)
	}
	// A local message is its receiver's to free, and may be free already.
	for m := e.sent; m != nil; m = marksOf(m).sibling {
		if m.Serial != 0 {
			t.Free(m)
		}
	}
	t.release(e)
}

// drop forgets the first n executions, which are committed.
func (t *timeWarp) drop(h *history, n int) {
	for _, e := range h.past[:n] {
		t.Free(e.input)
		t.recycle(h, e)
	}
	h.past = h.past[:copy(h.past, h.past[n:])]
	h.committed -= n
}

// prune drops the committed executions, but keeps a state older than the GVT.
func (t *timeWarp) prune(h *history) {
	keep := h.committed
	mon := h.object.Monitor
	if mon != nil && mon.Undoable() && (keep < len(h.past) || h.unsaved+1 < h.period) {
		keep = h.lastSaved(min(keep, len(h.past)-1))
	}
	t.drop(h, keep)
	if t.invariants != nil {
		t.invariants.pruned(h)
	}
}
