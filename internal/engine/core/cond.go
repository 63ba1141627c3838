package core

import (
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/ordered"
)

// This file has the operations that suspend an entry, or hand its monitor to another. In a replay, each takes
// its outcome from the log instead. Otherwise it ends by telling the keeper the outcome, for a later replay.

// Wait queues the running entry on a condition, and frees the monitor. *cond is the condition's number, which Wait
// assigns at first use. It reports whether a signal, not the timeout, ended the wait.
func (m *Monitor) Wait(cond *uint64, priority int, timeout Time) bool {
	if *cond == 0 && m.Replay == nil {
		m.ensureSuspended().Conds++
		*cond = m.Suspended.Conds
	}

	timer := m.Host.NewMessage()
	seq := m.Seq
	timer.Entry = nil
	timer.Re = *cond
	m.SetTimer(timer, timeout, false, "a wait")
	w := Waiter{Priority: priority}
	if m.Seq != seq { // no timer is sent for a timeout of Forever
		w.Timer = m.Seq
	}

	m.CountOp(0)
	if m.Replay == nil {
		w.Suspension = m.noteSuspension()
		m.ensureSuspended().Enqueue(*cond, w)
	} else if _, timedOut, ok := m.Replay.Recall(true); ok {
		return timedOut == 0
	} else {
		m.Replay.Arrive() // the entry is among the suspended already
	}
	m.suspend()
	m.beginStretch(m.timedOut, nil)
	return !m.timedOut
}

// WaitUntil frees the monitor until ready returns true. Whenever another entry has left the monitor free, all such
// waiters are resumed to ask again, in the order that they first came.
func (m *Monitor) WaitUntil(ready func() bool) {
	cond := uint64(untilCond)
	seniority := -int(m.Ops) // as a priority, this keeps the entry's place when it waits again
	for again := false; !ready(); again = true {
		m.stillWaits = again
		m.Wait(&cond, seniority, vtime.Forever)
		m.stillWaits = false
	}
}

// Signal hands the monitor to the first waiter, or to all of them in turn, and
// returns when the running entry has it back.
func (m *Monitor) Signal(cond uint64, all bool) {
	m.heedAlarm()
	m.CountOp(0)
	if m.Replay != nil {
		if _, _, ok := m.Replay.Recall(true); !ok && m.Replay.IsAtGoal() {
			m.Replay.Arrive()
			m.suspend()
			m.beginStretch(false, nil)
		}
		return
	}
	q := m.Suspended.queue(cond)
	if q == nil {
		return
	}
	if len(m.Suspended.Queues) >= manyConditions {
		q.Waiters.At(ordered.Position{}).fetch()
	}

	// The signaller goes on the urgent stack, under the waiters. It resumes those from its own stack
	// until it is on top again. If one of them keeps the monitor occupied, the signaller must suspend.
	suspended := m.Suspended
	self := m.noteSuspension()
	suspended.Urgent = append(suspended.Urgent, self)
	n := 1
	if all {
		n = q.Waiters.Len()
	}
	suspended.makeUrgent(q, n)
	for next := suspended.popUrgent(); next.Delegator != self.Delegator; next = suspended.popUrgent() {
		m.timedOut = false
		m.resume(next)
		m.running = self.Delegator
		if m.mode == unwinding {
			m.unwind()
		}
		if m.occupied() {
			m.suspend()
			break
		}
	}
	m.beginStretch(false, nil)
}

// Waiting is the length of a condition's queue.
func (m *Monitor) Waiting(cond uint64) int {
	m.heedAlarm()
	m.CountOp(0)
	if m.Replay != nil {
		_, n, _ := m.Replay.Recall(false)
		return int(n)
	}
	q := m.Suspended.queue(cond)
	if q == nil {
		return 0
	}
	if m.Logs && m.running != nil {
		m.Host.Keeper.Counted(m.running, q.Waiters.Len())
	}
	return q.Waiters.Len()
}

// hold lets time pass in the running entry, which keeps the monitor occupied meanwhile.
func (m *Monitor) hold(d Time) {
	d = m.CheckDuration(d, "a hold") // a timer would take Forever to mean none
	timer := m.Host.NewMessage()
	seq := m.Seq
	timer.Entry, timer.Re = nil, 0
	m.SetTimer(timer, d, false, "a hold")
	recalled := m.occupy(seq, false)
	if recalled == nil {
		m.beginStretch(false, nil)
	}
}

// call calls another monitor from the running entry, which keeps its own monitor occupied meanwhile.
func (m *Monitor) call(msg *Message) *Payload {
	if msg.To == m.Address {
		m.Failf("entry %s calls %s of its own monitor, and would wait for itself: call the method directly, or post",
			m.running.Call.Entry.Name, msg.Entry.Name)
	}
	hash := m.send(msg)
	recalled := m.occupy(hash, true)
	if recalled != nil {
		return recalled
	}
	m.beginStretch(false, m.reply)
	return &m.reply.Value
}

// occupy suspends the running entry as the monitor's Holder, and returns nil once it is resumed. awaits and calling
// are as in Suspended. In a replay whose log goes on, it returns the logged result at once instead.
func (m *Monitor) occupy(awaits uint64, calling bool) (recalled *Payload) {
	m.CountOp(0)
	if m.Replay == nil {
		suspended := m.ensureSuspended()
		suspended.Holder = m.noteSuspension()
		suspended.Awaits = awaits
		suspended.Calling = calling
	} else if result, _, ok := m.Replay.Recall(true); ok {
		return result
	} else {
		m.Replay.Arrive()
	}
	m.suspend()
	return nil
}

// noteSuspension records how far the running entry has come, as it is about to give way, and returns that. It fails
// the monitor if the entry must not suspend.
func (m *Monitor) noteSuspension() Suspension {
	a := m.running
	if a.Call.Entry.Undo != nil {
		m.Failf("entry %s has an Undo method, so it must not wait, hold, call a monitor or signal a waiter", a.Call.Entry.Name)
	}
	a.Past.Mark = m.Mark
	return Suspension{a, a.Past.Log, m.Mark}
}

// beginStretch tells the keeper what the running entry found when it was entered. A stretch is an entry's code
// between two waits.
func (m *Monitor) beginStretch(timedOut bool, reply *Message) {
	if m.Logs {
		m.Host.Keeper.Resumed(m.running, timedOut, reply)
	}
}

// takeReply resumes the holder, if reply answers the call that it waits for.
func (m *Monitor) takeReply(reply *Message) {
	if m.occupied() && m.Suspended.Calling && m.Suspended.Awaits == reply.Re {
		m.reply = reply
		m.resumeHolder()
	}
}

// takeTimer ends a hold or a timed wait. The timer must not be stale. A waiter that has timed out queues at the
// entrance, since the monitor may be occupied.
func (m *Monitor) takeTimer(timer *Message) {
	if timer.Re == 0 {
		m.resumeHolder()
		return
	}
	q, i := m.Suspended.findTimedWaiter(timer)
	m.Suspended.Entrance = append(m.Suspended.Entrance, q.remove(i))
}

func (m *Monitor) resumeHolder() {
	holder := m.Suspended.Holder
	m.Suspended.Holder = Suspension{}
	m.resume(holder)
}
