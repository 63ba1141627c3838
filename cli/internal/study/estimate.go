// Package study turns many runs into a decision: replications with confidence
// intervals, and sweeps that compare scenarios on common random numbers.
//
// The invariant: a study's figures do not depend on the order in which its runs end.
package study

import (
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// Estimate is a mean over replications, with the half-width of its 95% Student-t
// interval. Either is nil if there are too few replications for it.
type Estimate struct {
	N         int      `json:"n"`
	Mean      *float64 `json:"mean"`
	HalfWidth *float64 `json:"half_width"`
	Unit      string   `json:"unit,omitzero"`
}

// estimate leaves out the figures that are undefined.
func estimate(figures []float64) Estimate {
	var xs []float64
	for _, x := range figures {
		if !math.IsNaN(x) {
			xs = append(xs, x)
		}
	}
	e := Estimate{N: len(xs)}
	mean, deviation := stat.MeanStdDev(xs, nil)
	finite := func(x float64) *float64 {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return nil
		}
		return &x
	}
	if e.Mean = finite(mean); e.N > 1 {
		n := float64(e.N)
		e.HalfWidth = finite(distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * deviation / math.Sqrt(n))
	}
	return e
}

// Figure is what one run says of an outcome. That is a statistic's name, for a counter's value
// or else the mean, or one of its other figures, as in "wait.p90". It is NaN for a run that
// failed, or has no such figure.
func Figure(r *kernel.Result, name string) float64 {
	x, _, _ := outcome(r, name)
	return x
}

func outcome(r *kernel.Result, name string) (x float64, unit string, exists bool) {
	if r == nil {
		return math.NaN(), "", false
	}
	if s, ok := r.Stats[name]; ok && s.Kind == "counter" {
		return s.Value, s.Unit, true
	} else if ok {
		return s.Mean, s.Unit, true
	}
	if tally, limit, ok := strings.Cut(name, ".within("); ok && r.Stats[tally].Kind == "tally" {
		if share, known := r.Stats[tally].Within[strings.TrimSuffix(limit, ")")]; known {
			return share, "", true
		}
		return math.NaN(), "", true
	}
	// A category that this run never counted is 0, but no pattern finds it.
	if whole, _, ok := strings.Cut(name, "["); ok && r.Stats[whole].Kind == "counter" {
		return 0, r.Stats[whole].Unit, false
	}
	dot := max(strings.LastIndexByte(name, '.'), 0)
	s, figures := r.Stats[name[:dot]], map[string]float64{}
	switch s.Kind {
	case "tally":
		figures = map[string]float64{".mean": s.Mean, ".min": s.Min, ".max": s.Max, ".count": float64(s.Count), ".stddev": s.StdDev, ".p50": s.P50, ".p90": s.P90, ".p99": s.P99}
	case "level":
		figures = map[string]float64{".mean": s.Mean, ".min": s.Min, ".max": s.Max}
	}
	if x, exists = figures[name[dot:]]; !exists {
		return math.NaN(), "", false
	} else if name[dot:] == ".count" {
		return x, "", true
	}
	return x, s.Unit, true
}

// Choose returns the outcomes that some patterns name in a result, in the order asked. In a
// pattern, * stands for any text.
func Choose(r *kernel.Result, patterns []string) (names []string, err error) {
	all := slices.Sorted(maps.Keys(r.Stats))
	for _, pattern := range patterns {
		candidates, found := all, false
		if strings.Contains(pattern, ".within(") {
			candidates = []string{pattern}
		} else if dot := strings.LastIndexByte(pattern, '.'); dot >= 0 {
			for _, name := range all {
				candidates = append(slices.Clip(candidates), name+pattern[dot:])
			}
		}
		like := regexp.MustCompile("(?s)^" + strings.ReplaceAll(regexp.QuoteMeta(strings.ToValidUTF8(pattern, "*")), `\*`, ".*") + "$")
		for _, name := range candidates {
			if _, _, exists := outcome(r, name); exists && like.MatchString(name) {
				if found = true; !slices.Contains(names, name) {
					names = append(names, name)
				}
			}
		}
		if !found {
			return nil, &kernel.InputError{Err: spell.Unknown("statistic", pattern, all)}
		}
	}
	return names, nil
}

func (e Estimate) in(unit string) Estimate {
	e.Unit = unit
	return e
}
