package report

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/params"
)

const mostScenarios, mostEstimates = 1000, 24_000

// summary is a study without its runs.
type summary struct {
	Runs        int      `json:"runs"`
	Events      int64    `json:"events"`
	Interrupted bool     `json:"interrupted"`
	Failures    []string `json:"failures"`
	Factors     []factor `json:"factors"`
	// Scenarios are in order, or in that of the ranking, and Omitted counts those that had no room.
	Scenarios []scenario       `json:"scenarios"`
	Omitted   int              `json:"omitted"`
	Selection *study.Selection `json:"selection"`
}

type factor struct {
	Name string `json:"name"`
	// Unit is "s" for a duration.
	Unit string `json:"unit"`
}

type scenario struct {
	Label string `json:"label"`
	// Settings are as they were written, and Vary as a result has them.
	Settings []string                   `json:"settings"`
	Vary     map[string]json.RawMessage `json:"vary"`
	// Changes are the parameters that a named one sets.
	Changes []string `json:"changes"`
	Out     bool     `json:"out"`
	// These have one for each outcome that is shown. A difference is from the first of the scenarios.
	Summary    []study.Estimate `json:"summary"`
	Difference []study.Estimate `json:"difference"`
}

// Study writes the report of replications or a sweep. chosen has the outcomes that were asked for, if any.
func (r *Report) Study(p *study.Plan, s *study.Study, chosen []string) error {
	return r.write(func(d *data, share float64) {
		d.Study = &summary{Interrupted: s.Interrupted}
		order, out := d.Study.describe(p, s)
		all := s.AllStats()
		lead := order[0]
		if len(lead.Replications) > 0 {
			d.Result, d.Losses = keep(lead.Replications[0], nil), r.lossesOf(lead.Replications)
		}
		names := byInterest(all, chosen, cmp.Or(d.Losses, new(losses)))
		order = first(order, max(int(mostScenarios*share), 2))
		d.Shown = first(names, max(int(min(mostEstimates/float64(len(order)), mostRows)*share), 1))
		d.Omitted = len(names) - len(d.Shown)
		d.Study.Omitted = len(s.Scenarios) - len(order)
		for _, name := range leading(all, names, chosen != nil) {
			d.Outcomes = append(d.Outcomes, outcome{name, lead.Summary[name], meaning(all, name)})
		}
		for _, sc := range order {
			shown := scenario{Label: p.Label(sc), Settings: sc.Settings, Vary: sc.Vary, Changes: changes(p, sc), Out: out[sc]}
			for _, name := range d.Shown {
				shown.Summary = append(shown.Summary, sc.Summary[name])
				if sc != lead {
					shown.Difference = append(shown.Difference, sc.DifferenceFrom(lead, name))
				}
			}
			d.Study.Scenarios = append(d.Study.Scenarios, shown)
		}
		if len(p.Factors) == 0 && d.Result != nil {
			r.addCourse(d, cmp.Or(r.film.Of(lead.Replications), lead.Replications[0]), study.StatisticsOf(all, d.Shown), share)
			d.Warmup = r.warmupOf(d.Shown)
		}
	})
}

// describe fills in what concerns the whole study. It returns the scenarios in the order to show them, and
// those that are out of the race.
func (d *summary) describe(p *study.Plan, s *study.Study) (order []*study.Scenario, out map[*study.Scenario]bool) {
	for _, sc := range s.Scenarios {
		for _, run := range sc.Replications {
			d.Runs++
			d.Events += run.Events
		}
		for _, f := range first(sc.Failures, 5-len(d.Failures)) {
			d.Failures = append(d.Failures, clip(strings.TrimPrefix(p.Label(sc)+", ", ", ")+f.String(), 5000))
		}
	}
	known, _ := params.Resolve(core.SpecOf(p.Model).Params, nil) // the plan has run
	for _, f := range p.Factors {
		shown := factor{Name: f.Name}
		param, err := known.Find(f.Name)
		if err == nil && f.Sets == nil && params.IsTime(param.Type()) {
			shown.Unit = "s"
		}
		d.Factors = append(d.Factors, shown)
	}
	if s.Selection == nil {
		return s.Scenarios, nil
	}
	out = map[*study.Scenario]bool{}
	for _, rank := range s.Selection.Ranking {
		sc := s.Scenarios[rank.Scenario]
		order = append(order, sc)
		out[sc] = rank.Out
	}
	d.Selection = new(*s.Selection)
	d.Selection.Ranking = nil
	return order, out
}

func changes(p *study.Plan, sc *study.Scenario) (all []string) {
	for i, f := range p.Factors {
		if f.Sets != nil {
			set := f.Sets[slices.Index(f.Values, sc.Settings[i])]
			for _, name := range slices.Sorted(maps.Keys(set)) {
				all = append(all, name+" = "+clip(set[name], 200))
			}
		}
	}
	return all
}
