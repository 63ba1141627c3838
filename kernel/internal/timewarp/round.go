package timewarp

import "github.com/timelock-sim/timelock/internal/engine/vtime"

// Time Warp finds its GVT by the same counsel and estimation, but works on
// meanwhile. What a kernel sent before its counsel has arrived when the others
// estimate; what it sends between its counsel and its estimation, that estimation
// covers; and what it sends later is caused by something that one of them covered.

type roundState uint8

const (
	normal roundState = iota
	counselled
	estimated
)

// pursueGVT takes the round as far as it can go without waiting. It reports
// whether it got anywhere, and whether the run goes on.
func (t *timeWarp) pursueGVT(idle bool) (advanced, more bool) {
	if t.state == normal && (idle && t.wantsGVT() || t.Agreement.AnyCounselled() || t.roundDue()) {
		t.Counsel()
		t.state = counselled
		t.longIdle = false
		t.alarmed = false
		advanced = true
	}
	if t.state == counselled && t.Agreement.AllCounselled() {
		// Nobody may commit past an ending that could still prove real.
		next := t.Earliest()
		for _, e := range t.endings {
			next = vtime.Min(next, e.effects.Ending.Stop)
		}
		t.Estimate(next, t.free(next))
		t.state, advanced = estimated, true
	}
	if t.state != estimated || !t.Agreement.AllEstimated() {
		return advanced, true
	}
	safe := t.Agreement.SafeUntil()
	outcome, more := t.Conclude()
	t.state = normal
	t.drawLine(safe)
	t.collect(t.GVT)
	t.tidy()
	t.Advanced(t.released, &outcome)
	t.released = t.GVT
	for m := t.held.First(); m != nil && (!t.GVT.Before(m.Tick) || m.Before(t.line)); m = t.held.First() {
		t.held.Pop()
		t.input.Push(m)
	}
	t.adapt()
	t.line = vtime.Min(t.line, t.held.Earliest())
	t.Lead = max(t.Lead, t.highest-t.GVT.At)
	more = t.SetBound(t.Limit, more) && t.EndRound(more)
	if more {
		t.Safe = -1
	}
	return true, more
}
