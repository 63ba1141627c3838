package monitor

import (
	"math/rand/v2"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/sim"
)

// breakdownRule has the arguments of Breakdowns. set is false if there are none.
type breakdownRule struct {
	set, whileInUse bool
	up, repair      sim.Dist
}

// breakdown is where a resource stands in its cycle of failures and repairs.
type breakdown struct {
	Rule breakdownRule `sim:"const"`
	// Begun means that the time of the first failure has been drawn.
	Begun, Down bool
	// Next is the time of the next failure or repair, as it stood at the time Since. Armed is the last Next that a
	// timer was set for.
	Next, Since, Armed sim.Time
}

// drawAfter draws a length from d, and returns the time that lies so long after from. The length is at least a
// nanosecond, so that time always moves on.
func drawAfter(from sim.Time, d sim.Dist, source *rand.PCG) sim.Time {
	length := stock.DrawTime(d, rand.New(source))
	if length < 0 {
		core.Misuse("drew %v from %v for a breakdown, a maintenance or the time between two: it must not be negative", length, d)
	}
	return plus(from, sim.Time(max(length, 1)))
}

// plus adds a duration to a time, and gives sim.Forever if the sum is too large.
func plus(t, d sim.Time) sim.Time { return sim.Time(core.Time(t).Plus(core.Time(d))) }

// next returns the time of the next failure or repair, provided that inUse stays as it is.
func (b *breakdown) next(inUse bool) sim.Time {
	if !b.Rule.set || b.Rule.whileInUse && !b.Down && !inUse {
		return sim.Forever
	}
	return b.Next
}

// advance lets time pass until to, which must not be later than next. It reports whether the resource then fails or is
// repaired.
func (b *breakdown) advance(to sim.Time, inUse bool, source *rand.PCG) (changed bool) {
	if b.next(inUse) == sim.Forever {
		b.Next = plus(b.Next, to-b.Since) // idle time does not count, so the failure is put off by as much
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

// armBreakdown sets a timer for the next failure or repair, if anybody would notice it and none is set yet.
func (r *resource) armBreakdown(m *core.Monitor) {
	b := &r.Breakdown
	if b.Armed == b.Next || !r.wantsBreakdown(b.Next) {
		return
	}
	if b.Down && r.isFutile(m) {
		r.warnOfFutileRepairs(m)
		return
	}
	b.Armed = b.Next
	stock.SetTimer(m, resourceBreakdown, core.Time(b.Next-now(m)), false, b.Next)
}

// wantsBreakdown reports whether a timer for that time is needed. A repair matters if a request is waiting, and a
// failure if it would pre-empt a holder.
func (r *resource) wantsBreakdown(at sim.Time) bool {
	b := &r.Breakdown
	if at != b.Next {
		return false
	}
	if b.Down {
		return r.isWanted()
	}
	return r.Preemptive && r.Busy > 0
}

// maxFutile is how many repairs may go by with no progress, in a run with no set end.
const maxFutile = 1000

// countRepair counts a repair as a chance that what waits has missed. During a shift that has too few free units for it,
// there was no chance, so all the repairs of that shift count as one.
func (r *resource) countRepair() {
	fits := r.Line.Len() > 0 && r.Line.First().Want.Units <= r.Capacity-r.Busy
	if !fits && r.NextShift != sim.Forever {
		if r.CountedUntil == r.NextShift {
			return
		}
		r.CountedUntil = r.NextShift
	}
	r.Ledger.Futile++
}

// isFutile reports whether the timers should stop, because maxFutile repairs have gone by with no progress. What waits
// is then taken never to fit between two breakdowns, and the timers would keep a run with no set end going for ever.
func (r *resource) isFutile(m *core.Monitor) bool {
	return r.Ledger.Futile >= maxFutile && m.Host.Until == vtime.Forever
}

// warnOfFutileRepairs logs that the timers have stopped, unless the resource has said so before.
func (r *resource) warnOfFutileRepairs(m *core.Monitor) {
	if !r.Staffed.GaveUp {
		r.Staffed.GaveUp = true
		m.Logger().Warn().Msgf("what waits here has fitted between none of %d breakdowns, and the run has no set end: "+
			"it is given up, so the figures are wrong from here on. Give the run an end with --until", maxFutile)
	}
}
