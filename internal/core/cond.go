package core

import (
	"github.com/timelock-sim/timelock/internal/ordered"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// This file is what an entry can do that suspends it or hands the monitor over.
// Each operation first asks whether it is being replayed, and ends by noting
// what the entry finds when it goes on.

// Wait queues the running entry on a condition, whose number it sets at first
// use. It reports whether a signal, not the timeout, ended the wait.
func (m *Monitor) Wait(cond *uint64, priority int, timeout Time) bool {
	if *cond == 0 && m.replay == nil {
		m.suspended().Conds++
		*cond = m.Suspended.Conds
	}
	timer, seq := m.Host.NewMessage(), m.Seq
	timer.Entry, timer.Re = nil, *cond
	m.SetTimer(timer, timeout, false, "a wait")
	w := Waiter{Priority: priority}
	if m.Seq != seq {
		w.Timer = m.Seq
	}
	if n, replayed := m.leaving(); n != nil {
		return n.Data.Word == 0
	} else if !replayed {
		w.Suspension = m.suspension()
		m.suspended().Enqueue(*cond, w)
	}
	m.suspend()
	if n := m.resumed(); n != nil && m.timedOut {
		n.Data.Word = 1
	}
	return !m.timedOut
}

// WaitUntil frees the monitor until ready is true. That is asked again whenever an entry has
// left the monitor free, of the waiters in the order that they came.
func (m *Monitor) WaitUntil(ready func() bool) {
	cond, seniority := uint64(untilCond), -int(m.Ops)
	for again := false; !ready(); again = true {
		m.inVain = again
		m.Wait(&cond, seniority, vtime.Forever)
		m.inVain = false
	}
}

// Signal hands the monitor to the first waiter, or to all of them in turn, and
// returns when the running entry has it back.
func (m *Monitor) Signal(cond uint64, all bool) {
	m.heedAlarm()
	m.Pass(0)
	if m.replay != nil {
		if m.recallStretch() == nil && !m.replay.partial && m.Ops >= m.replay.Goal.Ops {
			m.arrive()
			m.suspend()
			m.resumed()
		}
		return
	}
	q := m.Suspended.queue(cond)
	if q == nil {
		return
	}
	if len(m.Suspended.Queues) >= coldEntries {
		q.Waiters.At(ordered.Position{}).fetch()
	}
	suspended, self := m.Suspended, m.suspension()
	suspended.Urgent = append(suspended.Urgent, self)
	n := 1
	if all {
		n = q.Waiters.Len()
	}
	suspended.release(q, n)
	for next := suspended.popUrgent(); next.Delegator != self.Delegator; next = suspended.popUrgent() {
		m.timedOut = false
		m.resume(next)
		if m.running = self.Delegator; m.mode == unwinding {
			m.unwind()
		}
		if m.occupied() {
			m.suspend()
			break
		}
	}
	m.resumed()
}

// Waiting is the length of a condition's queue.
func (m *Monitor) Waiting(cond uint64) int {
	m.heedAlarm()
	m.Pass(0)
	if m.replay != nil {
		if n := m.recall(); n != nil {
			return int(n.Data.Word)
		}
		return 0
	}
	q := m.Suspended.queue(cond)
	if q == nil {
		return 0
	}
	if a := m.running; a != nil && m.isNoting(a) {
		a.log = m.note(a.log, m.Mark)
		a.log.Data.Word = uint64(q.Waiters.Len())
	}
	return q.Waiters.Len()
}

func (m *Monitor) hold(d Time) {
	m.CheckDuration(d, "a hold") // a timer would take Forever to mean none
	timer, seq := m.Host.NewMessage(), m.Seq
	timer.Entry, timer.Re = nil, 0
	m.SetTimer(timer, d, false, "a hold")
	if m.occupy(seq, false) == nil {
		m.resumed()
	}
}

func (m *Monitor) call(msg *Message) *Payload {
	if msg.To == m.Address {
		m.Failf("entry %s calls %s of its own monitor, and would wait for itself: call the method directly, or post", m.running.Call.Entry.Name, msg.Entry.Name)
	}
	if n := m.occupy(m.send(msg), true); n != nil {
		return &n.Data.Value
	}
	if n := m.resumed(); n != nil {
		n.Data.Value, n.Data.Entry = m.reply.Value, m.reply.Entry
	}
	return &m.reply.Value
}

// occupy suspends the running entry and keeps the monitor for it. In a replay
// it may return the note of what followed instead.
func (m *Monitor) occupy(awaits uint64, calling bool) *Note {
	n, replayed := m.leaving()
	if n != nil {
		return n
	}
	if !replayed {
		suspended := m.suspended()
		suspended.Holder, suspended.Awaits, suspended.Calling = m.suspension(), awaits, calling
	}
	m.suspend()
	return nil
}

// leaving counts a suspension. A replay either has the note of what followed
// it, or has arrived, and the entry is then among the suspended already.
func (m *Monitor) leaving() (n *Note, replayed bool) {
	if m.Pass(0); m.replay == nil {
		return nil, false
	}
	if n = m.recallStretch(); n == nil {
		m.arrive()
	}
	return n, true
}

// suspension describes the running entry, which is about to give way.
func (m *Monitor) suspension() Suspension {
	a := m.running
	if a.Call.Entry.Undo != nil {
		m.Failf("entry %s has an Undo method, so it must not wait, hold, call a monitor or signal a waiter", a.Call.Entry.Name)
	}
	a.mark = m.Mark
	return Suspension{a, a.log, a.mark}
}

// resumed notes the state that the running entry's next stretch begins with.
// It returns nil if the entry keeps no log.
func (m *Monitor) resumed() *Note {
	a := m.running
	if !m.isNoting(a) {
		a.unnoted++
		return nil
	}
	a.log = m.noteStretch(a.log, a.mark)
	return a.log
}

func (m *Monitor) isNoting(a *Delegator) bool { return a.log != nil && m.Logs && m.Inputs == nil }

// answered ends the holder's nested call.
func (m *Monitor) answered(reply *Message) {
	if m.occupied() && m.Suspended.Calling && m.Suspended.Awaits == reply.Re {
		m.reply = reply
		m.resumeHolder()
	}
}

// timeUp ends a hold or a wait, given a timer that is not stale.
func (m *Monitor) timeUp(timer *Message) {
	if timer.Re == 0 {
		m.resumeHolder()
		return
	}
	q, i := m.Suspended.timed(timer)
	m.Suspended.Entrance = append(m.Suspended.Entrance, q.remove(i))
}

func (m *Monitor) resumeHolder() {
	holder := m.Suspended.Holder
	m.Suspended.Holder = Suspension{}
	m.resume(holder)
}
