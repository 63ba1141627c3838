package fit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/timelock-sim/timelock/cli/internal/study"
)

// sample is a column's values in order, with equal ones together.
type sample struct {
	points []point
	// n counts all the values, and whole those that were not cut short.
	n, whole                float64
	mean, stddev            float64
	least, most, leastWhole float64
	// areWhole means that all are whole numbers.
	areWhole bool
}

type point struct {
	x               float64
	whole, cutShort float64
	// atRisk counts the values of x or more. below and upTo estimate the shares of true values that are less than x, and
	// at most x, by the method of Kaplan and Meier. With none cut short, they are the plain shares.
	atRisk, below, upTo float64
}

func newSample(values []float64, cutShort []bool) *sample {
	s := &sample{n: float64(len(values)), leastWhole: math.Inf(1), areWhole: true}
	var all []point
	for i, x := range values {
		p := point{x: x, cutShort: 1}
		if cutShort == nil || !cutShort[i] {
			p = point{x: x, whole: 1}
			s.whole++
			s.leastWhole = min(s.leastWhole, x)
		}
		s.areWhole = s.areWhole && x == math.Trunc(x)
		all = append(all, p)
	}
	if len(all) == 0 {
		return s
	}
	slices.SortFunc(all, func(a, b point) int { return cmp.Compare(a.x, b.x) })
	for _, p := range all {
		last := len(s.points) - 1
		if last < 0 || s.points[last].x != p.x {
			s.points = append(s.points, p)
			continue
		}
		s.points[last].whole += p.whole
		s.points[last].cutShort += p.cutShort
	}

	atRisk := s.n
	survival := 1.0
	for i := range s.points {
		p := &s.points[i]
		p.atRisk = atRisk
		p.below = 1 - survival
		survival *= 1 - p.whole/atRisk
		p.upTo = 1 - survival
		atRisk -= p.whole + p.cutShort
	}
	s.mean, s.stddev = stat.MeanStdDev(values, nil)
	s.least = all[0].x
	s.most = all[len(all)-1].x
	return s
}

// trusted returns the points at which the sample's shares are well known. Where values were cut short, that leaves
// out the last tenth, which rests on too few.
func (s *sample) trusted() []point {
	end := slices.IndexFunc(s.points, func(p point) bool { return s.whole < s.n && p.atRisk < s.n/10 })
	if end < 0 {
		return s.points
	}
	return s.points[:end]
}

// distance returns the Kolmogorov–Smirnov distance from a law.
func (s *sample) distance(l law) (widest float64) {
	for _, p := range s.trusted() {
		upTo := 1 - survival(l, p.x)
		below := 1 - s.atLeast(l, p.x)
		widest = max(widest, math.Abs(p.upTo-upTo), math.Abs(p.below-below))
	}
	return widest
}

// atLeast returns the share of a law's values that are x or more. It exceeds the survival only if the law has steps.
func (s *sample) atLeast(l law, x float64) float64 { return survival(l, x-1e-9*s.stddev) }

// survival is 1 below a law's range, where gonum gives NaN for some.
func survival(l law, x float64) float64 {
	share := l.Survival(x)
	if math.IsNaN(share) && x < 0 {
		return 1
	}
	return share
}

// allowedDistance is the 5% point of the Kolmogorov–Smirnov test, plus half the widest step that rounding has made. A
// gap of under 2% always passes, since a large sample shows gaps that no model would feel.
func (s *sample) allowedDistance() float64 {
	const negligible, mostRounding = 0.02, 0.03
	step := 0.0
	for _, p := range s.trusted() {
		if p.whole > 1 {
			step = max(step, p.upTo-p.below)
		}
	}
	return max(1.36/math.Sqrt(s.whole), negligible) + min(step/2, mostRounding)
}

// serialCorrelation returns the correlation of each value's rank with the next one's, and whether that is too weak to
// show, or to matter.
func serialCorrelation(values []float64) (r float64, independent bool) {
	const negligible = 0.1
	ranks := study.Ranks(values)
	r = stat.Correlation(ranks[1:], ranks[:len(ranks)-1], nil)
	if math.IsNaN(r) {
		return 0, true
	}
	return r, math.Abs(r) <= max(3/math.Sqrt(float64(len(values))), negligible)
}
