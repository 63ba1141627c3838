package study

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// Figure returns the value of an outcome in one run. A statistic's plain name stands for a counter's value, or else for
// the mean. A suffix picks another figure, as in "wait.p90". It is NaN for a run that failed, or has no such figure.
func Figure(r *kernel.Result, name string) float64 {
	x, _, _ := lookUp(r, name)
	return x
}

// Split parts an outcome's name into a statistic's name and a suffix, such as "wait" and ".p90". A name that the result
// has as it stands is never split.
func Split(r *kernel.Result, name string) (stat, figure string) {
	if _, whole := r.Stats[name]; whole {
		return name, ""
	}
	return splitSuffix(name)
}

// splitSuffix is Split with no result to consult.
func splitSuffix(name string) (stat, figure string) {
	if at := figureSuffix().FindStringIndex(name); at != nil {
		return name[:at[0]], name[at[0]:]
	}
	return name, ""
}

var figureSuffix = spell.Pattern(`\.(mean|min|max|count|stddev|value|p\d+(\.\d+)?|within\([^()]*\))$`)

// percentileOf reads a suffix such as ".p99.5".
func percentileOf(figure string) (float64, bool) {
	digits, ok := strings.CutPrefix(figure, ".p")
	p, err := strconv.ParseFloat(digits, 64)
	return p, ok && err == nil && p > 0 && p <= 100
}

// Ask adds to a run's options the percentiles and the shares within a limit that some outcomes need.
func Ask(opt *kernel.Options, outcomes []string) {
	for _, name := range outcomes {
		_, figure := splitSuffix(name)
		p, ok := percentileOf(figure)
		isAlwaysReported := p == 50 || p == 90 || p == 99
		if ok && !isAlwaysReported && !slices.Contains(opt.Percentiles, p) {
			opt.Percentiles = append(opt.Percentiles, p)
		} else if strings.Contains(name, ".within(") {
			opt.Shares = append(opt.Shares, name)
		} else if strings.Contains(name, "."+servedWithin+"(") {
			opt.Shares = append(opt.Shares, strings.Replace(name, "."+servedWithin+"(", ".wait.within(", 1))
		}
	}
}

// lookUp returns an outcome's figure in a result, its unit, and whether the result has that outcome at all.
func lookUp(r *kernel.Result, name string) (x float64, unit string, exists bool) {
	if r == nil {
		return math.NaN(), "", false
	}
	stat, figure := Split(r, name)
	s, exists := r.Stats[stat]
	if whole, _, isPart := strings.Cut(stat, "["); !exists && isPart {
		// The count of a category that this run never saw is 0. It still does not exist, so no pattern finds it.
		s = r.Stats[whole]
		if s.Kind == "counter" && figure == "" {
			return 0, s.Unit, false
		}
		if s.Kind == "tally" && figure == ".count" {
			return 0, "", false
		}
	}

	of := func(figures map[string]float64, key string) float64 {
		if x, known := figures[key]; known {
			return x
		}
		return math.NaN()
	}
	p, isPercentile := percentileOf(figure)
	tally := s.Kind == "tally"
	switch {
	case !exists:
		return lookUpReported(r, name)
	case s.Kind == "counter":
		if figure == "" || figure == ".value" {
			return s.Value, s.Unit, true
		}
	case figure == "" || figure == ".mean":
		return s.Mean, s.Unit, true
	case !tally && figure == ".value":
		return s.Value, s.Unit, true
	case figure == ".min":
		return s.Min, s.Unit, true
	case figure == ".max":
		return s.Max, s.Unit, true
	case tally && figure == ".count":
		return float64(s.Count), "", true
	case tally && figure == ".stddev":
		return s.StdDev, s.Unit, true
	case tally && isPercentile:
		if x, usual := map[float64]float64{50: s.P50, 90: s.P90, 99: s.P99}[p]; usual {
			return x, s.Unit, true
		}
		return of(s.Percentiles, strconv.FormatFloat(p, 'f', -1, 64)), s.Unit, true
	case tally && strings.HasPrefix(figure, ".within("):
		return of(s.Within, figure[len(".within("):len(figure)-1]), "", true
	}
	return math.NaN(), "", false
}

// Choose returns the outcomes that some patterns name in a result, in the order asked. In a
// pattern, * stands for any text.
func Choose(r *kernel.Result, patterns []string) (names []string, err error) {
	all := slices.Sorted(maps.Keys(r.Stats))
	chosen := map[string]bool{}
	for _, pattern := range patterns {
		_, figure := splitSuffix(pattern)
		like := spell.Like(pattern)
		found := false
		try := func(name string) {
			if !like(name) {
				return
			}
			_, _, exists := lookUp(r, name)
			found = found || exists
			if exists && !chosen[name] {
				names = append(names, name)
				chosen[name] = true
			}
		}
		// Try the pattern on the statistics' plain names, and then on those names with the pattern's own suffix.
		for _, figure := range slices.Compact([]string{"", figure}) {
			for _, name := range all {
				try(name + figure)
			}
		}
		var others []string
		if !found { // so that a pattern such as agents.* gives the statistics alone
			others = reportedNames(r, pattern)
		}
		for _, name := range others {
			try(name)
		}
		stat, _ := splitSuffix(pattern)
		if !found && figure != "" && r.Stats[stat].Kind != "" {
			return nil, &kernel.InputError{Err: fmt.Errorf("unknown statistic %s: a level has .mean, "+
				".min, .max and .value; a tally also .stddev, .count, .within(…), "+
				"and percentiles above .p0 and up to .p100; and %s is a %s", spell.Quote(pattern), spell.Quote(stat),
				r.Stats[stat].Kind)}
		}
		if !found {
			return nil, &kernel.InputError{Err: unknownOutcome(pattern, all, others)}
		}
	}
	return names, nil
}

// unknownOutcome offers a figure that is no statistic only if that is what the name's ending looks like.
func unknownOutcome(name string, stats, others []string) error {
	ending := name[strings.LastIndexByte(name, '.')+1:]
	isAlike := func(other string) bool { return len(ending) >= 4 && strings.Contains(other, "."+ending[:4]) }
	others = slices.DeleteFunc(slices.Clone(others), func(other string) bool { return !isAlike(other) })
	return spell.Unknown("statistic", name, slices.Concat(stats, others))
}

// IsOwn reports whether the model itself declared a statistic. Those of a stock monitor are told by their prefix, which
// they share with that monitor's queue_length.
func IsOwn(r *kernel.Result, name string) bool {
	name, _, _ = strings.Cut(name, "[")
	dot := strings.LastIndexByte(name, '.')
	return dot < 0 || r.Stats[name[:dot]+".queue_length"].Kind == ""
}

// Growing names the queues that were still growing when a run reached its set end: long, near
// their longest, and well above their mean.
func Growing(r *kernel.Result) (names []string) {
	if r.End.Reason != kernel.Until {
		return nil
	}
	const longQueue = 20
	for name, q := range r.Queues {
		s := r.Stats[name+".queue_length"]
		spread := s.Max - s.Min
		endsNearLongest := s.Value >= 0.9*s.Max
		// A steady climb has its mean half way up. The mean of a queue that has levelled off is near the top,
		// and that of a late burst is near the bottom.
		climbsSteadily := spread > 0 && s.Value-s.Mean >= 0.35*spread && s.Mean-s.Min >= 0.3*spread
		if q.Waiting >= longQueue && endsNearLongest && climbsSteadily {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// StatisticsOf returns the statistics that some outcomes are taken from, each once.
func StatisticsOf(result *kernel.Result, outcomes []string) (names []string) {
	seen := map[string]bool{}
	for _, name := range outcomes {
		_, _, isReported := Reported(result, name)
		name, _ = Split(result, name)
		if !seen[name] && !isReported {
			seen[name] = true
			names = append(names, name)
		}
	}
	return names
}
