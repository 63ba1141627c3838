package timewarp

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// fossils is the kernel's account of the executions that have yet to be committed. Committing them and freeing
// their memory is Jefferson's fossil collection.
type fossils struct {
	// active lists the histories with uncommitted executions.
	active []activity
	// endings are the uncommitted executions that stop the run or fail.
	endings []*execution
	// departures are the uncommitted executions whose clients leave for another kernel.
	departures []departure
	// bytes is about the memory that uncommitted executions hold.
	bytes int

	// due is scratch space for collectFossils.
	due []*history
	// executions and states are spares, to be used again.
	executions []*execution
	states     map[*core.Class]*statePool
}

// activity is an entry in the list of active histories. It repeats the tick of the first uncommitted execution, so
// that a scan of the list need not touch the histories.
type activity struct {
	from vtime.Tick
	*history
}

// activate lists a history that is getting its first uncommitted execution, at the tick from.
func (t *timeWarp) activate(h *history, from vtime.Tick) {
	t.active = append(t.active, activity{from, h})
	h.slot = len(t.active)
	t.oldestUncommitted = vtime.Min(t.oldestUncommitted, from)
}

// deactivate takes a history off the list, when it has no uncommitted execution left.
func (t *timeWarp) deactivate(h *history) {
	last := t.active[len(t.active)-1]
	t.active[h.slot-1] = last
	last.slot = h.slot
	t.active = t.active[:len(t.active)-1]
	h.slot = 0
	t.retireIfGone(h)
}

// retireIfGone forgets a client that is unborn or has ended, once it has no past to return to.
func (t *timeWarp) retireIfGone(h *history) {
	c := h.object.Client
	if c == nil || len(h.past) > 0 {
		return
	}
	gone := c.Phase == core.Unborn || c.Phase == core.Ended
	if gone && t.Clients.Find(c.Key) == c { // or else it has been retired already
		c.Options = 0
		h.antiRollbacks = 0
		t.Retire(c)
	}
}

// register adds a finished execution to the kernel's account.
func (t *timeWarp) register(e *execution) {
	t.Effort.Executed++
	t.bytes += e.bytes
	t.latestTaken = max(t.latestTaken, e.input.At)
	if e.effects.Ending.Stop != vtime.Never {
		t.endings = append(t.endings, e)
		t.lowerSafeHorizon(e.effects.Ending.Stop)
	}
}

// unregister takes an execution out of the account, when it has been undone or committed.
func (t *timeWarp) unregister(e *execution) {
	t.bytes -= e.bytes
	if e.effects.Ending.Stop != vtime.Never {
		t.endings = slices.DeleteFunc(t.endings, func(other *execution) bool { return other == e })
	}
	if e.departs {
		t.departures = slices.DeleteFunc(t.departures, func(d departure) bool { return d.execution == e })
	}
	e.sent = nil
	e.departs = false
	e.effects.Reset()
}

// collectFossils commits every execution before a tick, and frees what no rollback can need: the messages that were
// taken, the copies kept for anti-messages, saved states, old parts of logs, and clients that have ended. A monitor
// keeps a few committed executions (see prune).
//
// After each round the tick is the GVT. Between rounds it is that of the first message in the queue, if that is
// before the safe horizon and a commit would make it safe.
func (t *timeWarp) collectFossils(before vtime.Tick) {
	if !t.oldestUncommitted.Before(before) {
		return
	}
	due := t.due[:0]
	for _, a := range t.active {
		if a.from.Before(before) {
			due = append(due, a.history)
		}
	}

	// On a kernel that is far ahead these have long left the processor's cache, so fetch them in batches.
	for batch := range slices.Chunk(due, core.FetchBatch) {
		if t.input.IsCold() {
			fetchPasts(batch)
		}
		for _, h := range batch {
			t.commitBefore(h, before)
		}
	}
	t.due = due

	t.oldestUncommitted = before
	if len(t.active) == 0 {
		t.oldestUncommitted = vtime.Never
	}
	if !t.Pure {
		// A level is a statistic that lasts, such as the length of a queue, so its changes must be applied in
		// order. A safe message applies its changes at once, so those that were just committed must be applied
		// first.
		t.FlushOwnLevels()
	}
}

// tidy follows each round. If many committed observations are pending, it adds those from before the GVT to the
// statistics. It also clears dead timers out of a queue that has grown.
func (t *timeWarp) tidy() {
	t.FlushIfLong(t.GVT.At)
	if t.input.NeedsSweep() {
		t.input.Sweep(t.dropIfDead)
	}
}

// dropIfDead frees m if it is a timer that nothing waits for any more, and reports whether it did. That
// must be certain: a rollback may still need a timer that an uncommitted execution has set or made stale.
func (t *timeWarp) dropIfDead(m *core.Message) bool {
	if m.Kind != core.Timer || t.Optimism.Lazy {
		return false
	}
	if marksOf(m).flags != 0 || marksOf(m).undoneSends != nil {
		return false
	}
	if t.historyOf(m.To).hasUncommitted() {
		return false
	}
	return t.DropIfDead(m)
}

// fetchDepth is how many executions of each history are prefetched. A commit seldom covers more than that.
const fetchDepth = 4

// fetchPasts brings what a commit will read into the processor's cache. Each pass follows the pointers
// that the one before has fetched.
func fetchPasts(histories []*history) {
	for _, h := range histories {
		cache.Fetch(h)
	}
	for _, h := range histories {
		cache.Fetch(h.object)
		for _, e := range h.past[h.committed:min(len(h.past), h.committed+fetchDepth)] {
			cache.Fetch(e)
		}
	}
	for _, h := range histories {
		for _, e := range h.past[h.committed:min(len(h.past), h.committed+fetchDepth)] {
			cache.Fetch(e.input)
			cache.Fetch(rebuild.LastOf(e.position.Log))
		}
	}
}

// commitBefore commits the executions of one active history that are before a tick.
func (t *timeWarp) commitBefore(h *history, limit vtime.Tick) {
	departed := false
	for ; h.hasUncommitted() && h.past[h.committed].input.Before(limit); h.committed++ {
		e := h.past[h.committed]
		h.antiRollbacks = 0
		departed = departed || e.departs
		t.commit(e)
		if h.object.Client == nil {
			continue
		}

		// The client will never go back to its log from before e. Free what the next log does not share.
		next := h.object.Client.Log
		if h.committed+1 < len(h.past) {
			next = h.past[h.committed+1].position.Log
		}
		rebuild.Forget(t.Host, e.position.Log, next)
		rebuild.Commit(h.object.Client, e.after)
	}

	t.prune(h)
	if h.hasUncommitted() {
		t.active[h.slot-1].from = h.past[h.committed].input.Tick
	} else {
		t.deactivate(h)
	}
	if departed {
		t.sendTraveller(h)
	}
}

// commit makes the effects of one execution count.
func (t *timeWarp) commit(e *execution) {
	t.commitsSinceFit++
	if t.invariants != nil {
		t.invariants.committing(e.input)
	}
	if !e.ignored {
		t.Commit(e.input)
		t.Apply(&e.effects)
	}
	// Free the copies that were kept as anti-messages for other kernels, which alone have serials. A local
	// message is its receiver's to free, and may be free already.
	for m := e.sent; m != nil; m = marksOf(m).sibling {
		if m.Serial != 0 {
			t.Free(m)
		}
	}
	t.unregister(e)
}

// dropFirst frees the first n executions of a history, which must be committed.
func (t *timeWarp) dropFirst(h *history, n int) {
	for _, e := range h.past[:n] {
		t.Free(e.input)
		t.recycle(h, e)
	}
	left := copy(h.past, h.past[n:])
	h.past = h.past[:left]
	h.committed -= n
}

// prune frees the committed executions that no rollback can need. A monitor rolls back by loading a saved state and
// coasting forward (see restore), so it keeps those from the last save that a rollback could start from. It keeps
// none if all are committed and its next execution will save anyway.
func (t *timeWarp) prune(h *history) {
	firstNeeded := h.committed
	if mon := h.object.Monitor; mon != nil && mon.Undoable() {
		nextWillSave := h.unsaved+1 >= h.period
		if h.hasUncommitted() || !nextWillSave {
			firstNeeded = h.lastSaved(min(h.committed, len(h.past)-1))
		}
	}
	t.dropFirst(h, firstNeeded)
	if t.invariants != nil {
		t.invariants.pruned(h)
	}
}
