package monitor

import (
	"math/rand/v2"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/sim"
)

// clock follows one unit through time: its shifts, its outages and how much it has worked. It knows nothing of the
// requests. It is advanced only when somebody would notice, and then goes through all that has happened since.
type clock struct {
	// Now is how far the clock has been advanced, and Next is when anything next changes.
	Now, Next sim.Time
	Source    rand.PCG
	// NextShift is when Off may next change. Shift is unused, and is kept because checkpoints have it.
	NextShift sim.Time
	Shift     int
	Off       bool
	// Due has, for each outage, the time, the time in use or the number of jobs at which it next falls due.
	Due []int64
	// DownUntil is when the unit works again. Outages that overlap are served one after the other. Owed is the length
	// of the maintenance that waits for the work in hand to finish.
	DownUntil, Owed sim.Time

	InUse bool
	// Jobs counts the jobs or batches done.
	Jobs int64
	// Worked is the time that the unit has spent in use, without the pauses for outages. Ready and Goal are values of
	// Worked, so a pause puts them off. At Ready the changeover ends. At Goal the next member is due an answer, and it
	// is sim.Forever if none is.
	Worked, Ready, Goal sim.Time
	// Spent is the time in each activity since the warm-up.
	Spent [core.Activities]sim.Time

	// OffInHand is the strongest rule of the calendars that have the unit off shift.
	OffInHand InHand `timelock:"since4"`
	// Outages has those that are due, if the plan queues them.
	Outages outageQueue `timelock:"since4"`
	// Stopped is the time for which the unit has been in use, and has not worked.
	Stopped sim.Time `timelock:"since4"`
}

// begin returns the unit's clock at time 0.
func (plan *unitPlan) begin(seed, stream uint64) clock {
	c := clock{Source: *rand.NewPCG(seed, stream), NextShift: plan.schedule.first(), Goal: sim.Forever}
	if len(plan.calendars) > 0 {
		c.NextShift = 0
	}
	for _, o := range plan.outages {
		c.Due = append(c.Due, o.first)
		if o.set {
			c.Due[len(c.Due)-1] = int64(drawAfter(0, o.up, &c.Source))
		}
	}
	return c
}

func (c *clock) isDown() bool { return c.DownUntil > c.Now || len(c.Outages.Line) > 0 }

func (c *clock) isAvailable() bool { return !c.Off && !c.isDown() }

// inHand returns what becomes of the unit's work now. It is Finish if the work goes on.
func (c *clock) inHand(plan *unitPlan) InHand {
	if c.isAvailable() {
		return Finish
	}
	if c.Off {
		return max(plan.resolve(c.OffInHand), c.downInHand(plan))
	}
	return c.downInHand(plan)
}

// downInHand is inHand for the outages alone.
func (c *clock) downInHand(plan *unitPlan) InHand {
	rule := Finish
	if c.isDown() {
		rule = plan.resolve(usualInHand)
	}
	for _, o := range c.Outages.Line {
		rule = max(rule, plan.outages[o.Rule].inHand)
	}
	return rule
}

// resolve returns the rule for a shift or a breakdown that may not have given one.
func (plan *unitPlan) resolve(rule InHand) InHand {
	switch {
	case rule != usualInHand:
		return rule
	case plan.preemptive:
		return Pause
	}
	return Finish
}

// changeShift sets Off and NextShift for the present.
func (c *clock) changeShift(plan *unitPlan) {
	open, next := plan.schedule.isOpenAt(c.Now)
	c.Off = !open
	c.NextShift = next
	c.OffInHand = usualInHand
	if c.Off {
		c.OffInHand = plan.resolve(usualInHand)
	}
	for i := range plan.calendars {
		open, next := plan.calendars[i].isOpenAt(c.Now)
		c.NextShift = min(c.NextShift, next)
		if !open {
			c.Off = true
			c.OffInHand = max(c.OffInHand, plan.resolve(plan.calendars[i].inHand))
		}
	}
}

func (c *clock) activity(plan *unitPlan) core.Activity {
	works := c.InUse && c.inHand(plan) == Finish
	switch {
	case works && c.Worked < c.Ready:
		return core.InChangeover
	case works:
		return core.Busy
	case c.Off:
		return core.OffShift
	case c.isDown():
		return core.Down
	}
	return core.Idle
}

// works reports whether the unit is busy or in a changeover, so that Worked grows.
func (c *clock) works(plan *unitPlan) bool { return c.activity(plan) <= core.InChangeover }

// planNext sets Next.
func (c *clock) planNext(plan *unitPlan) {
	next := c.NextShift
	works := c.works(plan)
	byWork := func(worked sim.Time) {
		if works && worked > c.Worked {
			next = min(next, plus(c.Now, worked-c.Worked))
		}
	}
	byWork(c.Ready)
	byWork(c.Goal)
	if c.DownUntil > c.Now {
		next = min(next, c.DownUntil)
	}
	for i, o := range plan.outages {
		if o.whileInUse {
			byWork(sim.Time(c.Due[i]))
		} else if !o.byJobs {
			next = min(next, sim.Time(c.Due[i]))
		}
	}
	c.Next = next
}

// advance moves the clock on to a time, one change after another.
func (c *clock) advance(plan *unitPlan, to, warmup sim.Time) {
	for {
		until := min(c.Next, to)
		activity := c.activity(plan)
		c.Spent[activity] += max(until-max(c.Now, warmup), 0)
		if activity <= core.InChangeover {
			c.Worked += until - c.Now
		} else if c.InUse {
			c.Stopped += until - c.Now
		}
		c.Now = until
		if c.NextShift == until {
			c.changeShift(plan)
		}
		c.beginDueOutages(plan)
		c.planNext(plan)
		if until == to {
			return
		}
	}
}

// free takes the unit out of use. A maintenance that has waited for that can then begin.
func (c *clock) free(plan *unitPlan) {
	c.InUse = false
	c.Ready = 0
	c.beginDueOutages(plan)
}

// nextChance returns the first time at which a unit that is away could work again. It is sim.Forever if the unit never
// will, or not until its crew says so. For one that works or is there, it returns Next.
func (c *clock) nextChance(plan *unitPlan) sim.Time {
	// Work must be handed over at the very time, so no change of such a unit may be skipped.
	if c.works(plan) || plan.handsOver && c.InUse {
		return c.Next
	}
	holdsUp := func(rule InHand) bool { return !c.InUse || plan.resolve(rule) != Finish }
	chance := c.Now
	if holdsUp(c.downInHand(plan)) {
		if c.awaitsCrew(plan) {
			return sim.Forever
		}
		chance = max(chance, c.DownUntil)
	}
	if holdsUp(usualInHand) {
		chance = max(chance, (&unitCalendar{schedule: plan.schedule}).nextOpening(c.Now))
	}
	for i := range plan.calendars {
		if holdsUp(plan.calendars[i].inHand) {
			chance = max(chance, plan.calendars[i].nextOpening(c.Now))
		}
	}
	if chance == c.Now {
		return c.Next
	}
	return chance
}

// keepsWork reports whether the work that the unit has done so far brings an answer nearer for good. A changeover does
// not if the job may be handed over, since the next unit begins it again.
func (c *clock) keepsWork(plan *unitPlan) bool {
	return c.Goal != sim.Forever && (!plan.handsOver || c.Worked > c.Ready)
}

// poolFigures returns the function that works out how each unit spent its time. It is called once the end of the run is
// known, and first advances the clocks to there.
func poolFigures(w *core.World, plans []unitPlan, names []string) core.Staffing {
	return func(s *core.Standing, _ *observe.Totals, end core.Time) (f core.Figures) {
		for i, c := range decode[[]clock](s.Calendar) {
			c.advance(&plans[i], max(sim.Time(end), c.Now), sim.Time(w.Warmup))
			var own core.Shares
			for activity, spent := range c.Spent {
				own[activity] = float64(spent)
				f.Shares[activity] += float64(spent)
			}
			f.Units = append(f.Units, core.UnitShares{Name: names[i], Shares: own})
		}
		return f
	}
}

// encode and decode carry a resource's calendar, or a pool's clocks, to the site that learns when the run ends.
func encode[T any](v T) []byte {
	shape, _ := core.ShapeOf(typeOf[T]()) // it is plain data
	return shape.AppendTree(nil, unsafe.Pointer(&v))
}

func decode[T any](data []byte) (v T) {
	shape, _ := core.ShapeOf(typeOf[T]())
	shape.DecodeTree(&wire.Reader{Rest: data}, unsafe.Pointer(&v))
	return v
}
