package monitor

import (
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/stock"
	"github.com/timelock-sim/timelock/sim"
)

type breakdownRule struct {
	set, whileInUse bool
	up, repair      sim.Dist
}

// breakdown is a resource's failures. As with shifts, a timer is set only if somebody would
// notice, and otherwise they catch up at the next message.
type breakdown struct {
	Rule        breakdownRule `sim:"const"`
	Begun, Down bool
	// Next is when it fails or is mended, as of Since, and Armed the last such time that a
	// timer was set for.
	Next, Since, Armed sim.Time
}

func (r *resource) followBreakdowns(m *core.Monitor) {
	b := &r.Breakdown
	draw := func(from sim.Time, d sim.Dist) {
		length := d.Time(objectOf(&m.Object))
		m.CheckDuration(core.Time(length), "a breakdown or the time between two")
		b.Next = sim.Time(core.Time(from).Plus(core.Time(max(length, 1))))
	}
	if !b.Begun {
		b.Begun = true
		draw(0, b.Rule.up)
	}
	changed := false
	for {
		if b.Rule.whileInUse && !b.Down && r.Busy == 0 {
			b.Next = sim.Time(core.Time(b.Next).Plus(core.Time(now(m) - b.Since)))
		}
		if b.Since = min(b.Next, now(m)); b.Next > now(m) {
			break
		}
		if b.Down, changed = !b.Down, true; b.Down {
			draw(b.Next, b.Rule.repair)
		} else {
			draw(b.Next, b.Rule.up)
		}
	}
	if changed {
		r.dispatch(m)
	}
}

func (r *resource) armBreakdown(m *core.Monitor) {
	if b := &r.Breakdown; b.Armed != b.Next && r.wantsBreakdown(b.Next) {
		b.Armed = b.Next
		stock.SetTimer(m, resourceBreakdown, core.Time(b.Next-now(m)), false, b.Next)
	}
}

func (r *resource) wantsBreakdown(at sim.Time) bool {
	b := &r.Breakdown
	return at == b.Next && (b.Down && r.Line.Len() > 0 || !b.Down && r.Preemptive && r.Busy > 0)
}
