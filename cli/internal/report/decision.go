package report

import (
	"maps"
	"slices"
	"strconv"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// frontier is the chart of a search's goal against one constraint. It has a point for each plan that was run.
type frontier struct {
	study.Constraint
	Unit   string  `json:"unit"`
	Points []point `json:"points"`
}

type point struct {
	Goal    float64       `json:"goal"`
	Mean    float64       `json:"mean"`
	Verdict study.Verdict `json:"verdict"`
}

func frontiersOf(s *study.Study, share float64) (all []frontier) {
	const maxPoints = 10_000
	if s.Selection == nil {
		return nil
	}
	for _, c := range s.Selection.Constraints {
		f := frontier{Constraint: c}
		for _, rank := range first(s.Selection.Ranking, int(maxPoints*share)) {
			e := s.Scenarios[rank.Scenario].Summary[c.Outcome]
			if e.Mean != nil && rank.Objective != nil {
				f.Unit = e.Unit
				f.Points = append(f.Points, point{*rank.Objective, *e.Mean, rank.Verdict})
			}
		}
		if f.Points != nil {
			all = append(all, f)
		}
	}
	return all
}

// curve is a statistic by period, and what was observed of it.
type curve struct {
	Name    string   `json:"name"`
	Periods []period `json:"periods"`
}

type period struct {
	Number   int            `json:"number"`
	Model    study.Estimate `json:"model"`
	Observed *study.Check   `json:"observed"`
}

var periodForm = spell.Pattern(`^(.+)\[(\d{1,4})\](.*)$`)

// curvesOf returns a curve for each outcome that has periods. Those with observed values come first.
func curvesOf(s *study.Study) (all []curve) {
	const minPeriods = 3
	estimates := maps.Clone(s.Scenarios[0].Summary)
	observed := map[string]*study.Check{}
	for i, c := range s.Validation {
		estimates[c.Outcome] = c.Model
		observed[c.Outcome] = &s.Validation[i]
	}
	periods := map[string][]period{}
	hasObserved := map[string]bool{}
	for name, e := range estimates {
		m := periodForm().FindStringSubmatch(name)
		if m != nil {
			number, _ := strconv.Atoi(m[2]) // the pattern has only digits
			whole := m[1] + m[3]
			periods[whole] = append(periods[whole], period{number, e, observed[name]})
			hasObserved[whole] = hasObserved[whole] || observed[name] != nil
		}
	}
	for _, wanted := range []bool{true, false} {
		for _, name := range slices.Sorted(maps.Keys(periods)) {
			slices.SortFunc(periods[name], func(a, b period) int { return a.Number - b.Number })
			if hasObserved[name] == wanted && len(periods[name]) >= minPeriods {
				all = append(all, curve{name, periods[name]})
			}
		}
	}
	return first(all, maxCharts)
}
