package study

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/kernel"
)

// replicateUntilPrecise adds replications until every outcome of every scenario has the plan's Precision.
func (r *runner) replicateUntilPrecise() {
	seen := newUnion()
	for reps := 1; reps <= r.Reps && r.need(r.Scenarios, reps); reps++ {
		for _, sc := range r.Scenarios {
			addTo(seen, sc.byIndex[reps-1])
		}
		if reps < MinReps {
			continue
		}
		names := r.chosenIn(seen)
		fallsShort := func(sc *Scenario) bool { return len(r.imprecise(sc, names, 1)) > 0 }
		if !slices.ContainsFunc(r.Scenarios, fallsShort) {
			return
		}
	}
}

// chosenIn returns the names that the plan's Outcomes stand for. One that names nothing yet stands for itself.
func (p *Plan) chosenIn(seen *kernel.Result) (names []string) {
	for _, pattern := range p.Outcomes {
		more, err := Choose(seen, []string{pattern})
		if err != nil {
			more = []string{pattern}
		}
		names = append(names, more...)
	}
	return names
}

// imprecise returns at most so many of some outcomes, whose estimates in a scenario are not as tight as the plan asks.
func (p *Plan) imprecise(sc *Scenario, names []string, most int) (short []string) {
	for i := 0; i < len(names) && len(short) < most; i++ {
		figures := slices.DeleteFunc(sc.figures(names[i], sc.reps), math.IsNaN)
		if !p.isPrecise(figures) {
			short = append(short, names[i])
		}
	}
	return short
}

// alikeRuns returns how many runs must be alike to show that an event comes in less than some share of all runs. One that
// n runs have all missed may still come in 3 runs of n, at the 95% level.
func alikeRuns(share float64) int {
	const fewest, most = 100, 1e9
	return int(min(max(fewest, math.Ceil(3/share)), most))
}

// isPrecise does not trust an interval of no width until there are many runs.
func (p *Plan) isPrecise(figures []float64) bool {
	if len(figures) > 0 && slices.Min(figures) == slices.Max(figures) {
		return len(figures) >= alikeRuns(p.Precision)
	}
	e := estimate(figures)
	return e.HalfWidth != nil && *e.HalfWidth <= p.Precision*math.Abs(*e.Mean)
}
