// Package calendar relates virtual time to dates and local times of day.
//
// Virtual time runs evenly, and a wall clock does not: a day on which the clocks change has 23 or 25 hours. A local time
// that the clocks skip stands for the moment at which they jump, and one that comes twice for its first coming.
package calendar

import (
	"slices"
	"time"
	_ "time/tzdata" // so that a zone is known on a machine that has none installed

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Day is a date, as the number of days since 1 January 1970.
type Day int

const (
	secondsPerDay = 24 * 60 * 60
	// DayLength is that of a day on which the clocks do not change.
	DayLength = secondsPerDay * vtime.Second
)

// DayOf returns the date that a time shows in its own zone.
func DayOf(t time.Time) Day {
	y, m, d := t.Date()
	return Day(time.Date(y, m, d, 0, 0, 0, 0, time.UTC).Unix() / secondsPerDay)
}

// Kinds is a set of kinds of day: a bit for each day of the week from Monday on, and then Holiday.
type Kinds uint8

// Holiday is the one kind of a day that is a holiday, whatever its day of the week.
const Holiday Kinds = 1 << 7

// Calendar never changes, so any thread may use it.
type Calendar struct {
	// Zero is virtual time 0, in the calendar's zone.
	Zero     time.Time
	holidays []Day
}

// New returns the calendar that begins at a local time of a day.
func New(first Day, clock vtime.Time, zone *time.Location, holidays []Day) *Calendar {
	return &Calendar{instant(first, clock, zone), slices.Sorted(slices.Values(holidays))}
}

// Undated serves a model that has not said when it begins. It begins on a Monday, and its clocks never change.
func Undated() *Calendar {
	return &Calendar{Zero: time.Date(2001, time.January, 1, 0, 0, 0, 0, time.UTC)}
}

// Date returns the local date and time of a virtual time.
func (c *Calendar) Date(t vtime.Time) time.Time { return c.Zero.Add(time.Duration(t)) }

// Time returns the virtual time of an instant, or Forever if that is too far ahead.
func (c *Calendar) Time(date time.Time) vtime.Time { return vtime.Time(date.Sub(c.Zero)) }

// At returns the virtual time at which the local clock shows so much past a day's midnight.
func (c *Calendar) At(day Day, clock vtime.Time) vtime.Time {
	return c.Time(instant(day, clock, c.Zero.Location()))
}

// KindOf returns the one kind that a day has.
func (c *Calendar) KindOf(day Day) Kinds {
	_, isHoliday := slices.BinarySearch(c.holidays, day)
	if isHoliday {
		return Holiday
	}
	const thursday = 3 // the weekday of day 0
	return 1 << ((day%7 + 7 + thursday) % 7)
}

// instant is time.Date, which leaves open what a skipped or repeated time means.
func instant(day Day, clock vtime.Time, zone *time.Location) time.Time {
	wall := time.Unix(int64(day)*secondsPerDay, 0).Add(time.Duration(clock)).In(zone)
	offsetAt := func(t time.Time) time.Duration {
		_, seconds := t.Zone()
		return time.Duration(seconds) * time.Second
	}
	before := offsetAt(wall.Add(-24 * time.Hour))
	early := wall.Add(-before)
	if offsetAt(early) == before {
		return early
	}
	after := offsetAt(early)
	late := wall.Add(-after)
	if offsetAt(late) == after {
		return late
	}
	jump, _ := early.ZoneBounds()
	return jump
}
