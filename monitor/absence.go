package monitor

import (
	"fmt"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/sim"
)

// This file has the settings that say when a pool's unit is away, and what that does to its work.

// InHand says what becomes of a unit's work when the unit has to leave. See [Setting.WorkInHand].
type InHand int8

const (
	// usualInHand is for a cause that does not say. See Setting.WorkInHand.
	usualInHand InHand = iota
	// Finish has the unit finish its work first. After a shift that is overtime. A repair or a maintenance waits.
	Finish
	// Pause stops the work, which goes on at the same unit once that is back.
	Pause
	// HandOver puts a Use back in the line, ahead of later arrivals of its priority, and any unit that suits it does the
	// rest. A [Grant.Hold] ends early instead, with the time that is left and [ErrPreempted], and the unit is free.
	HandOver
)

// WorkInHand returns the setting, with a rule for the work that a pool's unit has in hand when this setting takes it
// away. It is for [Shifts], [Roster], [Breakdowns] and the two sorts of maintenance.
//
// Without it, a maintenance waits for the work. The end of a shift and a breakdown pause the work if the pool is
// [Preemptive], and otherwise do not touch it. While several causes hold, HandOver beats Pause, and Pause beats Finish.
func (s Setting) WorkInHand(rule InHand) Setting {
	return s.refine("WorkInHand", func(c *config, calendars []calendarRule, outages []outageRule) bool {
		if rule < Finish || rule > HandOver {
			refuse(c.w, c.name, "WorkInHand needs Finish, Pause or HandOver")
		}
		for i := range calendars {
			calendars[i].inHand = rule
		}
		for i := range outages {
			outages[i].inHand = rule
		}
		return len(calendars)+len(outages) > 0
	})
}

// Crew is a [Resource] or a [Team] whose units can repair those of a pool.
type Crew interface {
	Use(a sim.Actor, d sim.Time, terms ...Term) error
	declared() ref
}

func (r Resource) declared() ref { return r.ref }

// RepairedBy returns the setting, which must be [Breakdowns] or a maintenance, with a crew that has to do the work. The
// unit is down while it waits for the crew, and until the crew's Use is over. The terms are those of that Use, such as
// its [Priority]. The crew may have other work too, and must be able to answer the pool's group at once.
func (s Setting) RepairedBy(crew Crew, terms ...Term) Setting {
	terms = slices.Clone(terms)
	return s.refine("RepairedBy", func(c *config, _ []calendarRule, outages []outageRule) bool {
		if crew == nil || crew.declared() == 0 {
			refuse(c.w, c.name, "RepairedBy needs a crew that is declared already")
		}
		if slices.ContainsFunc(terms, func(t Term) bool { return t.kind == patienceTerm }) {
			refuse(c.w, c.name, "a repair cannot have a Patience, since its unit has to wait")
		}
		for i := range outages {
			outages[i].crew = crew
			outages[i].terms = terms
		}
		return len(outages) > 0
	})
}

// refine returns a setting that applies s, and then lets change alter the rules that s has added. change reports whether
// it found any that it is for.
func (s Setting) refine(method string, change func(*config, []calendarRule, []outageRule) bool) Setting {
	return Setting{func(c *config) {
		calendars := len(c.calendars)
		outages := len(c.outages)
		if s.apply != nil {
			s.apply(c)
		}
		c.refined = true
		applies := change(c, c.calendars[calendars:], c.outages[outages:])
		if !applies {
			refuse(c.w, c.name, "%s was called on a setting that it is not for", method)
		}
	}}
}

// Duty is one row of a [Roster]: who works when. It can be read with [sim.ReadTable].
type Duty struct {
	// Unit is the name of the unit that works. If it is empty, the duty is for the first so many Units of the pool, or for
	// all if that is 0. The Units of such duties add up where they overlap.
	Unit  string `column:",optional"`
	Units int    `column:",optional" min:"1"`
	// The duty begins on the one Date, if that is set, and otherwise on each of the Days. With neither it is daily.
	Date time.Time `column:",optional"`
	Days sim.Days  `column:",optional"`
	// From and To are local times. If To is not after From, the duty ends on the next day.
	From, To sim.Time `table:"timetable"`
}

// Roster has a pool's units on shift during their duties, and off shift at all other times. It follows the calendar of
// [sim.World.Begins], with its holidays and its summer time. A model with no calendar begins on a Monday at midnight.
func Roster(duties ...Duty) Setting {
	duties = slices.Clone(duties)
	return Setting{func(c *config) {
		c.calendars = append(c.calendars, calendarRule{isRoster: true, duties: duties})
		doubt := doubtRoster(duties)
		if doubt != "" {
			world, _ := openWorld(c.w)
			world.Warn(fmt.Sprintf("the roster of %q: %s", c.name, doubt))
		}
	}}
}

// doubtRoster describes the first duty that is allowed, but is likely to be a slip. It returns "" if there is none.
func doubtRoster(duties []Duty) string {
	namesUnits := slices.ContainsFunc(duties, func(d Duty) bool { return d.Unit != "" })
	for i, d := range duties {
		if namesUnits && d.Unit == "" && d.Units == 0 {
			return fmt.Sprintf("duty %d names no unit, though others do, so all the units work it", i+1)
		}
		weekday := sim.Monday << ((d.Date.Weekday() + 6) % 7)
		if !d.Date.IsZero() && d.Days != 0 && d.Days&(weekday|sim.Holiday) == 0 {
			return fmt.Sprintf("duty %d is for %v, but its date is a %v, and the date counts", i+1, d.Days, d.Date.Weekday())
		}
	}
	return ""
}
