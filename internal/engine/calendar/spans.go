package calendar

import (
	"fmt"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Span is some hours of certain days, with a weight, such as a number of staff or a rate of arrivals.
type Span struct {
	// It begins on each day of these Kinds, or if there are none, on the one Day.
	Kinds Kinds
	Day   Day
	// From and To are local times. A span whose To is not after its From ends on the next day.
	From, To vtime.Time
	Weight   float64
}

// Check returns an error if the span's times are no times of day.
func (s *Span) Check() error {
	if s.From < 0 || s.From >= DayLength || s.To < 0 || s.To > DayLength {
		return fmt.Errorf("the hours from %v to %v are no times of day: write each as the clock shows it, "+
			"such as 19:00 to 02:00 for a night", s.From, s.To)
	}
	return nil
}

// Timetable is a set of spans in a calendar. It never changes.
type Timetable struct {
	calendar *Calendar
	spans    []Span
	// regularFrom is the day from which on every week is alike.
	regularFrom Day
}

// NewTimetable keeps the spans, which must have passed their Check.
func (c *Calendar) NewTimetable(spans []Span) *Timetable {
	t := &Timetable{calendar: c, spans: spans, regularFrom: DayOf(c.Zero)}
	for _, holiday := range c.holidays {
		t.regularFrom = max(t.regularFrom, holiday+1)
	}
	for _, s := range spans {
		if s.Kinds == 0 {
			t.regularFrom = max(t.regularFrom, s.Day+1)
		}
	}
	return t
}

// At returns the sum of the weights of the spans that cover a time, and when one next begins or ends, or Forever.
func (t *Timetable) At(now vtime.Time) (weight float64, next vtime.Time) {
	today := DayOf(t.calendar.Date(now))
	last := max(today, t.regularFrom) + 7
	next = vtime.Forever
	for day := today - 1; day <= last; day++ {
		clock := t.calendar.clockOf(day)
		if clock.at(0) >= next {
			break
		}
		kind := t.calendar.KindOf(day)
		for i := range t.spans {
			s := &t.spans[i]
			applies := s.Kinds&kind != 0 || s.Kinds == 0 && s.Day == day
			if !applies {
				continue
			}
			begins := clock.at(s.From)
			ends := clock.at(s.end())
			switch {
			case now < begins:
				next = min(next, begins)
			case now < ends:
				next = min(next, ends)
				weight += s.Weight
			}
		}
	}
	return weight, next
}

// RepeatsBy returns a time by which the timetable has shown, since now, all that it ever will.
func (t *Timetable) RepeatsBy(now vtime.Time) vtime.Time {
	const twoWeeks = 14 // the clocks may change in one of them
	return t.calendar.At(max(DayOf(t.calendar.Date(now)), t.regularFrom)+twoWeeks+1, 0)
}

// end is To, as counted from the midnight before the span begins.
func (s *Span) end() vtime.Time {
	if s.To <= s.From {
		return s.To + DayLength
	}
	return s.To
}

// dayClock turns the local times of one day and the next into virtual times. Looking up a zone is slow, so it does
// that for each of them only when the clocks are about to change.
type dayClock struct {
	calendar *Calendar
	day      Day
	midnight vtime.Time
	isEven   bool
}

func (c *Calendar) clockOf(day Day) dayClock {
	midnight := instant(day, 0, c.Zero.Location())
	changed, changes := midnight.ZoneBounds()
	isEven := changed.Before(midnight) && (changes.IsZero() || changes.Sub(midnight) > 50*time.Hour)
	at := c.Time(midnight)
	return dayClock{c, day, at, isEven && at < vtime.Forever-2*DayLength}
}

func (d *dayClock) at(clock vtime.Time) vtime.Time {
	if d.isEven {
		return d.midnight + clock
	}
	return d.calendar.At(d.day, clock)
}
