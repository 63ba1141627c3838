package core

import "github.com/timelock-sim/timelock/internal/engine/vtime"

// SetTimer sends m to the monitor itself after d, or frees it if d is Forever. After a delay, a timer comes at step
// 0 of its instant, before any call or post. With late it comes one step later. what names the delay in an error, as
// in "a wait".
func (mon *Monitor) SetTimer(m *Message, d Time, late bool, what string) {
	if d == vtime.Forever {
		mon.Host.Free(m)
		return
	}
	m.Tick = mon.tickAfter(d, what)
	m.Kind = Timer
	m.To = mon.Address
	if late {
		m.Step++
	}
	mon.send(m)
}

// SetLastTimer sets a timer for step 2 of a later instant. It thus follows the timers of step 0, and the calls and
// posts that arrive there after a delay, at step 1.
func (mon *Monitor) SetLastTimer(m *Message, at Time) { mon.SetTimerAt(m, Tick{At: at, Step: 2}) }

// SetTimerAt sends m to the monitor itself, at a tick that must be still to come.
func (mon *Monitor) SetTimerAt(m *Message, at Tick) {
	m.Kind = Timer
	m.Tick = at
	m.To = mon.Address
	mon.send(m)
}

// Stale reports whether a timer has lost its purpose, as a timeout does when its wait ends early. It is then no part
// of the run: it is not taken, and the clock does not move to its time.
func (m *Monitor) Stale(timer *Message) bool {
	if timer.Entry != nil {
		return timer.Entry.Stale(m, timer)
	}
	return m.Suspended.entryAwaiting(timer) == nil
}

// DropIfDead frees a message if it is a timer that is stale for good, and reports whether it did. The timer's
// monitor must have taken nothing that may be undone.
func (h *Host) DropIfDead(m *Message) bool {
	dead := m.Kind == Timer && (m.Entry == nil || !m.Entry.Revives) && h.Monitor(m.To).Stale(m)
	if dead {
		h.Free(m)
	}
	return dead
}
