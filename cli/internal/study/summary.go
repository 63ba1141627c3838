package study

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/kernel"
)

// summarise estimates each statistic, and the outcomes that some patterns name.
func (s *Study) summarise(outcomes []string) {
	for _, sc := range s.Scenarios {
		sc.collectRuns()
		sc.Summary = map[string]Estimate{}
	}

	all := s.AllStats()
	names := slices.Collect(maps.Keys(all.Stats))
	for _, pattern := range outcomes {
		more, _ := s.choose(all, []string{pattern}) // Shown reports one that names nothing
		names = append(names, more...)
	}

	for i, sc := range s.Scenarios {
		if len(sc.Replications) == 0 {
			continue
		}
		if i > 0 {
			sc.Difference = map[string]Estimate{}
		}
		for _, name := range names {
			e := estimate(sc.figures(name, sc.reps))
			has := false
			for _, r := range sc.Replications {
				_, unit, exists := lookUp(r, name)
				e.Unit = cmp.Or(e.Unit, unit)
				has = has || exists
			}
			x, isFixed := sc.fixed(name)
			if isFixed { // adding up equal figures would round them
				e.Mean = &x
				e.HalfWidth = new(0.0)
			}
			if !has && e.N == 0 {
				continue
			}
			sc.Summary[name] = e
			if i > 0 {
				sc.Difference[name] = sc.DifferenceFrom(s.Scenarios[0], name)
			}
		}
	}
}

// collectRuns puts the results and the failures in order of replication. It drops the runs that were started ahead
// of need, and lowers reps to just past the last one that succeeded.
func (sc *Scenario) collectRuns() {
	sc.Failures = slices.DeleteFunc(sc.Failures, func(f Failure) bool { return f.Replication >= sc.reps })
	slices.SortFunc(sc.Failures, func(a, b Failure) int { return a.Replication - b.Replication })
	maps.DeleteFunc(sc.byIndex, func(i int, _ *kernel.Result) bool { return i >= sc.reps })
	sc.Replications = []*kernel.Result{}
	sc.reps = 0
	for _, i := range slices.Sorted(maps.Keys(sc.byIndex)) {
		sc.Replications = append(sc.Replications, sc.byIndex[i])
		sc.reps = i + 1
	}
}

// figures returns an outcome's figure in each of the first reps replications, with NaN where there is none.
func (sc *Scenario) figures(name string, reps int) []float64 {
	xs := make([]float64, reps)
	for i := range xs {
		xs[i] = sc.figure(sc.byIndex[i], name)
	}
	return xs
}

// figure is Figure for a name that may also be the text of one of the scenario's sums.
func (sc *Scenario) figure(r *kernel.Result, name string) float64 {
	s, isSum := sc.sums[name]
	if isSum {
		return s.of(r)
	}
	return Figure(r, name)
}

// fixed returns the value of a sum that is of parameters alone.
func (sc *Scenario) fixed(name string) (x float64, isFixed bool) {
	s, isSum := sc.sums[name]
	return s.constant, isSum && s.outcomes == nil
}

// IsInfeasible reports whether a search has rejected the scenario for a constraint.
func (sc *Scenario) IsInfeasible() bool { return sc.verdict == Infeasible }

// succeeded reports whether a replication has neither failed nor deadlocked.
func (sc *Scenario) succeeded(replication int) bool {
	r := sc.byIndex[replication]
	return r != nil && r.End.Reason != kernel.Deadlock
}

// DifferenceFrom estimates by how much an outcome exceeds that of another scenario. It subtracts replication from
// replication, so that the noise which they have in common cancels.
func (sc *Scenario) DifferenceFrom(other *Scenario, name string) Estimate {
	xs := sc.figures(name, sc.reps)
	for i, x := range other.figures(name, sc.reps) {
		xs[i] -= x
	}
	e := estimate(xs)
	e.Unit = sc.Summary[name].Unit
	return e
}

// Shown returns the outcomes that some patterns name in any scenario, or with none, every statistic.
func (s *Study) Shown(patterns []string) ([]string, error) {
	all := s.AllStats()
	if len(patterns) == 0 || len(all.Stats) == 0 {
		return slices.Sorted(maps.Keys(all.Stats)), nil
	}
	return s.choose(all, patterns)
}

// choose is Choose for patterns among which may be the texts of sums.
func (s *Study) choose(all *kernel.Result, patterns []string) (names []string, err error) {
	for _, pattern := range patterns {
		more := []string{pattern}
		_, isSum := s.Scenarios[0].sums[pattern]
		if !isSum {
			more, err = Choose(all, more)
		}
		if err != nil {
			return nil, err
		}
		names = append(names, without(more, names)...)
	}
	return names, nil
}

// AllStats returns a result that has every statistic of any run, for looking up names and kinds. No single run will do,
// since each may have seen other categories.
func (s *Study) AllStats() *kernel.Result {
	all := newUnion()
	for _, sc := range s.Scenarios {
		for _, r := range sc.Replications {
			addTo(all, r)
		}
	}
	return all
}

func newUnion() *kernel.Result {
	return &kernel.Result{Stats: map[string]kernel.Stat{}, Queues: map[string]kernel.Queue{}}
}

// addTo adds the statistics and queues of a result, which may be nil, to a union.
func addTo(union, r *kernel.Result) {
	if r == nil {
		return
	}
	maps.Copy(union.Stats, r.Stats)
	for name, q := range r.Queues {
		if union.Queues[name].Time == nil {
			union.Queues[name] = q
		}
	}
}

// Label names a scenario by its settings, as in "berths=3 lorries=20".
func (p *Plan) Label(sc *Scenario) string {
	words := slices.Clone(sc.Settings)
	for i, f := range p.Factors {
		if f.Sets == nil || f.Drawn != nil {
			words[i] = f.Name + "=" + words[i]
		}
	}
	return strings.Join(words, " ")
}
