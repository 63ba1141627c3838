package kernel

import "github.com/timelock-sim/timelock/internal/vtime"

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
	if t.state == normal && (idle && t.wantsGVT() || t.ballot().counsels > 0 || t.roundDue()) {
		t.shipRecords()
		t.counsel()
		t.state, t.bored, advanced = counselled, false, true
	}
	if t.state == counselled && t.allCounselled() {
		// Nobody may commit past an ending that could still prove real.
		next := t.earliest()
		for _, e := range t.endings {
			next = vtime.Min(next, e.effects.Ending.Stop)
		}
		t.estimate(estimation{next, vtime.Never})
		t.state, advanced = estimated, true
	}
	if t.state != estimated || !t.allEstimated() {
		return advanced, true
	}
	events, usage := t.ballot().events, t.ballot().usage
	more = t.conclude()
	t.state = normal
	t.collect()
	t.advanced(t.released, events, usage)
	t.released = t.gvt
	for m := t.held.first(); m != nil && !t.gvt.Before(m.Tick); m = t.held.first() {
		t.held.pop()
		t.input.push(m)
	}
	t.adapt()
	t.lead, t.Bound = max(t.lead, t.highest-t.gvt.At), t.Limit
	if t.pilot != nil && !t.steerPilot(more) {
		return true, false
	}
	t.restrict()
	return true, (!t.saving || t.checkpoint()) && t.halt(more) && more
}
