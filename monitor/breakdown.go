package monitor

import (
	"math/rand/v2"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/sim"
)

type breakdownRule struct {
	set, whileInUse bool
	up, repair      sim.Dist
}

// breakdown is a resource's failures.
type breakdown struct {
	Rule        breakdownRule `sim:"const"`
	Begun, Down bool
	// Next is when it fails or is mended, as of Since, and Armed the last such time that a
	// timer was set for.
	Next, Since, Armed sim.Time
}

// drawAfter returns the end of a spell whose length is drawn from d. A length below the clock's least step counts as that.
func drawAfter(from sim.Time, d sim.Dist, source *rand.PCG) sim.Time {
	length := stock.DrawTime(d, rand.New(source))
	if length < 0 {
		core.Misuse("drew %v from %v for a breakdown, a maintenance or the time between two: it must not be negative", length, d)
	}
	return plus(from, sim.Time(max(length, 1)))
}

func plus(t, d sim.Time) sim.Time { return sim.Time(core.Time(t).Plus(core.Time(d))) }

// next is when it fails or is mended, if it is in use or not from now on.
func (b *breakdown) next(inUse bool) sim.Time {
	if !b.Rule.set || b.Rule.whileInUse && !b.Down && !inUse {
		return sim.Forever
	}
	return b.Next
}

// pass lets time go by, up to next at most.
func (b *breakdown) pass(to sim.Time, inUse bool, source *rand.PCG) (changed bool) {
	if b.next(inUse) == sim.Forever {
		b.Next = plus(b.Next, to-b.Since)
	}
	b.Since = to
	if b.next(inUse) != to {
		return false
	}
	b.Down = !b.Down
	if b.Down {
		b.Next = drawAfter(to, b.Rule.repair, source)
	} else {
		b.Next = drawAfter(to, b.Rule.up, source)
	}
	return true
}

func (r *resource) armBreakdown(m *core.Monitor) {
	b := &r.Breakdown
	if b.Armed != b.Next && r.wantsBreakdown(b.Next) && !(b.Down && r.isFutile(m)) {
		b.Armed = b.Next
		stock.SetTimer(m, resourceBreakdown, core.Time(b.Next-now(m)), false, b.Next)
	}
}

func (r *resource) wantsBreakdown(at sim.Time) bool {
	b := &r.Breakdown
	return at == b.Next && (b.Down && r.isWanted() || !b.Down && r.Preemptive && r.Busy > 0)
}

// maxFutile is how many repairs may go by with no news and no progress, in a run with no set end.
const maxFutile = 1000

// isFutile reports whether the timers are to stop, since they would keep such a run going for ever.
func (r *resource) isFutile(m *core.Monitor) bool {
	if r.Ledger.Futile < maxFutile || m.Host.Until != vtime.Forever {
		return false
	}
	if !r.Staffed.GaveUp {
		r.Staffed.GaveUp = true
		m.Logger().Warn().Msgf("what waits here has fitted between none of %d breakdowns, and the run has no set end: "+
			"it is given up, so the figures are wrong from here on. Give the run an end with --until", maxFutile)
	}
	return true
}
