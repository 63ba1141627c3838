package sim

import (
	"cmp"
	"math"

	"github.com/timelock-sim/timelock/internal/engine/calendar"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// WeeklyRate says that on some days, between two local times, Count arrivals are expected in each Per. It can be read
// with [ReadTable].
type WeeklyRate struct {
	// Days are those on which the hours begin. None means Daily.
	Days Days `column:",optional"`
	// If To is not after From, the hours end on the next day.
	From, To Time    `table:"timetable"`
	Count    float64 `min:"0"`
	// Per is an hour if it is 0.
	Per Time `column:",optional" table:"timetable"`
}

// WeeklyArrivals is a Poisson process whose rate goes by the day of the week and the local time.
type WeeklyArrivals struct {
	// The weights are arrivals in an hour.
	rates *calendar.Timetable `sim:"const"`
}

// Arrivals returns arrivals that follow the rates. Rates that overlap add up, and where there is none, nobody comes. Like
// a distribution's constructor, it panics on bad parameters.
func (c Calendar) Arrivals(rates ...WeeklyRate) WeeklyArrivals {
	var spans []calendar.Span
	for i, r := range rates {
		span := calendar.Span{
			Kinds:  calendar.Kinds(cmp.Or(r.Days, Daily)),
			From:   vtime.Time(r.From),
			To:     vtime.Time(r.To),
			Weight: r.Count * float64(Hour) / float64(cmp.Or(r.Per, Hour)),
		}
		isValid := r.Count >= 0 && r.Per >= 0 && !math.IsInf(span.Weight, 0) // false for NaN
		if !isValid {
			core.Misuse("rate %d needs a Count ≥ 0, and a Per that is not negative", i+1)
		}
		err := span.Check()
		if err != nil {
			core.Misuse("rate %d: %v", i+1, err)
		}
		if span.Weight > 0 {
			spans = append(spans, span)
		}
	}
	return WeeklyArrivals{c.checked().NewTimetable(spans)}
}

// Next draws the time from now until the next arrival. If none will ever come, it returns [Forever] and false.
func (a WeeklyArrivals) Next(who Actor) (Time, bool) {
	o := core.RunningAnywhere(core.HandleOf(who))
	if a.rates == nil {
		core.Misuse("used WeeklyArrivals that Calendar.Arrivals did not give")
	}
	// The next arrival comes when the expected number of arrivals since now reaches an exponential draw of mean 1.
	left := o.Rand.ExpFloat64()
	for at := o.Now.At; at != vtime.Forever; {
		perHour, next := a.rates.At(at)
		expected := perHour * float64(next-at) / float64(Hour)
		if left < expected {
			return Time(at-o.Now.At) + min(Hour.Scale(left/perHour), Time(next-at-1)), true
		}
		left -= expected
		at = next
	}
	return Forever, false
}
