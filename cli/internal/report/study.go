package report

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/params"
)

// These limit the scenarios that a report shows, and the estimates of all of them together.
const (
	maxScenarios = 1000
	maxEstimates = 24_000
)

// summary is a study without its runs.
type summary struct {
	Runs        int      `json:"runs"`
	Events      int64    `json:"events"`
	Interrupted bool     `json:"interrupted"`
	Factors     []factor `json:"factors"`
	// Scenarios are in order, or in that of the ranking, and Omitted counts those that had no room.
	Scenarios []scenario       `json:"scenarios"`
	Omitted   int              `json:"omitted"`
	Selection *study.Selection `json:"selection"`
	// Verdicts counts the scenarios of a search that have each one.
	Verdicts    map[study.Verdict]int `json:"verdicts"`
	Frontiers   []frontier            `json:"frontiers"`
	Curves      []curve               `json:"curves"`
	Validation  []study.Check         `json:"validation"`
	Uncertainty []study.Uncertainty   `json:"uncertainty"`
}

type factor struct {
	Name string `json:"name"`
	// Unit is "s" for a duration.
	Unit string `json:"unit"`
	// Drawn names the parameters that it draws.
	Drawn []string `json:"drawn"`
}

type scenario struct {
	Label string `json:"label"`
	// Settings are as they were written, and Vary as a result has them.
	Settings []string                   `json:"settings"`
	Vary     map[string]json.RawMessage `json:"vary"`
	// Changes are the parameters that a scenario from a table sets, and Out means that it left a search for lack of a
	// figure.
	Changes []string `json:"changes"`
	Out     bool     `json:"out"`
	// Verdict and Ties are as in a search's ranking.
	Verdict study.Verdict `json:"verdict"`
	Ties    bool          `json:"ties"`
	// Summary and Difference have an estimate for each outcome that is shown. A difference is from the scenario that is
	// shown first.
	Summary    []estimate       `json:"summary"`
	Difference []study.Estimate `json:"difference"`
}

// estimate has the labels of the problems that bear on it.
type estimate struct {
	study.Estimate
	Problems []string `json:"problems,omitzero"`
}

// Study writes the report of replications or a sweep. chosen has the outcomes that were asked for, if any.
func (r *Report) Study(p *study.Plan, s *study.Study, chosen []string) error {
	return r.write(func(d *data, share float64) {
		d.Study = &summary{Interrupted: s.Interrupted}
		order, ranks := d.Study.describe(p, s)
		d.Study.Frontiers = frontiersOf(s, share)
		d.Study.Validation = first(s.Validation, int(maxRows*share))
		for _, u := range first(s.Uncertainty, max(int(maxChosen*share), 1)) {
			u.Spreads = first(u.Spreads, max(int(maxScenarios*share), 1))
			d.Study.Uncertainty = append(d.Study.Uncertainty, u)
		}
		all := s.AllStats()
		lead := order[0]
		if len(lead.Replications) > 0 {
			d.Result = withOnly(lead.Replications[0], nil)
			d.Losses = r.lossesOf(lead.Replications)
		}

		names := byInterest(all, chosen, d.Losses)
		order = first(order, max(int(maxScenarios*share), 2))
		rows := min(maxEstimates/float64(len(order)), maxRows)
		d.Shown = first(names, max(int(rows*share), 1))
		d.Omitted = len(names) - len(d.Shown)
		d.Study.Omitted = len(s.Scenarios) - len(order)

		for _, name := range d.lead(all, names, chosen != nil) {
			d.Outcomes = append(d.Outcomes, outcome{name, lead.Summary[name], meaning(all, name), spoils(lead.Problems, all, name)})
		}
		for _, sc := range order {
			shown := scenario{Label: p.Label(sc), Settings: sc.Settings, Vary: sc.Vary, Changes: changes(p, sc)}
			shown.Out = ranks[sc].Out
			shown.Verdict = ranks[sc].Verdict
			shown.Ties = ranks[sc].Ties
			for _, name := range d.Shown {
				shown.Summary = append(shown.Summary, estimate{sc.Summary[name], spoils(sc.Problems, all, name)})
				if sc != lead {
					shown.Difference = append(shown.Difference, sc.DifferenceFrom(lead, name))
				}
			}
			d.Study.Scenarios = append(d.Study.Scenarios, shown)
		}

		if len(p.Factors) == 0 && d.Result != nil {
			run := cmp.Or(r.film.Of(lead.Replications), lead.Replications[0])
			r.addCourse(d, run, study.StatisticsOf(all, d.Shown), share)
			d.Warmup = r.warmupOf(d.Shown)
			d.Study.Curves = curvesOf(s)
		}
	})
}

// describe fills in what concerns the whole study. It returns the scenarios in the order to show them, and
// their ranks in a search.
func (d *summary) describe(p *study.Plan, s *study.Study) (order []*study.Scenario, ranks map[*study.Scenario]study.Rank) {
	for _, sc := range s.Scenarios {
		for _, run := range sc.Replications {
			d.Runs++
			d.Events += run.Events
		}
	}
	known, _ := params.Resolve(core.SpecOf(p.Model).Params, nil) // the study has run, so its parameters are sound
	for _, f := range p.Factors {
		shown := factor{Name: f.Name, Drawn: f.Drawn}
		param, err := known.Find(f.Name)
		if err == nil && f.Sets == nil && params.IsTime(param.Type()) {
			shown.Unit = "s"
		}
		d.Factors = append(d.Factors, shown)
	}
	if s.Selection == nil {
		return s.Scenarios, nil
	}
	ranks = map[*study.Scenario]study.Rank{}
	d.Verdicts = map[study.Verdict]int{}
	for _, rank := range s.Selection.Ranking {
		sc := s.Scenarios[rank.Scenario]
		order = append(order, sc)
		ranks[sc] = rank
		d.Verdicts[rank.Verdict]++
	}
	d.Selection = new(*s.Selection)
	d.Selection.Ranking = nil
	return order, ranks
}

// changes returns the parameters that a scenario from a table sets, as "name = value".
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
