package study

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/identity"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site"
)

// Plan is what to run.
type Plan struct {
	Model   sim.AnyModel
	Options kernel.Options
	Where   site.Options
	// Factors are crossed into scenarios. With none there is one scenario.
	Factors []Factor
	// Reps is the number of replications, or with a Precision or a Goal, the most.
	Reps int
	// Precision is the half-width to reach, as a share of the mean of Stat.
	Precision float64
	Stat      string
	// Goal, if it is set, has the scenarios race, until one is left.
	Goal *Goal
	// Outcomes are patterns, as for Choose, of what to estimate besides each statistic's mean.
	Outcomes []string
	// Records is the folder for the model's records, if they are wanted.
	Records string
	// Ledger, if set, has the runs that are done, and is told of the rest.
	Ledger *Ledger
	// Progress is told how many runs are done, and how many scenarios need more, of all.
	Progress func(done, left, all int)
}

// MinReps is the fewest replications whose interval can end a study: with fewer, a
// lucky start would often stop it.
const MinReps = 10

// Study is the outcome of a plan.
type Study struct {
	Scenarios []*Scenario
	Selection *Selection
	// Interrupted means that runs are missing.
	Interrupted bool
	WallSeconds float64
}

// Scenario is the replications of one set of parameters.
type Scenario struct {
	// Vary has the values of the factors, as in a result's parameters.
	Vary         map[string]json.RawMessage `json:"vary,omitzero"`
	Replications []*kernel.Result           `json:"replications"`
	Failures     []Failure                  `json:"failures,omitzero"`
	Summary      map[string]Estimate        `json:"summary"`
	// Difference is from the first scenario, replication by replication. Common
	// random numbers make it tighter than the two intervals suggest.
	Difference map[string]Estimate `json:"difference,omitzero"`

	// Settings has the factors' values as they were written.
	Settings []string `json:"-"`
	set      map[string]string
	byIndex  map[int]*kernel.Result
	ended    map[int]bool
	// reps is how many replications count. It falls when no more are needed.
	index, reps int
	// out means that it left a race for lack of a figure.
	out bool
}

// Failure is a replication that ended in an error.
type Failure struct {
	Replication int    `json:"replication"`
	Error       string `json:"error"`
}

type cell struct{ scenario, replication int }

// Identity is that of the study. More replications do not make it another.
func (p *Plan) Identity() identity.Identity {
	o := p.Options
	spec := core.SpecOf(p.Model)
	s := settings.Scenario{
		Model:       spec.Name,
		Params:      o.Set,
		Seed:        *cmp.Or(o.Seed, new(uint64(1))),
		Replication: uint64(o.Replication),
		Until:       core.Time(o.Until),
		Warmup:      core.Time(o.Warmup),
		Within:      o.Shares,
	}
	if set, err := params.Resolve(spec.Params, o.Set); err == nil { // the scenarios report a bad one
		s.Params = set.Texts()
	}
	id := identity.Of(&s)
	if len(o.Percentiles) > 0 {
		id["the percentiles"] = fmt.Sprint(slices.Sorted(slices.Values(o.Percentiles)))
	}
	for i, f := range p.Factors {
		id[fmt.Sprint("factor ", i+1)] = fmt.Sprint(f.Name, "=", f.Values)
		for j, set := range f.Sets {
			id["the scenario "+f.Values[j]] = fmt.Sprint(set)
		}
	}
	return id
}

// Run carries out the plan. On a site other than the first it returns nil. A study comes with an error
// if its records are kept under other names.
func (p *Plan) Run(ctx context.Context) (*Study, error) {
	began := time.Now()
	s := new(Study)
	var err error
	s.Scenarios, err = p.scenarios()
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	r := &runner{Plan: p, Study: s, live: slices.Clone(s.Scenarios)}
	for i, sc := range s.Scenarios {
		sc.index, sc.reps = i, p.Reps
	}
	if p.Goal != nil {
		r.race = newRace(*p.Goal, len(s.Scenarios))
	}
	for c, result := range p.Ledger.entries() {
		if c.scenario < len(s.Scenarios) && c.replication < p.Reps {
			r.record(c, result, nil)
		}
	}
	h := hooks.Of(ctx)
	h.Read = p.Ledger.noteInput
	err = site.Batch(hooks.With(ctx, h), p.Model, p.Options, p.Where, r.runs, r.finished)
	s.Interrupted = ctx.Err() != nil
	if r.fault != nil || err != nil && !s.Interrupted || p.Where.Rank != 0 {
		return nil, errors.Join(r.fault, err)
	}
	s.summarise(p.Outcomes)
	if r.race != nil {
		s.Selection = r.race.selection(s.Scenarios)
	}
	err = p.gatherRecords(s)
	if err != nil && !errors.Is(err, safefile.ErrKept) {
		return nil, err
	}
	s.WallSeconds = time.Since(began).Seconds()
	return s, err
}

// Reached reports whether an estimate is as tight as the plan asks.
func (p *Plan) Reached(e Estimate) bool {
	return e.HalfWidth != nil && *e.HalfWidth <= p.Precision*math.Abs(*e.Mean)
}

func (f Failure) String() string { return fmt.Sprintf("replication %d: %s", f.Replication, f.Error) }
