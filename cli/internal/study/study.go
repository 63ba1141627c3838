// Package study turns many runs into a decision: replications with confidence intervals, sweeps that compare
// scenarios, and the search for the best of them.
//
// A factor is a parameter that is varied, and a scenario is one combination of the factors' values. A replication is
// one run of a scenario with random streams of its own. Replication i has the same streams in every scenario (common
// random numbers), so that scenarios can be compared run by run. An outcome names one number of a run, such as
// "wait" or "wait.p90", and a figure is its value in one run.
//
// The invariant: a study's figures do not depend on the order in which its runs end.
package study

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/probe"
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
	// Precision is the half-width that each of the Outcomes is to reach, as a share of its mean.
	Precision float64
	// Goal, if it is set, makes the study a search for the best scenario, which goes on until only one is left.
	Goal *Goal
	// Constraints are those of the search. With drawn parameters, the study gives the chance that they hold.
	Constraints []Constraint
	// Against, if it is set, has observed figures to set the first scenario's beside.
	Against *Against
	// Outcomes are patterns, as for Choose, of what to estimate besides each statistic's mean.
	Outcomes []string
	// Records is the folder for the model's records, if they are wanted.
	Records string
	// Ledger, if it is set, supplies the runs that were done before, and records each further one.
	Ledger *Ledger
	// Progress, if it is set, is called after each run with the number of runs done, the number of scenarios that need
	// more, and the number of all scenarios.
	Progress func(done, left, all int)

	// Prepare sets the rest. outline is that of the first scenario, and is nil if it is not needed or cannot be had.
	all      []*Scenario
	outline  *outline
	observed []Check
	readings sync.Map
}

// MinReps is the fewest replications whose interval can end a study: with fewer, a
// lucky start would often stop it.
const MinReps = 10

// Study is the outcome of a plan.
type Study struct {
	Scenarios []*Scenario
	Selection *Selection
	// Validation has the comparisons with observed figures, and Uncertainty what drawn parameters do to the outcomes.
	Validation  []Check
	Uncertainty []Uncertainty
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
	Settings []string  `json:"-"`
	Problems []Problem `json:"-"`
	// set has the parameters of its runs, as texts by name.
	set map[string]string
	// sums has the goal and the constraints' outcomes that are no plain outcomes, by their texts.
	sums map[string]sum
	// byIndex has the result of each replication that succeeded, and ended marks those that failed too.
	byIndex      map[int]*kernel.Result
	begun, ended map[int]bool
	// endedInOrder is the first replication that has not ended.
	endedInOrder int
	// index is its position in the study's Scenarios.
	index int
	// reps is how many replications count. It is the most that the study's procedure has needed.
	reps int
	// out means that it was dropped from a search because a replication failed, deadlocked or had no figure.
	out     bool
	verdict Verdict
}

// Failure is a replication that ended in an error.
type Failure struct {
	Replication int    `json:"replication"`
	Error       string `json:"error"`
}

// runID names one run of a study. The replication counts from the study's first, whatever --replication is.
type runID struct{ scenario, replication int }

// Identity returns what decides the study's figures, so that the runs of one study are never taken for another's. It
// leaves out the number of replications, so a study can be extended.
func (p *Plan) Identity() identity.Identity {
	o := p.Options
	spec := core.SpecOf(p.Model)
	s := p.scenarioSettings()
	if set, err := params.Resolve(spec.Params, o.Set); err == nil { // Run reports a bad parameter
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

func (p *Plan) scenarioSettings() settings.Scenario {
	o := p.Options
	return settings.Scenario{
		Model:       core.SpecOf(p.Model).Name,
		Params:      o.Set,
		Seed:        *cmp.Or(o.Seed, new(uint64(1))),
		Replication: uint64(o.Replication),
		Until:       core.Time(o.Until),
		Warmup:      core.Time(o.Warmup),
		Within:      o.Shares,
	}
}

// Run carries out the plan. On a site other than the first it returns nil. It returns both a study and an error if the
// files of records were written whole, but had to be kept under other names.
func (p *Plan) Run(ctx context.Context) (*Study, error) {
	began := time.Now()
	err := p.Prepare()
	if err != nil {
		return nil, err
	}
	s := &Study{Scenarios: p.all}
	p.all = nil // they now belong to the study
	r := &runner{Plan: p, Study: s}
	resume, stop := iter.Pull(r.procedure)
	defer stop()
	r.resume = resume
	for c, result := range p.Ledger.entries() {
		if c.scenario < len(s.Scenarios) && c.replication < p.Reps {
			r.record(c, result, nil)
		}
	}
	r.advance()

	h := hooks.Of(ctx)
	h.Read = p.Ledger.noteInput
	err = site.Batch(hooks.With(ctx, h), p.Model, p.Options, p.Where, r.runs, r.finished)
	s.Interrupted = ctx.Err() != nil || errors.Is(err, context.Canceled) // another site may have got the signal
	failed := r.fault != nil || err != nil && !s.Interrupted
	if failed || p.Where.Rank != 0 {
		return nil, errors.Join(r.fault, err)
	}

	s.summarise(p.Outcomes)
	if p.Goal != nil {
		s.Selection = r.selection()
	}
	p.findProblems(s)
	s.Validation = validate(p.observed, s.Scenarios[0])
	s.Uncertainty = p.uncertainty(s)
	err = p.gatherRecords(s)
	if err != nil && !errors.Is(err, safefile.ErrKept) {
		return nil, err
	}
	s.WallSeconds = time.Since(began).Seconds()
	return s, err
}

func (f Failure) String() string { return fmt.Sprintf("replication %d: %s", f.Replication, f.Error) }

// Repeat makes one of a scenario's runs again in this process, for a probe to watch. It writes nothing.
func (p *Plan) Repeat(ctx context.Context, sc *Scenario, run *kernel.Result, watch probe.Probe) error {
	o := p.Options
	opt := kernel.Options{
		Set: sc.set, Seed: o.Seed, Replication: run.Replication, Until: o.Until, Warmup: o.Warmup, Mode: o.Mode, Workers: 1,
		MaxObjects: o.MaxObjects,
	}
	watch.NoOutputs = true
	watch.Advise = func(string) {}
	again, err := kernel.Run(hooks.With(ctx, hooks.Hooks{Probe: watch, Warn: watch.Advise}), p.Model, opt)
	switch {
	case err != nil:
		return err
	case again.End.Reason == kernel.Interrupted:
		return errors.New("it was interrupted")
	case again.Digest != run.Digest:
		return errors.New("it gave another result the second time")
	}
	return nil
}
