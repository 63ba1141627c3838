package rebuild

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
)

// This file keeps the logs of a monitor's entries, and gives waiting entries their stacks again. A delegator
// (core.Delegator) is one call of an entry, from its beginning to its return.

// entryBit returns an entry's bit in monitorPast.waitedBefore. In a class with over 64 entries, some share a bit.
// That is harmless: at worst an entry gets a log that it does not need.
func entryBit(d *core.Delegator) uint64 { return 1 << (d.Call.Entry.Index % 64) }

// Entering decides whether an entry that is about to begin gets a log. It reports whether the entry is to borrow
// the stack of the engine's scheduler, which is cheaper than getting its own, but leaves it unable to wait.
//
// A log begins with a copy of the monitor's state, and is needed only if the entry waits. So under Time Warp we bet
// that an entry will not wait, if no earlier call of it has waited in this monitor. If a speculative entry loses
// that bet, it is rolled back and started again with a log.
//
// An entry that is certain cannot be rolled back, so if it loses the bet it waits with no log, and its monitor does
// not speculate until it has left. The alternative, a log for every certain entry, is far slower: it takes 6 and 8
// times as long for 64 monitors that each keep a map of 10 or 50 items, on two workers.
func (k *Keeper) Entering(d *core.Delegator) (borrows bool) {
	m := d.Monitor
	p := readMonitorPast(d.Monitor)
	bet := m.Undoable() && p.waitedBefore&entryBit(d) == 0
	certain := m.Undoable() && !m.Host.MayUndo()
	if !bet && p.wantsLogOf(d) {
		d.Past.Log = newStretchNote(m, nil, m.Mark).Log()
	} else {
		d.Past.Unnoted = 1
	}
	return bet && !certain
}

// wantsLogOf reports whether a log of the entry would be of use. It is not if the monitor keeps its
// inputs, nor in a twin that was not asked for it.
func (p *monitorPast) wantsLogOf(d *core.Delegator) bool {
	return p.inputs == nil && (p.twin == nil || p.twin.loggedCalls[d.Call.Hash])
}

// Suspending is told that an entry is about to wait. If it runs on a borrowed stack that it cannot keep, it has
// lost the bet that Entering made, and is aborted. If it waits with no log in a monitor that may be rolled back, it
// is counted for [HasUnlogged], so that the engine does not speculate while it waits.
func (k *Keeper) Suspending(d *core.Delegator) {
	m := d.Monitor
	if !d.HasStack() && !m.Host.LendsStack() {
		loseBet(d)
	}
	isFirstWaitWithNoLog := d.Past.Log == nil && !d.Past.Unlogged
	if isFirstWaitWithNoLog && m.Undoable() {
		p := ensureMonitorPast(m)
		p.waitedBefore |= entryBit(d)
		d.Past.Unlogged = true
		p.unlogged++
	}
}

// loseBet aborts the running entry. The engine rolls it back, and starts it again with a stack and a log of its
// own.
func loseBet(d *core.Delegator) {
	ensureMonitorPast(d.Monitor).waitedBefore |= entryBit(d)
	d.Monitor.Abort(core.Redo)
}

// isLogging reports whether an entry's log is being added to. It stops once the monitor keeps its inputs.
func isLogging(d *core.Delegator) bool {
	return d.Past.Log != nil && readMonitorPast(d.Monitor).inputs == nil
}

// Resumed notes the beginning of an entry's next stretch, and what ended its wait. If the entry is not being
// logged, it only counts the stretch, so that renewBase can tell what a full log would cost.
func (k *Keeper) Resumed(d *core.Delegator, timedOut bool, reply *core.Message) {
	if !isLogging(d) {
		d.Past.Unnoted++
		return
	}
	n := newStretchNote(d.Monitor, LastOf(d.Past.Log), d.Past.Mark)
	d.Past.Log = n.Log()
	if timedOut {
		n.Word = 1
	} else if reply != nil {
		n.Value, n.Entry = reply.Value, reply.Entry
	}
}

// Counted notes the length of a condition's queue that an entry has asked for. A replay runs that entry alone,
// without the others that were waiting then, and so could not count them.
func (k *Keeper) Counted(d *core.Delegator, waiters int) {
	if isLogging(d) {
		n := newPointNote(&d.Monitor.Object, LastOf(d.Past.Log), d.Monitor.Mark)
		d.Past.Log = n.Log()
		n.Word = uint64(waiters)
	}
}

// Left is told that an entry has ended, or has been unwound. If it had waited with no log, it no longer keeps its
// monitor from speculating.
func (k *Keeper) Left(d *core.Delegator) {
	if d.Past.Unlogged {
		d.Past.Unlogged = false
		ensureMonitorPast(d.Monitor).unlogged--
	}
}

// Released recycles the log of an entry whose delegator is no longer used.
func (k *Keeper) Released(d *core.Delegator) { forgetIfCertain(d.Monitor.Host, d.Past.Log, nil) }

// A monitor is heavy, and stops speculating, if the copies of its state in its logs take too much memory.
const (
	// lightState is the size in bytes up to which a state is never too large, however many entries wait.
	lightState = 1 << 10
	// heavyCopies is the most bytes that the copies of a larger state may take.
	heavyCopies = 32 << 10
	// extraCopies are counted besides one for each waiting entry. So a state of over 8 KB is heavy even
	// if none waits.
	extraCopies = 4
)

// newStretchNote returns a new note with the state in which a stretch of an entry begins. It also marks the
// monitor as heavy if the log is too long, or the state too large.
func newStretchNote(m *core.Monitor, prev *Note, at core.Mark) *Note {
	n := newPointNote(&m.Object, prev, at)
	bytes := n.State.Save(m)
	n.Saves = true
	countLogBytes(m.Host, bytes)
	isTooLarge := bytes > lightState && bytes*(extraCopies+m.Suspended.Waiting()) > heavyCopies
	if n.Len() > MaxLog || isTooLarge {
		ensureMonitorPast(m).heavy = true
	}
	return n
}

// Rebuild replays a suspended entry that has no stack, and reports whether it has one afterwards. Each stretch
// runs on the state that it first saw, and the present state is put back at the end.
func (k *Keeper) Rebuild(s core.Suspension) bool {
	s.Monitor.Host.EntryReplays++
	arrived := newReplay(&s.Monitor.Object, goal{log: LastOf(s.Log), mark: s.Mark}).runEntry(s.Delegator)
	s.Past.Log, s.Past.Mark = s.Log, s.Mark
	return arrived
}

// Resume gives a monitor a copy of a saved set of suspended entries, from a snapshot or from the base of some
// inputs, and replays each that has a log. The entries get their stacks back, and go on waiting.
func Resume(m *core.Monitor, from *core.Suspended) {
	m.Suspended = detached(from, m)
	for s := range m.Suspended.Suspensions() {
		if s.Log != nil && m.Host.Broken == nil {
			m.Host.Keeper.Rebuild(*s)
		}
	}
}

// detached returns a copy of a set of suspended entries, which may be nil. The copy's entries belong to m and
// have no stacks, and they share their logs with the original's.
func detached(set *core.Suspended, m *core.Monitor) *core.Suspended {
	set = set.Clone()
	for s := range set.Suspensions() {
		s.Delegator = (&core.Delegator{Monitor: m, Call: s.Call}).Keep()
		LastOf(s.Log).Share()
	}
	return set
}

// Rewind replaces the suspended entries with a copy of a saved set, for a rollback. It keeps each stack that
// has not moved since the set was saved, and unwinds the others. Unwinding runs their deferred calls, which may
// write to the state, so the caller must restore the state afterwards.
func Rewind(m *core.Monitor, saved *core.Suspended) {
	for s := range saved.Suspensions() {
		hasNotMoved := s.Past.Log == s.Log && s.Past.Mark == s.Mark
		s.Past.Survives = hasNotMoved && !m.Host.ForcesRollbacks
	}
	for s := range m.Suspended.Suspensions() {
		if !s.Past.Survives {
			s.Unwind()
		}
	}
	for s := range saved.Suspensions() {
		s.Past.Survives = false
	}
	m.Suspended = saved.Clone()
}
