package core

import "github.com/timelock-sim/timelock/internal/fiber"

// Delegator makes one call of an entry on behalf of its caller, who may be on another
// site: it is Bézivin's delegator. It lasts from the call to the return. It borrows the
// engine's stack, and gets one of its own only if the entry suspends.
type Delegator struct {
	monitor *Monitor
	// Call points to the engine's message at first, and to kept once the
	// delegator may outlive that.
	Call   *Message
	kept   Message
	result Payload
	// fiber is nil while the entry runs on the scheduler's stack, and after a
	// rollback has unwound it.
	fiber *fiber.Fiber
	// log and mark are how far the fiber has come.
	log  *Note
	mark Mark
	// unnoted counts its stretches that are in no note.
	unnoted int
	// took means that the entry suspended on the scheduler's stack, and kept it.
	took, done, survives bool
	// blind means that it counts in its monitor's Blind.
	blind bool
}

func (m *Monitor) delegate(call *Message) *Delegator {
	h := m.Host
	var d *Delegator
	if n := len(h.delegators) - 1; n >= 0 {
		d, h.delegators = h.delegators[n], h.delegators[:n]
		d.log, d.unnoted, d.took, d.done = nil, 0, false, false
	} else {
		d = new(Delegator)
	}
	d.monitor, d.Call = m, call
	return d
}

func (d *Delegator) bit() uint64 { return 1 << (d.Call.Entry.Index % 64) }

func (d *Delegator) Keep() *Delegator {
	if d.Call != &d.kept {
		d.kept = *d.Call
		d.kept.Next, d.kept.Optimistic = nil, Optimistic{}
		d.Call = &d.kept
	}
	return d
}

// release recycles a delegator that is done, unless a saved set may name it.
func (d *Delegator) release() {
	if m := d.monitor; d.done && (!m.Undoable() || d.Call != &d.kept || !m.Host.mayUndo()) {
		m.Host.forgetNow(d.log, nil)
		m.Host.delegators = append(m.Host.delegators, d)
	}
}

// enter begins an entry, and returns as Take does.
func (m *Monitor) enter(d *Delegator) bool {
	h := m.Host
	// Time Warp can bet that an entry will not suspend, as it can start again.
	bet := m.Undoable() && m.suspenders&d.bit() == 0
	certain := m.Undoable() && !h.mayUndo()
	if m.Logs && !bet && !(certain && h.speculation.Brief) && m.Inputs == nil && (m.twin == nil || m.twin.notes[d.Call.Hash]) {
		d.log = m.noteStretch(nil, m.Mark)
	} else {
		d.unnoted = 1
	}
	if bet && !certain || h.hasScheduler() {
		if d.Run(nil); d.took {
			return false
		}
	} else {
		d.Keep().fiber = h.Fibers.Get(d)
		m.Host.Fibers.Resume(d.fiber)
	}
	d.release()
	return true
}

// Run executes the entry and answers its caller.
func (d *Delegator) Run(*fiber.Fiber) {
	m, e := d.monitor, d.Call.Entry
	returned := false
	defer func() {
		onScheduler := d.fiber == nil
		if d.blind {
			d.blind, m.Blind = false, m.Blind-1
		}
		if d.fiber, d.done = nil, true; !returned {
			r := recover()
			if m.caught(r); r == nil && onScheduler {
				m.mode = idle // runtime.Goexit takes Take along
			}
		}
	}()
	if m.running, m.Memo = d, 0; m.replay != nil {
		m.recallStretch()
	}
	(*e.Body.Load())(m, d.Call, &d.result)
	if m.replay != nil && m.mode == live {
		m.departed("entry " + e.Name + " ended early")
	}
	if d.Call.Kind == Call && m.mode == live && !e.Defers {
		d.endMission()
	}
	returned = true
}

// endMission is the paper's end of mission: the result goes back to the caller, on whatever site.
func (d *Delegator) endMission() {
	ticket := d.Call.Ticket()
	d.monitor.AnswerPacked(&ticket, &d.result)
}

// suspend leaves the running entry's stack until resume.
func (m *Monitor) suspend() {
	d, h := m.running, m.Host
	if d.fiber == nil {
		if !h.hasScheduler() {
			m.loseBet()
		}
		d.Keep().fiber, d.took = h.shortcuts.Scheduler, true
		h.shortcuts.Scheduler, h.shortcuts.Unsettled = nil, m
	}
	if d.log == nil && !d.blind && m.Undoable() {
		d.blind, m.Blind, m.suspenders = true, m.Blind+1, m.suspenders|d.bit()
	}
	d.fiber.Yield()
	if m.mode == unwinding {
		m.unwind()
	}
	m.running = d
}

// loseBet starts the running entry again, with a stack and a log of its own.
func (m *Monitor) loseBet() {
	m.suspenders |= m.running.bit()
	m.Abort(Redo)
}

// resume runs a suspended entry until it suspends again or ends.
func (m *Monitor) resume(s Suspension) {
	d := s.Delegator
	if d.fiber == nil && !m.rebuild(s) {
		return
	}
	m.Host.Fibers.Resume(d.fiber)
	d.release()
}
