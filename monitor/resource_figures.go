package monitor

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/sim"
)

// This file adds up how a resource's time was spent: busy, idle, down or off shift.

// ledger has the running totals for a resource's figures, from the end of the warm-up to Since. The figures need two
// more totals, which are kept elsewhere: the capacity over time in staffed, and the units held in the statistic in_use.
type ledger struct {
	Since sim.Time
	// These are in units times time. Over is what was held beyond the capacity. Down is the capacity lost to
	// breakdowns, and DownAndFree the part of that which nobody held.
	Over, Down, DownAndFree float64
	// Declared is the capacity given to NewResource, and Peak the largest given to SetCapacity.
	Declared, Peak int
	// Futile counts the repairs since there was last any progress. See isFutile.
	Futile int
}

// timekeeping is a copy of the part of a resource's state that its figures need. The resource may not have caught up with
// its last shifts and breakdowns, so this is sent to the site that learns when the run ends, which does that for it.
// NextBreakdown, Spared, Begun and Down are the breakdown's Next, Since, Begun and Down.
type timekeeping struct {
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
	// Changes means that the resource has shifts, or that SetCapacity has been called.
	Changes bool
	// GaveUp means that the log has the warning that the timers for shifts or breakdowns have stopped while a request
	// still wanted them. It keeps the warning from being repeated.
	GaveUp bool
}

// addUpStaffed brings Staffed up to a time.
func (r *resource) addUpStaffed(to, warmup sim.Time) {
	r.Staffed.Area += r.Schedule.area(r.Capacity, r.NextShift, max(r.Staffed.Since, warmup), to)
	r.Staffed.Since = to
}

// area is the integral of the capacity between two times. The capacity is present until next, and follows the schedule
// from then on.
func (s schedule) area(present int, next, from, to sim.Time) float64 {
	area := float64(float64(present) * float64(max(min(to, next)-from, 0)))
	from = max(from, next)
	if from < to {
		area += s.areaUntil(to) - s.areaUntil(from)
	}
	return area
}

// areaUntil is the integral of the schedule's capacity from time 0 to t.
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

// staffing returns the function that works out the resource's figures, once the end of the run is known. The receiver
// is the resource as it was built. The function restores a copy of it from the calendar, and advances that to the end.
func (r resource) staffing(w *core.World) core.Staffing {
	return func(s *core.Standing, totals *observe.Totals, end core.Time) (f core.Figures) {
		if s.Calendar == nil || end <= w.Warmup {
			return f
		}
		c := decode[timekeeping](s.Calendar)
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

		// Time off shift is measured against the most units that the resource ever has.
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

// standing adds to the report at the end of a run the grants that are still held, and the calendar.
func (r *resource) standing(m *core.Monitor, s *core.Standing) {
	for i := range r.Holders {
		h := &r.Holders[i]
		if h.Admission != 0 && !h.Lost && !h.Want.Job {
			s.Holders = append(s.Holders, core.Holding{
				Client:    h.Caller,
				Name:      m.Host.World.Spell(h.Want.Who),
				Units:     h.Want.Units,
				Since:     core.Time(h.Since),
				Admission: h.Admission,
				Unit:      core.NoUnit,
			})
		}
	}
	if len(s.Holders) > 0 {
		r.listWants(m, s)
	}
	if r.Staffed.Changes || r.Breakdown.Rule.set {
		b := &r.Breakdown
		s.Calendar = encode(timekeeping{r.Capacity, r.Busy, r.Shift, r.NextShift, b.Next, b.Since, b.Begun, b.Down, r.Staffed,
			r.Ledger, m.Source.PCG})
	}
}

// closeUtilisation follows the shifts to the end of the run, for units that were
// still held when the timers stopped. Its receiver is the resource as it was built.
func (r resource) closeUtilisation(totals *observe.Totals, end core.Time) {
	level := &totals.Stats[r.Utilisation.Stat-1].Level
	r.Busy = int(totals.Stats[r.InUse.Stat-1].Level.Value)
	since := sim.Time(level.Since)
	r.NextShift += max(since-r.NextShift, 0) / r.Schedule.period * r.Schedule.period
	for r.Busy > 0 && r.NextShift < sim.Time(end) {
		if at := r.beginNextShift(); at > since {
			level.Set(core.Time(at), r.utilisation())
		}
	}
}

// listWants adds to the report at the end of a run who waits, and what the resource could ever give them.
func (r *resource) listWants(m *core.Monitor, s *core.Standing) {
	s.Most = r.Capacity
	for _, shift := range r.Schedule.shifts {
		s.Most = max(s.Most, shift.Capacity)
	}
	capacityWasSet := r.Ledger.Peak > 0 || r.Staffed.Changes && len(r.Schedule.shifts) == 0
	s.Yields = r.Preemptive || capacityWasSet

	// Plain and joint requests make one line.
	var line []*waiter[claim]
	for _, w := range r.Line.All() {
		line = append(line, w)
	}
	for _, j := range r.Joints.All {
		line = append(line, &j.Request)
	}
	slices.SortFunc(line, func(a, b *waiter[claim]) int {
		return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.Arrival, b.Arrival))
	})
	for _, w := range line {
		want := core.Want{
			Client:    w.Caller,
			Name:      m.Host.World.Spell(w.Want.Who),
			Units:     w.Want.Units,
			Since:     core.Time(w.Since),
			InOrder:   true,
			MayGiveUp: w.Want.Patience != sim.Forever || w.Want.Tentative || w.Want.Offered,
		}
		if j := r.Joints.All[w.Caller.Key]; j != nil && j.Either {
			want.Choices = len(j.Peers)
		}
		s.Wants = append(s.Wants, want)
	}
}
