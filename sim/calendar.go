package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/calendar"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Calendar relates a model's virtual time to dates and local times. [World.Begins] gives it.
//
// Virtual time runs evenly, so a day on which the clocks change has 23 or 25 hours. A local time that the clocks skip
// stands for the moment at which they jump, and one that comes twice for its first coming.
type Calendar struct {
	dates *calendar.Calendar `sim:"const"`
}

// Begins says at what local date virtual time 0 is, as in "2026-03-27" or "2026-03-27 06:00", and in what zone, as in
// "Europe/Berlin" or "UTC". Each holiday is a date too.
//
// Rosters then follow that calendar, and logs, records and pages show dates. Tables that are read afterwards count their
// dates from the same moment, and in the same zone. Call it once, before you declare any object or records.
func (w *World) Begins(date, zone string, holidays ...string) Calendar {
	world, _ := w.open()
	dates, err := parseCalendar(date, zone, holidays)
	if err == nil && (world.Calendar != nil || len(world.Objects)+len(world.Tables) > 0) {
		err = errors.New("call it only once, and before any object or records are declared")
	}
	if err != nil {
		world.Refuse(fmt.Errorf("Begins: %w", err))
		dates = calendar.Undated()
	}
	world.Calendar = dates
	return Calendar{dates}
}

func parseCalendar(date, zoneName string, holidays []string) (*calendar.Calendar, error) {
	zone, err := time.LoadLocation(zoneName)
	if err != nil || zoneName == "" || zoneName == "Local" { // a machine's own zone would differ from site to site
		return nil, fmt.Errorf("unknown zone %s: name a region and a city, as in Europe/Berlin, or UTC", spell.Quote(zoneName))
	}
	var first time.Time
	for _, layout := range []string{time.DateOnly, "2006-01-02 15:04", "2006-01-02T15:04", time.DateTime, "2006-01-02T15:04:05"} {
		first, err = time.Parse(layout, date)
		if err == nil {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s is no date: write it as 2026-03-27 or 2026-03-27 06:00", spell.Quote(date))
	}
	var days []calendar.Day
	for _, text := range holidays {
		holiday, err := time.Parse(time.DateOnly, text)
		if err != nil {
			return nil, fmt.Errorf("the holiday %s is no date: write it as 2026-12-25", spell.Quote(text))
		}
		days = append(days, calendar.DayOf(holiday))
	}
	hour, minute, second := first.Clock()
	clock := Hour.Times(hour) + Minute.Times(minute) + Second.Times(second)
	return calendar.New(calendar.DayOf(first), vtime.Time(clock), zone, days), nil
}

// Date returns the local date and time of a virtual time.
func (c Calendar) Date(t Time) time.Time { return c.checked().Date(vtime.Time(t)) }

// Time returns the virtual time of a date. It is negative for one before the beginning.
func (c Calendar) Time(date time.Time) Time { return Time(c.checked().Time(date)) }

// At returns the virtual time at which the local clock shows a time of day, so many days after the model's first.
// At(3, 8*Hour) is 08:00 on the fourth day, whether or not the clocks have changed by then.
func (c Calendar) At(day int, clock Time) Time {
	dates := c.checked()
	return Time(dates.At(calendar.DayOf(dates.Zero)+calendar.Day(day), vtime.Time(clock)))
}

// Is reports whether a virtual time falls on one of the days.
func (c Calendar) Is(t Time, days Days) bool {
	return Days(c.checked().KindOf(calendar.DayOf(c.Date(t))))&days != 0
}

func (c Calendar) checked() *calendar.Calendar {
	if c.dates == nil {
		core.Misuse("used a Calendar that World.Begins did not give")
	}
	return c.dates
}
