package monitor

import (
	"math/rand/v2"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// What a resource has available is one function of time, which advance computes from the shifts, the
// breakdowns and the last SetCapacity. A timer for every change would keep a run from ever finishing, so
// one is set only while somebody would notice. Otherwise the resource catches up at its next message.

// advance goes through all changes up to a time, in order, and calls each after those of one instant.
func (r *resource) advance(to, warmup sim.Time, source *rand.PCG, each func(at sim.Time)) {
	b, l := &r.Breakdown, &r.Ledger
	if b.Rule.set && !b.Begun {
		b.Next = drawAfter(0, b.Rule.up, source)
		b.Begun = true
	}
	if r.NextShift <= to {
		r.account(to, warmup)
		if r.Busy == 0 && !b.Rule.set {
			r.NextShift += (to - r.NextShift) / r.Schedule.period * r.Schedule.period
		}
	}
	for at := sim.Time(-1); at < to; {
		at = min(r.NextShift, b.next(r.Busy > 0), to)
		length := float64(max(at-max(l.Since, warmup), 0))
		l.Since = at
		l.Over = l.Over + float64(float64(max(r.Busy-r.Capacity, 0))*length)
		if b.Down {
			l.Down += float64(float64(r.Capacity) * length)
			l.DownAndFree += float64(float64(max(r.Capacity-r.Busy, 0)) * length)
		}
		changed := b.Rule.set && b.pass(at, r.Busy > 0, source)
		if changed && !b.Down {
			l.Futile++
			r.LastHeard = at // every shift deserves another try
		}
		if r.NextShift == at {
			r.nextShift()
			changed = true
		}
		if changed {
			each(at)
		}
	}
}

// catchUp comes before every entry of a resource whose capacity can change.
func (r *resource) catchUp(m *core.Monitor, entry int, msg *core.Message) {
	changed := false
	timely := r.NextShift <= now(m)
	r.advance(now(m), sim.Time(m.Host.World.Warmup), &m.Source.PCG, func(at sim.Time) {
		timely = timely || at == now(m)
		changed = true
		if at < now(m) {
			r.utilised(m, at)
		}
	})
	if timely { // a breakdown that began before serves nobody, and so can wait for the timers
		r.timeOut(m)
	}
	if changed {
		r.Desk.changed(m, true)
		r.dispatch(m)
	}
	// What a joint request says in the course of one try is no news, unless it then settles down to wait.
	switch {
	case entry == resourceShift || entry == resourceBreakdown || entry == resourceStir || entry == resourceExpire || entry == resourcePause:
	case entry == resourceProbe && core.Unpack[probing](m.Host, msg.Entry.Arg, &msg.Value) != asleep:
	default:
		r.LastHeard = now(m)
		r.Ledger.Futile = 0
	}
}

// timeOut ends the requests whose patience runs out at this instant, which comes before any change.
func (r *resource) timeOut(m *core.Monitor) {
	var spent []place
	for _, w := range r.Line.All() {
		if !w.Want.Resumed && now(m)-w.Since >= w.Want.Patience {
			spent = append(spent, w.place)
		}
	}
	for _, p := range spent {
		r.Line.dismiss(m, &r.Desk, p, stock.TimedOut)
	}
	for _, t := range r.Joints.Due.All() {
		if j := r.Joints.All[t.Client]; j.Request.Waits && now(m)-j.Request.Since >= j.Patience {
			r.expire(m, t.Client)
		}
	}
}

// ledger adds up, from the warm-up to Since, what staffed and in_use leave out of a resource's time.
type ledger struct {
	Since sim.Time
	// These are units times time: held beyond the capacity, down, and down without a holder.
	Over, Down, DownAndFree float64
	// Declared is the first capacity, and Peak the largest that was set.
	Declared, Peak int
	// Futile counts the repairs since there was any news or progress.
	Futile int
}

// calendar is what the figures need of a resource at the end of a run.
type calendar struct {
	Capacity, Busy, Shift            int
	NextShift, NextBreakdown, Spared sim.Time
	Begun, Down                      bool
	Staffed                          staffed
	Ledger                           ledger
	Source                           rand.PCG
}

// staffed adds up a resource's capacity over time, from the warm-up to Since.
type staffed struct {
	Area  float64
	Since sim.Time
	// Changes means that the capacity is not always the same.
	Changes bool
	// GaveUp means that the timers stopped while a job still wanted them.
	GaveUp bool
}

func (r *resource) account(to, warmup sim.Time) {
	r.Staffed.Area += r.Schedule.area(r.Capacity, r.NextShift, max(r.Staffed.Since, warmup), to)
	r.Staffed.Since = to
}

// area is the capacity between two times, if it is present until the schedule takes over at next.
func (s schedule) area(present int, next, from, to sim.Time) float64 {
	area := float64(float64(present) * float64(max(min(to, next)-from, 0)))
	from = max(from, next)
	if from < to {
		area += s.areaUntil(to) - s.areaUntil(from)
	}
	return area
}

func (s schedule) areaUntil(t sim.Time) (area float64) {
	periods := t / s.period
	rest := t % s.period
	// The last shift goes on into the next period.
	previous := Shift{0, s.shifts[len(s.shifts)-1].Capacity}
	for i := 0; i <= len(s.shifts); i++ {
		shift := Shift{From: s.period}
		if i < len(s.shifts) {
			shift = s.shifts[i]
		}
		length := periods*(shift.From-previous.From) + max(min(rest, shift.From)-previous.From, 0)
		area += float64(float64(previous.Capacity) * float64(length))
		previous = shift
	}
	return area
}

func (r resource) staffing(w *core.World) core.Staffing {
	return func(s *core.Standing, totals *observe.Totals, end core.Time) (f core.Figures) {
		if s.Calendar == nil || end <= w.Warmup {
			return f
		}
		c := decode[calendar](s.Calendar)
		r := r
		length := float64(end - w.Warmup)
		r.Capacity = c.Capacity
		r.Busy = c.Busy
		r.Shift = c.Shift
		r.NextShift = c.NextShift
		r.Staffed = c.Staffed
		r.Ledger = c.Ledger
		r.Breakdown.Next = c.NextBreakdown
		r.Breakdown.Since = c.Spared
		r.Breakdown.Begun = c.Begun
		r.Breakdown.Down = c.Down
		staffed := c.Staffed.Area + r.Schedule.area(c.Capacity, c.NextShift,
			max(c.Staffed.Since, sim.Time(w.Warmup)), sim.Time(end))
		r.advance(max(sim.Time(end), c.Ledger.Since, c.Spared), sim.Time(w.Warmup), &c.Source, func(sim.Time) {})
		l, most := &r.Ledger, r.Ledger.Peak
		inUse, _, _ := totals.Stats[r.InUse.Stat-1].Level.Summary(end)
		f.Partial = w.Release2
		if staffed > l.Down && !(f.Partial && r.Breakdown.Rule.set) {
			f.Capacity = (staffed - l.Down) / length
			f.Worked = inUse / f.Capacity
		}
		if r.Schedule.first() > 0 {
			most = max(most, l.Declared)
		}
		for _, shift := range r.Schedule.shifts {
			most = max(most, shift.Capacity)
		}
		f.Shares[core.Busy] = inUse * length
		f.Shares[core.Down] = l.DownAndFree
		f.Shares[core.Idle] = max(staffed-(inUse*length-l.Over)-l.DownAndFree, 0)
		f.Shares[core.OffShift] = max(float64(most)*length-staffed-l.Over, 0)
		return f
	}
}
