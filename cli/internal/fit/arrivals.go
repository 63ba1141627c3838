package fit

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/sim"
)

// Arrivals is what was found for a column of dates and times.
type Arrivals struct {
	N    int `json:"n"`
	Days int `json:"days"`
	// Gaps counts the days that were left out, since they are too empty for chance.
	Gaps int `json:"gaps"`
	// Rates has the mean number of arrivals in each hour of each weekday, from Monday.
	Rates [7][24]float64 `json:"rates"`
	// Unseen names the weekdays of which the log has none.
	Unseen sim.Days `json:"unseen,omitzero"`
	// Dispersion is the variance of the days' totals about their weekday's mean, over that of a Poisson process. It is nil
	// if no weekday comes twice. Overdispersed means that it is above 1 by more than chance would explain.
	Dispersion    *float64 `json:"dispersion"`
	Overdispersed bool     `json:"overdispersed"`
	// DayStdDev is the deviation of a factor on each day's rates that would explain the excess.
	DayStdDev float64 `json:"day_stddev"`
}

// day has the arrivals of one date, by hour. The log covers the hours from from, and before to.
type day struct {
	weekday  int
	counts   [24]float64
	from, to int
}

const (
	secondsInHour = 3600
	secondsInDay  = 24 * secondsInHour
	// maxDays is a century. A longer log has a date that is mistyped.
	maxDays = 36_525
)

// Rates works out the rates of arrivals, from their local times in seconds since 1970.
func Rates(times []float64) (*Arrivals, error) {
	hasClock := slices.ContainsFunc(times, func(t float64) bool { return math.Mod(t, secondsInDay) != 0 })
	if !hasClock {
		return nil, errors.New("it has no times of day: if those have a column of their own, name both, as in date+time")
	}
	firstDay := math.Floor(slices.Min(times) / secondsInDay)
	length := math.Floor(slices.Max(times)/secondsInDay) - firstDay + 1
	if length > maxDays {
		return nil, fmt.Errorf("its dates span %v days, so one is likely to be wrong", length)
	}
	days := make([]day, int(length))
	for i := range days {
		const thursday = 3 // the first day of 1970
		days[i].weekday = ((int(firstDay)+i+thursday)%7 + 7) % 7
		days[i].to = 24
	}
	for _, t := range times {
		hour := int((t - firstDay*secondsInDay) / secondsInHour)
		days[hour/24].counts[hour%24]++
	}
	trimEnds(days)
	days = withoutGaps(days)

	a := &Arrivals{N: len(times), Days: len(days), Gaps: int(length) - len(days), Unseen: sim.Weekdays | sim.Weekend}
	var covered [7][24]float64
	for _, d := range days {
		a.Unseen &^= sim.Monday << d.weekday
		for hour := d.from; hour < d.to; hour++ {
			a.Rates[d.weekday][hour] += d.counts[hour]
			covered[d.weekday][hour]++
		}
	}
	for weekday := range a.Rates {
		for hour := range a.Rates[weekday] {
			a.Rates[weekday][hour] /= max(covered[weekday][hour], 1)
		}
	}
	a.measureDispersion(days)
	return a, nil
}

// trimEnds finds a log that begins or ends in the middle of a day. That is so if the empty hours at its end have a tenth
// of all arrivals on the other days.
func trimEnds(days []day) {
	var usual [24]float64
	for _, d := range days {
		floats.Add(usual[:], d.counts[:])
	}
	tenth := floats.Sum(usual[:]) / 10
	first := &days[0]
	last := &days[len(days)-1]
	from := slices.IndexFunc(first.counts[:], func(n float64) bool { return n > 0 })
	to := 24
	for last.counts[to-1] == 0 {
		to--
	}
	if floats.Sum(usual[:from]) > tenth {
		first.from = from
	}
	if floats.Sum(usual[to:]) > tenth {
		last.to = to
	}
}

// withoutGaps leaves out the days with no arrivals, if their weekday has so many that chance would not leave one empty.
func withoutGaps(days []day) []day {
	const busy = 10
	var arrivals, count [7]float64
	for _, d := range days {
		arrivals[d.weekday] += floats.Sum(d.counts[:])
		count[d.weekday]++
	}
	return slices.DeleteFunc(days, func(d day) bool {
		return floats.Sum(d.counts[:]) == 0 && arrivals[d.weekday] >= busy*count[d.weekday]
	})
}

// measureDispersion makes Fisher's test of dispersion, at the 1% level, on the totals of the whole days.
func (a *Arrivals) measureDispersion(days []day) {
	var totals [7][]float64
	for _, d := range days {
		if d.to-d.from == 24 {
			totals[d.weekday] = append(totals[d.weekday], floats.Sum(d.counts[:]))
		}
	}
	var chiSquare, freedom, weightedMeans float64
	for _, like := range totals {
		if len(like) < 2 || floats.Sum(like) == 0 {
			continue
		}
		mean, variance := stat.MeanVariance(like, nil)
		others := float64(len(like) - 1)
		chiSquare += others * variance / mean
		freedom += others
		weightedMeans += others * mean
	}
	if freedom == 0 {
		return
	}
	a.Dispersion = new(chiSquare / freedom)
	a.Overdispersed = distuv.ChiSquared{K: freedom}.Survival(chiSquare) < 0.01
	if a.Overdispersed {
		a.DayStdDev = math.Sqrt((chiSquare - freedom) / weightedMeans)
	}
}

// WriteCSV writes the rates as a table of sim.WeeklyRate.
func (a *Arrivals) WriteCSV(w io.Writer) error {
	rows := [][]string{{"days", "from", "to", "count"}}
	clock := func(hour int) string { return fmt.Sprintf("%02d:00", hour) }
	for weekday, rates := range a.Rates {
		for hour, rate := range rates {
			name := (sim.Monday << weekday).String()
			rows = append(rows, []string{name, clock(hour), clock(hour + 1), strconv.FormatFloat(rate, 'f', 4, 64)})
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}
