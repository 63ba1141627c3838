package kernel

import (
	"cmp"
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stats"
)

// Stat is a statistic at the end of a run. Times are in seconds. A figure that is
// undefined, such as the mean of no observations, is NaN, and null in JSON.
type Stat struct {
	// Kind is "counter", "tally" or "level".
	Kind string
	// Unit is "s" for a tally of times, or what the model named, or empty.
	Unit string
	// Value is a level's last value, or a counter's sum, which Exact has with all its digits.
	Value float64
	Exact string
	// Count and StdDev belong to a tally. StdDev is that of a sample.
	Count  int64
	StdDev float64
	// Mean, Min and Max belong to a tally or a level.
	Mean, Min, Max float64
	// P50, P90 and P99 are a tally's quantiles. Each is a value that was observed,
	// within 1% of the exact quantile.
	P50, P90, P99 float64
	Histogram     Histogram
	// Within has, for each limit in Options.Shares as it was written, the share of a tally's
	// observations that do not exceed it.
	Within map[string]float64
	// Percentiles has a tally's for each of Options.Percentiles, under a key such as "95" or "99.9".
	Percentiles map[string]float64
}

// Histogram counts a tally's observations in bars of one width, from From on.
type Histogram struct {
	From   float64 `json:"from"`
	Width  float64 `json:"width"`
	Counts []int64 `json:"counts"`
}

// summarise gives each statistic, and its categories and periods.
func (j *job) summarise(t *observe.Totals, end core.Time) map[string]Stat {
	all := map[string]Stat{}
	for i, s := range j.World.Stats {
		of := func(name string, a *observe.Accumulator) Stat {
			stat := summarise(s, a, end, j.percentiles)
			stat.addShares(name, j.shares[i], a)
			return stat
		}
		a := &t.Stats[i]
		whole := of(s.Name, a)
		whole.Unit = cmp.Or(j.World.Units[s.Name], whole.Unit)
		all[s.Name] = whole
		named := func(label string) string { return s.Name + "[" + strings.ToValidUTF8(label, "\uFFFD") + "]" }
		for i, span := range a.Level.Periods(end) {
			if span.Length > 0 {
				all[named(s.Periods.Label(i))] = Stat{
					Kind:  whole.Kind,
					Unit:  whole.Unit,
					Value: math.NaN(),
					Mean:  span.Mean(),
					Min:   span.Min,
					Max:   span.Max,
				}
			}
		}
		if a.Detail == nil {
			continue
		}
		for label, a := range a.Detail.Parts {
			part := of(named(label), a)
			part.Unit = whole.Unit
			all[named(label)] = part
		}
	}
	return all
}

func summarise(s observe.Stat, a *observe.Accumulator, end core.Time, percentiles []float64) Stat {
	out := Stat{Kind: s.Kind.String()}
	switch s.Kind {
	case observe.Counter:
		sum := a.Counter.Decimal(s.Places)
		out.Exact = sum.Text('f')
		out.Value, _ = sum.Float64() // 128 bits are within its range
	case observe.Tally:
		if a.Tally == nil {
			a.Tally = new(stats.Tally)
		}
		if a.Tally.Numbers.IsEmpty() && !a.Tally.Times.IsEmpty() {
			out.Unit = "s"
		}
		t := a.Tally.Summary()
		out.Count = t.Count
		out.Mean = t.Mean
		out.StdDev = t.StdDev
		out.Min = t.Min
		out.Max = t.Max
		out.P50 = t.Quantile(0.5)
		out.P90 = t.Quantile(0.9)
		out.P99 = t.Quantile(0.99)
		if len(percentiles) > 0 && t.Count > 0 {
			out.Percentiles = map[string]float64{}
			for _, p := range percentiles {
				// Rounding may put a rank just above a whole number. The factor brings it back to that number.
				out.Percentiles[strconv.FormatFloat(p, 'f', -1, 64)] = t.Quantile(p / 100 * (1 - 1e-15))
			}
		}
		out.Histogram.From, out.Histogram.Width, out.Histogram.Counts = t.Histogram()
	case observe.Level:
		out.Mean, out.Min, out.Max = a.Level.Summary(end)
		out.Value = a.Level.Value
	}
	return out
}

// statJSON has the fields of every kind. Those of other kinds stay nil.
type statJSON struct {
	Kind        string             `json:"kind"`
	Unit        string             `json:"unit,omitzero"`
	Value       json.Number        `json:"value,omitzero"`
	Count       *int64             `json:"count,omitzero"`
	Mean        *figure            `json:"mean,omitzero"`
	StdDev      *figure            `json:"stddev,omitzero"`
	Min         *figure            `json:"min,omitzero"`
	Max         *figure            `json:"max,omitzero"`
	P50         *figure            `json:"p50,omitzero"`
	P90         *figure            `json:"p90,omitzero"`
	P99         *figure            `json:"p99,omitzero"`
	Histogram   *Histogram         `json:"histogram,omitzero"`
	Within      map[string]float64 `json:"within,omitzero"`
	Percentiles map[string]float64 `json:"percentiles,omitzero"`
}

// figure is a number that may be undefined.
type figure float64

func (f figure) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(f)) || math.IsInf(float64(f), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(f))
}

// fields points at the figures that the statistic's kind has.
func (s *Stat) fields() statJSON {
	j := statJSON{Kind: s.Kind, Unit: s.Unit, Within: s.Within, Percentiles: s.Percentiles, Value: json.Number(s.Exact)}
	if s.Kind != observe.Counter.String() {
		j.Mean = (*figure)(&s.Mean)
		j.Min = (*figure)(&s.Min)
		j.Max = (*figure)(&s.Max)
	}
	if s.Kind == observe.Level.String() && !math.IsInf(s.Value, 0) && !math.IsNaN(s.Value) {
		j.Value = json.Number(strconv.FormatFloat(s.Value, 'g', -1, 64))
	}
	if s.Kind == observe.Tally.String() {
		j.Count = &s.Count
		j.StdDev = (*figure)(&s.StdDev)
		j.P50 = (*figure)(&s.P50)
		j.P90 = (*figure)(&s.P90)
		j.P99 = (*figure)(&s.P99)
		j.Histogram = &s.Histogram
	}
	return j
}

// MarshalJSON writes the fields that belong to the statistic's kind.
func (s Stat) MarshalJSON() ([]byte, error) {
	j := s.fields()
	if s.Histogram.Counts == nil {
		j.Histogram = nil
	}
	return json.Marshal(j)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (s *Stat) UnmarshalJSON(data []byte) error {
	var j statJSON
	if err := json.Unmarshal(data, &j); err != nil {
		return err
	}
	*s = Stat{Kind: j.Kind, Unit: j.Unit, Within: j.Within, Percentiles: j.Percentiles}
	s.Value, _ = j.Value.Float64()
	if s.Kind == observe.Counter.String() { // a tally has none
		s.Exact = j.Value.String()
	}
	// Decode again, straight into s. A null does not write to s, so each figure is first set to NaN.
	j = s.fields()
	for _, f := range []*figure{j.Mean, j.StdDev, j.Min, j.Max, j.P50, j.P90, j.P99} {
		if f != nil {
			*f = figure(math.NaN())
		}
	}
	return json.Unmarshal(data, &j)
}
