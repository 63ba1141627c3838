package monitor

import (
	"errors"
	"math/rand/v2"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/sim"
)

// unitPlan has the settings that say when a pool's unit is available. It does not change after the build.
type unitPlan struct {
	name       string
	schedule   schedule
	outages    []outageRule
	preemptive bool
}

// outageRule describes an outage, which is a time for which a unit is down: for a repair or for maintenance. If its
// field set is true, it is a Breakdowns setting. Otherwise it is a Maintenance, and its field repair gives the length.
type outageRule struct {
	breakdownRule
	// first and every are the arguments of Maintenance. They count jobs if byJobs is true, and otherwise time.
	first, every int64
	byJobs       bool
}

// checkUnit returns an error if a unit's settings are invalid, or include one that only a whole pool can have.
func (c *config) checkUnit(pool *config) error {
	if c.limit != pool.limit || c.quiet != pool.quiet || len(c.options) != len(pool.options) {
		return errors.New("a unit can have only Shifts, Breakdowns, Maintenance and Preemptive")
	}
	if slices.ContainsFunc(c.schedule.shifts, func(s Shift) bool { return s.Capacity > 1 }) {
		return errors.New("a unit's shifts have a capacity of 1 or 0")
	}
	if slices.ContainsFunc(c.outages, func(o outageRule) bool { return !o.set && (o.first < 0 || o.every <= 0) }) {
		return errors.New("a maintenance needs an interval above 0, and a first one that is not negative")
	}
	return c.schedule.check()
}

// clock follows one unit through time: its shifts, its outages and how much it has worked. It knows nothing of the
// requests. It is advanced only when somebody would notice, and then goes through all that has happened since.
type clock struct {
	// Now is how far the clock has been advanced, and Next is when anything next changes.
	Now, Next sim.Time
	Source    rand.PCG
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
}

// begin returns the unit's clock at time 0.
func (plan *unitPlan) begin(seed, stream uint64) clock {
	c := clock{Source: *rand.NewPCG(seed, stream), NextShift: plan.schedule.first(), Goal: sim.Forever}
	for _, o := range plan.outages {
		c.Due = append(c.Due, o.first)
		if o.set {
			c.Due[len(c.Due)-1] = int64(drawAfter(0, o.up, &c.Source))
		}
	}
	return c
}

func (c *clock) isAvailable() bool { return !c.Off && c.DownUntil <= c.Now }

// activity is what the unit is doing now. Unless it is pre-emptive, a unit that is in use works on through an outage or
// past the end of its shift.
func (c *clock) activity(plan *unitPlan) core.Activity {
	works := c.InUse && (!plan.preemptive || c.isAvailable())
	switch {
	case works && c.Worked < c.Ready:
		return core.InChangeover
	case works:
		return core.Busy
	case c.Off:
		return core.OffShift
	case c.DownUntil > c.Now:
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
		if c.works(plan) {
			c.Worked += until - c.Now
		}
		c.Now = until
		if c.NextShift == until {
			c.Off = plan.schedule.shifts[c.Shift].Capacity == 0
			c.Shift, c.NextShift = plan.schedule.after(c.Shift, until)
		}
		c.beginDueOutages(plan)
		c.planNext(plan)
		if until == to {
			return
		}
	}
}

// beginDueOutages begins the outages whose time has come.
func (c *clock) beginDueOutages(plan *unitPlan) {
	for i, o := range plan.outages {
		count := int64(c.Now)
		if o.byJobs {
			count = c.Jobs
		} else if o.whileInUse {
			count = int64(c.Worked)
		}
		if count < c.Due[i] {
			continue
		}
		length := drawAfter(0, o.repair, &c.Source)
		if !o.set { // a maintenance
			c.Owed = plus(c.Owed, length)
			c.Due[i] = int64(plus(sim.Time(c.Due[i]), sim.Time(o.every)))
			continue
		}
		c.DownUntil = plus(max(c.DownUntil, c.Now), length)
		if !o.whileInUse {
			count = int64(c.DownUntil)
		}
		c.Due[i] = int64(drawAfter(sim.Time(count), o.up, &c.Source))
	}
	if c.Owed > 0 && !c.InUse {
		c.DownUntil = plus(max(c.DownUntil, c.Now), c.Owed)
		c.Owed = 0
	}
}

// finish frees the unit after a job or a batch.
func (c *clock) finish(plan *unitPlan) {
	c.InUse, c.Ready = false, 0
	c.Jobs++
	c.beginDueOutages(plan)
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
