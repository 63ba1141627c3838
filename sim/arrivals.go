package sim

import (
	"math"
	"slices"
	"sort"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Arrivals is a Poisson process whose rate varies with time.
type Arrivals struct {
	period Time
	rates  []Rate
	// perPeriod is the expected number of arrivals in one period.
	perPeriod float64
}

// Rate says that from a time on, Count arrivals are expected in each Per.
type Rate struct {
	From  Time
	Count float64
	Per   Time
}

// NewArrivals returns arrivals that follow the rates. The first rate must be from time 0, and the rest in ascending
// order of time. They repeat after period, unless that is Forever. Like a distribution's constructor, it panics on bad
// parameters.
func NewArrivals(period Time, rates ...Rate) Arrivals {
	if len(rates) == 0 || rates[0].From != 0 {
		core.Misuse("arrivals need a first rate from time 0")
	}
	a := Arrivals{period: period, rates: slices.Clone(rates)}
	for i, r := range rates {
		validCount := r.Count >= 0 && !math.IsInf(r.Count, 0) // false for NaN
		if !validCount || r.Per <= 0 || r.From >= a.end(i) {
			core.Misuse("the rate %+v needs a Count ≥ 0, a Per > 0, and to begin before the next rate and the period's end", r)
		}
		a.perPeriod += r.expected(a.end(i) - r.From)
	}
	return a
}

// expected is the mean number of arrivals in a time d.
func (r Rate) expected(d Time) float64 { return r.Count * float64(d) / float64(r.Per) }

// end is the time within the period at which rate i ends.
func (a Arrivals) end(i int) Time {
	if i+1 < len(a.rates) {
		return a.rates[i+1].From
	}
	return a.period
}

// Next draws the time from now until the next arrival. It reports false if none
// will ever come.
func (a Arrivals) Next(who Actor) (Time, bool) {
	o := core.RunningAnywhere(core.HandleOf(who))
	if a.perPeriod == 0 {
		return 0, false
	}

	// The next arrival comes when the expected number of arrivals since now reaches an exponential draw of mean 1.
	// Whole periods are skipped first, and then the rates are gone through one by one.
	left := o.Rand.ExpFloat64()
	var gap Time
	whole := math.Floor(left / a.perPeriod)
	if a.period != Forever {
		gap = a.period.Scale(whole)
		left = left - whole*a.perPeriod
	}
	at := Time(o.Now.At) % a.period
	present := sort.Search(len(a.rates), func(i int) bool { return at < a.end(i) })
	for i := present; gap >= 0 && gap < Forever; i++ { // the gap may overflow
		if i == len(a.rates) {
			i, at = 0, 0
			if a.period == Forever {
				break
			}
		}
		r := a.rates[i]
		span := a.end(i) - at
		if left < r.expected(span) {
			return gap + r.Per.Scale(left/r.Count), true
		}
		left -= r.expected(span)
		gap += span
		at = a.end(i)
	}
	return 0, false
}
