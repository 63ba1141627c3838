package core

import "github.com/timelock-sim/timelock/internal/engine/fiber"

// Delegator makes one call of an entry on behalf of its caller, who may be on another
// site: it is Bézivin's delegator. It lasts from the call to the return. It borrows the
// engine's stack, and gets one of its own only if the entry suspends.
type Delegator struct {
	Monitor *Monitor
	// Call points to the engine's message at first, and to ownCall once the delegator may outlive that message.
	Call    *Message
	ownCall Message
	result  Payload
	// fiber is nil while the entry runs on the scheduler's stack, and after a
	// rollback has unwound it.
	fiber *fiber.Fiber
	Past  EntryPast
	// keptScheduler means that the entry suspended on the scheduler's stack, and kept it.
	keptScheduler bool
	// done means that the entry has returned, failed or been unwound.
	done bool
}

// Delegate returns a delegator that has yet to begin.
func (m *Monitor) Delegate(call *Message) *Delegator {
	h := m.Host
	var d *Delegator
	if n := len(h.delegators) - 1; n >= 0 {
		d = h.delegators[n]
		h.delegators = h.delegators[:n]
		d.Past = EntryPast{}
		d.keptScheduler = false
		d.done = false
	} else {
		d = new(Delegator)
	}
	d.Monitor, d.Call = m, call
	return d
}

// HasStack reports whether the entry has a stack of its own.
func (d *Delegator) HasStack() bool { return d.fiber != nil }

// Current is the delegator whose entry is running.
func (m *Monitor) Current() *Delegator { return m.running }

// Keep gives the delegator its own copy of the call.
func (d *Delegator) Keep() *Delegator {
	if d.Call != &d.ownCall {
		d.ownCall = *d.Call
		d.ownCall.Next = nil
		d.ownCall.Margin = Margin{}
		d.Call = &d.ownCall
	}
	return d
}

// recycleIfDone recycles a delegator whose entry has ended. One that had its own copy of the call is left to the
// collector if a rollback may come, since a saved copy of Suspended may still point to it.
func (d *Delegator) recycleIfDone() {
	if !d.done {
		return
	}
	m := d.Monitor
	mayBeSaved := m.Undoable() && d.Call == &d.ownCall && m.Host.MayUndo()
	if mayBeSaved {
		return
	}
	if d.Past.Log != nil {
		m.Host.Keeper.Released(d)
	}
	m.Host.delegators = append(m.Host.delegators, d)
}

// enter begins an entry, on the caller's stack if it can, and else on a new one. Like Take, it returns false if the
// entry kept the caller's stack.
func (m *Monitor) enter(d *Delegator) bool {
	h := m.Host
	borrows := m.Logs && h.Keeper.Entering(d)
	if borrows || h.LendsStack() {
		d.Run(nil)
		if d.keptScheduler {
			return false
		}
	} else {
		d.Keep().fiber = h.Fibers.Get(d)
		m.Host.Fibers.Resume(d.fiber)
	}
	d.recycleIfDone()
	return true
}

// Run executes the entry and answers its caller.
func (d *Delegator) Run(*fiber.Fiber) {
	m, e := d.Monitor, d.Call.Entry
	returned := false
	defer func() {
		onScheduler := d.fiber == nil
		if m.Logs {
			m.Host.Keeper.Left(d)
		}
		d.fiber, d.done = nil, true
		if !returned {
			r := recover()
			m.caught(r)
			if r == nil && onScheduler {
				m.mode = idle // runtime.Goexit will end Take too, before it can do this
			}
		}
	}()
	m.running, m.Memo = d, 0
	if m.Replay != nil {
		m.Replay.Recall(true)
	}
	(*e.Body.Load())(m, d.Call, &d.result)
	if m.Replay != nil && m.mode == live {
		m.Replay.Returned()
	}
	if d.Call.Kind == Call && m.mode == live && !e.Defers {
		d.endMission()
	}
	returned = true
}

// endMission is the paper's end of mission: the result goes back to the caller, on whatever site.
func (d *Delegator) endMission() {
	ticket := d.Call.Ticket()
	d.Monitor.AnswerPacked(&ticket, &d.result)
}

// suspend leaves the running entry's stack, and returns when the entry is resumed. An entry that was running on the
// scheduler's stack keeps that as its own.
func (m *Monitor) suspend() {
	d, h := m.running, m.Host
	if m.Logs {
		h.Keeper.Suspending(d)
	}
	if d.fiber == nil {
		d.Keep().fiber = h.shortcuts.Scheduler
		d.keptScheduler = true
		h.shortcuts.Scheduler = nil
		h.shortcuts.CutShort = m
	}
	d.fiber.Yield()
	if m.mode == unwinding {
		m.unwind()
	}
	m.running = d
}

// resume runs a suspended entry until it suspends again or ends. If the entry has lost its stack, the keeper first
// rebuilds it.
func (m *Monitor) resume(s Suspension) {
	d := s.Delegator
	if d.fiber == nil {
		rebuilt := m.Host.Keeper.Rebuild(s)
		if !rebuilt {
			return
		}
	}
	m.Host.Fibers.Resume(d.fiber)
	d.recycleIfDone()
}

// Unwind gives up the stack of a suspended entry, if it has one.
func (d *Delegator) Unwind() {
	m := d.Monitor
	if d.fiber != nil {
		m.mode = unwinding
		m.running = d
		m.Host.unwinds = 0
		m.Host.Fibers.Resume(d.fiber)
		m.mode = idle
	}
}

// UnwindAll gives up the suspended entries.
func (m *Monitor) UnwindAll() {
	for s := range m.Suspended.Suspensions() {
		s.Unwind()
	}
	m.Suspended = nil
}
