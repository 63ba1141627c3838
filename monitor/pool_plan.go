package monitor

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/calendar"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/sim"
)

// This file turns the settings of a pool and of its units into each unit's plan.

// unitPlan has the settings that say when a pool's unit is available. It does not change after the build.
//
// Checkpoints refer to constant memory by its number. So the fields that later releases added must stay nil for a pool
// that an older one could have declared.
type unitPlan struct {
	name string
	// schedule is the first Shifts with no WorkInHand, if there is one, and calendars are all the others. The unit is on
	// shift when all of them say so.
	schedule   schedule
	outages    []outageRule
	preemptive bool

	calendars []unitCalendar `timelock:"since4"`
	// queues means that the outages need a queue. See pool_outage.go.
	queues bool `timelock:"since4"`
	// hasCrew and handsOver mean that some cause of absence needs a crew, or says HandOver.
	hasCrew, handsOver bool `timelock:"since4"`
}

// outageRule is one Breakdowns setting, if set is true, and otherwise one maintenance, whose length is in repair.
type outageRule struct {
	breakdownRule
	// These count jobs if byJobs is set, time in use if whileInUse is, and otherwise time.
	first, every int64
	byJobs       bool

	inHand InHand `timelock:"since4"`
	crew   Crew   `timelock:"since4"`
	terms  []Term `timelock:"since4"`
}

// calendarRule is one Shifts or one Roster, as it was given.
type calendarRule struct {
	schedule
	isRoster bool
	duties   []Duty
	inHand   InHand
}

// unitCalendar is what a calendarRule means for one unit. It has a schedule, or else a timetable, whose weight must
// exceed the unit's index.
type unitCalendar struct {
	schedule  schedule
	timetable *calendar.Timetable
	index     int
	inHand    InHand
}

// isOpenAt reports whether the calendar has its unit on shift at a time, and when that may next change.
func (c *unitCalendar) isOpenAt(t sim.Time) (bool, sim.Time) {
	if c.timetable == nil {
		return c.schedule.isOpenAt(t)
	}
	units, next := c.timetable.At(vtime.Time(t))
	return units > float64(c.index), sim.Time(next)
}

// planner makes the plans of one pool's units.
type planner struct {
	pool *config
	// names are those of all the units. In a team, a shift's capacity counts units.
	names  []string
	isTeam bool
	// warned means that the pool has had its warning about a first shift.
	warned bool
}

// checkRosters returns an error if a duty names a unit that is not there, or is invalid.
func (p *planner) checkRosters(c *config) error {
	world, _ := openWorld(c.w)
	for _, rule := range c.calendars {
		if rule.isRoster && len(rule.duties) == 0 {
			return errors.New("its roster has no duty")
		}
		for i, d := range rule.duties {
			span := calendar.Span{From: vtime.Time(d.From), To: vtime.Time(d.To)}
			err := span.Check()
			switch {
			case d.Unit != "" && !slices.Contains(p.names, d.Unit):
				err = spell.Unknown("unit", d.Unit, p.names)
			case d.Units < 0 || d.Units > len(p.names):
				err = fmt.Errorf("it is for %d units, and there are %d", d.Units, len(p.names))
			case d.Unit != "" && d.Units > 1:
				err = errors.New("it names one unit, and is for several")
			case !d.Date.IsZero() && world.Calendar == nil:
				err = errors.New("it has a date, so the model must say when it begins: call w.Begins first")
			}
			if err != nil {
				return fmt.Errorf("duty %d of its roster: %w", i+1, err)
			}
		}
	}
	return nil
}

// plan returns that of unit i, which has its own settings besides the pool's.
func (p *planner) plan(i int, settings []Setting) (unitPlan, error) {
	world, _ := openWorld(p.pool.w)
	own := configure(p.pool.w, p.pool.name+"/"+p.names[i], settings, aPool)
	hasOwnLimit := own.limit != Unlimited && own.limit != p.pool.limit
	if hasOwnLimit || own.quiet && !p.pool.quiet || len(own.options) > 0 {
		return unitPlan{}, errors.New("a unit can have only Shifts, a Roster, Breakdowns, maintenance and Preemptive")
	}
	err := p.checkRosters(own)
	if err != nil {
		return unitPlan{}, err
	}

	plan := unitPlan{
		name:       p.names[i],
		outages:    slices.Concat(p.pool.outages, own.outages),
		preemptive: p.pool.preemptive || own.preemptive,
	}
	for _, o := range plan.outages {
		if !o.set && (o.first < 0 || o.every <= 0) {
			return plan, errors.New("a maintenance needs an interval above 0, and a first one that is not negative")
		}
		plan.queues = plan.queues || o.inHand != usualInHand || o.crew != nil || !o.set && o.whileInUse
		plan.hasCrew = plan.hasCrew || o.crew != nil
		plan.handsOver = plan.handsOver || o.inHand == HandOver
	}
	for _, rule := range slices.Concat(p.pool.calendars, own.calendars) {
		c, err := p.calendarOf(i, rule)
		if err != nil {
			return plan, err
		}
		plan.handsOver = plan.handsOver || c.inHand == HandOver
		// Older releases let a second Shifts replace the first, and a run that they began goes on so.
		isFirst := plan.schedule.period == 0 || world.Release3
		if isFirst && c.timetable == nil && c.inHand == usualInHand {
			plan.schedule = c.schedule
		} else {
			plan.calendars = append(plan.calendars, c)
		}
	}
	return plan, nil
}

// calendarOf returns what a rule means for unit i.
func (p *planner) calendarOf(i int, rule calendarRule) (unitCalendar, error) {
	c := unitCalendar{schedule: rule.schedule, index: i, inHand: rule.inHand}
	if rule.isRoster {
		c.timetable = p.timetableOf(i, rule.duties)
		return c, nil
	}

	all := 1
	if p.isTeam {
		all = len(p.names)
	}
	err := rule.check()
	if err != nil {
		return c, err
	}
	if rule.beginsLate(all) && !p.warned {
		p.warned = true
		p.pool.warnOfLateShift(rule.schedule)
	}
	c.schedule.shifts = slices.Clone(rule.shifts)
	for k, shift := range rule.shifts {
		switch {
		case shift.Capacity > all && p.isTeam:
			return c, fmt.Errorf("the shift from %v has %d units, and the team only %d", shift.From, shift.Capacity, all)
		case shift.Capacity > all:
			return c, errors.New("a unit's shifts have a capacity of 1 or 0")
		case p.isTeam:
			c.schedule.shifts[k].Capacity = min(max(shift.Capacity-i, 0), 1)
		}
	}
	return c, nil
}

// timetableOf returns the duties that may concern unit i. One that names it weighs as much as all the units.
func (p *planner) timetableOf(i int, duties []Duty) *calendar.Timetable {
	var spans []calendar.Span
	for _, d := range duties {
		span := calendar.Span{From: vtime.Time(d.From), To: vtime.Time(d.To), Weight: float64(len(p.names))}
		if d.Date.IsZero() {
			span.Kinds = calendar.Kinds(cmp.Or(d.Days, sim.Daily))
		} else {
			span.Day = calendar.DayOf(d.Date)
		}
		if d.Unit == "" && d.Units > 0 {
			span.Weight = float64(d.Units)
		}
		if d.Unit == "" || d.Unit == p.names[i] {
			spans = append(spans, span)
		}
	}
	world, _ := openWorld(p.pool.w)
	if len(spans) == 0 {
		world.Warn(fmt.Sprintf("the roster of %q has no duty for unit %q, which therefore never works", p.pool.name, p.names[i]))
	}
	return cmp.Or(world.Calendar, calendar.Undated()).NewTimetable(spans)
}

// nextOpening returns the first time, from t on, at which the calendar has its unit on shift, or sim.Forever.
func (c *unitCalendar) nextOpening(t sim.Time) sim.Time {
	// It is closed for good once it has been so for all its shifts, or for a week in which no day was special.
	last := sim.Time(0)
	if c.timetable != nil {
		last = sim.Time(c.timetable.RepeatsBy(vtime.Time(t)))
	}
	for changes := 0; t != sim.Forever && (changes <= len(c.schedule.shifts) || t < last); changes++ {
		open, next := c.isOpenAt(t)
		if open {
			return t
		}
		t = next
	}
	return sim.Forever
}
