package study

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// Document is the JSON of a study. With no factors there is no list of scenarios, and the fields of the only scenario
// appear at the top level.
type Document struct {
	Format  int                        `json:"format"`
	Model   string                     `json:"model"`
	Seed    uint64                     `json:"seed"`
	Params  map[string]json.RawMessage `json:"params"`
	Until   sim.Time                   `json:"until,omitzero"`
	Warmup  sim.Time                   `json:"warmup,omitzero"`
	Factors []string                   `json:"factors,omitzero"`
	*Scenario
	Scenarios []*Scenario `json:"scenarios,omitzero"`
	// Best has the parameters of the scenario that a Selection has settled on.
	Best        map[string]json.RawMessage `json:"best,omitzero"`
	Selection   *Selection                 `json:"selection,omitzero"`
	Validation  []Check                    `json:"validation,omitzero"`
	Uncertainty []Uncertainty              `json:"uncertainty,omitzero"`
	Interrupted bool                       `json:"interrupted,omitzero"`
	Run         struct {
		Sites       int     `json:"sites"`
		WallSeconds float64 `json:"wall_seconds"`
	} `json:"run"`
}

// Document gives the JSON of the plan's outcome.
func (p *Plan) Document(s *Study) *Document {
	o := p.Options
	doc := &Document{
		Format:      kernel.Format,
		Model:       core.SpecOf(p.Model).Name,
		Seed:        *cmp.Or(o.Seed, new(uint64(1))),
		Until:       o.Until,
		Warmup:      o.Warmup,
		Interrupted: s.Interrupted,
	}
	doc.Run.Sites = p.Where.Sites
	doc.Run.WallSeconds = s.WallSeconds
	doc.Selection = s.Selection
	doc.Validation = s.Validation
	doc.Uncertainty = s.Uncertainty
	if s.Selection != nil && s.Selection.Settled {
		doc.Best = s.Scenarios[s.Selection.Ranking[0].Scenario].Replications[0].Params
	}

	for _, f := range p.Factors {
		doc.Factors = append(doc.Factors, f.Name)
	}
	doc.Scenarios = s.Scenarios
	if doc.Factors == nil {
		doc.Scenarios = nil
		doc.Scenario = s.Scenarios[0]
	}

	// The parameters that the scenarios have in common are those of any run, less the factors.
	for _, sc := range s.Scenarios {
		if len(sc.Replications) > 0 && doc.Params == nil {
			doc.Params = maps.Clone(sc.Replications[0].Params)
			maps.DeleteFunc(doc.Params, func(name string, _ json.RawMessage) bool {
				return slices.Contains(doc.Factors, name) || slices.Contains(p.drawn().Drawn, name)
			})
		}
	}
	return doc
}
