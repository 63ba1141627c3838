package study

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/hooks"
	"github.com/timelock-sim/timelock/internal/identity"
	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/settings"
	"github.com/timelock-sim/timelock/internal/spell"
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
	// Reps is the number of replications, or with a Precision, the most.
	Reps int
	// Precision is the half-width to reach, as a share of the mean of Stat.
	Precision float64
	Stat      string
	// Outcomes are patterns, as for Choose, of what to estimate besides each statistic's mean.
	Outcomes []string
	// Records is the folder for the model's records, if they are wanted.
	Records string
	// Ledger, if set, has the runs that are done, and is told of the rest.
	Ledger   *Ledger
	Progress func(done, of int)
}

// minReps is the fewest replications whose interval can end a study: with fewer, a
// lucky start would often stop it.
const minReps = 10

// Study is the outcome of a plan.
type Study struct {
	Scenarios []*Scenario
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
}

// Failure is a replication that ended in an error.
type Failure struct {
	Replication int    `json:"replication"`
	Error       string `json:"error"`
}

type cell struct{ scenario, replication int }

// Identity is that of the study. More replications do not make it another.
func (p *Plan) Identity() identity.Identity {
	o, spec := p.Options, core.SpecOf(p.Model)
	s := settings.Scenario{Model: spec.Name, Params: o.Set, Seed: *cmp.Or(o.Seed, new(uint64(1))), Replication: uint64(o.Replication), Until: core.Time(o.Until), Warmup: core.Time(o.Warmup), Within: o.Shares}
	if set, err := params.Resolve(spec.Params, o.Set); err == nil { // the scenarios report a bad one
		s.Params = set.Texts()
	}
	id := identity.Of(&s)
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
	began, s := time.Now(), new(Study)
	var err error
	if s.Scenarios, err = p.scenarios(); err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	r := &runner{Plan: p, Study: s, reps: p.Reps}
	for c, result := range p.Ledger.entries() {
		if c.scenario < len(s.Scenarios) && c.replication < p.Reps {
			r.record(c, result, nil)
		}
	}
	h := hooks.Of(ctx)
	h.Read = p.Ledger.noteInput
	err = site.Batch(hooks.With(ctx, h), p.Model, p.Options, p.Where, r.runs, r.finished)
	if s.Interrupted = ctx.Err() != nil; r.fault != nil || err != nil && !s.Interrupted || p.Where.Rank != 0 {
		return nil, errors.Join(r.fault, err)
	}
	for _, sc := range s.Scenarios {
		sc.summarise(r.reps, s.Scenarios[0], p.Outcomes)
	}
	if err = p.gatherRecords(s); err != nil && !errors.Is(err, safefile.ErrKept) {
		return nil, err
	}
	s.WallSeconds = time.Since(began).Seconds()
	return s, err
}

type runner struct {
	*Plan
	*Study
	started []cell
	done    int
	// reps falls to the number that gave the precision. judged have been tried for it.
	reps, judged int
	fault        error
}

// runs goes replication by replication, so that an interrupted sweep is balanced.
func (r *runner) runs(yield func(kernel.Options) bool) {
	for replication := 0; replication < r.reps; replication++ {
		for i, sc := range r.Scenarios {
			if sc.ended[replication] {
				continue
			}
			opt := r.Options
			opt.Set, opt.Replication = sc.set, r.Options.Replication+replication
			opt.Records = r.recordsOf(i, opt.Replication)
			if r.started = append(r.started, cell{i, replication}); r.fault != nil || !yield(opt) {
				return
			}
		}
	}
}

func (r *runner) finished(o site.Outcome) {
	c := r.started[o.Index]
	if _, bad := errors.AsType[*kernel.InputError](o.Err); bad && (len(r.Scenarios) == 1 || strings.Contains(o.Err.Error(), safefile.ErrInput.Error())) {
		r.fault = o.Err
	} else if o.Err == nil && r.fault == nil {
		r.fault = r.Ledger.add(ledgerLine{Scenario: c.scenario, Replication: c.replication, Result: o.Result})
	}
	r.record(c, o.Result, o.Err)
	if r.Progress != nil {
		r.Progress(r.done, r.reps*len(r.Scenarios))
	}
}

func (r *runner) record(c cell, result *kernel.Result, err error) {
	sc := r.Scenarios[c.scenario]
	if sc.ended[c.replication], r.done = true, r.done+1; err != nil {
		sc.Failures = append(sc.Failures, Failure{c.replication, err.Error()})
	} else {
		sc.byIndex[c.replication] = result
	}
	if r.Precision == 0 {
		return
	}
	if _, _, exists := outcome(result, r.Stat); result != nil && !exists && !strings.Contains(r.Stat, "[") && r.fault == nil {
		r.fault = &kernel.InputError{Err: spell.Unknown("statistic", r.Stat, slices.Sorted(maps.Keys(result.Stats)))}
	}
	// Each count is judged in turn, so the answer does not depend on which run ends first.
	for r.judged < r.reps && !slices.ContainsFunc(r.Scenarios, func(sc *Scenario) bool { return !sc.ended[r.judged] }) {
		if r.judged++; r.judged >= minReps && !slices.ContainsFunc(r.Scenarios, func(sc *Scenario) bool { return !r.Reached(estimate(sc.figures(r.Stat, r.judged))) }) {
			r.reps = r.judged
		}
	}
}

// Reached reports whether an estimate is as tight as the plan asks.
func (p *Plan) Reached(e Estimate) bool {
	return e.HalfWidth != nil && *e.HalfWidth <= p.Precision*math.Abs(*e.Mean)
}

func (sc *Scenario) figures(name string, reps int) []float64 {
	xs := make([]float64, reps)
	for i := range xs {
		xs[i] = Figure(sc.byIndex[i], name)
	}
	return xs
}

func (sc *Scenario) summarise(reps int, first *Scenario, outcomes []string) {
	sc.Failures = slices.DeleteFunc(sc.Failures, func(f Failure) bool { return f.Replication >= reps })
	slices.SortFunc(sc.Failures, func(a, b Failure) int { return a.Replication - b.Replication })
	sc.Replications, sc.Summary = []*kernel.Result{}, map[string]Estimate{}
	for _, i := range slices.Sorted(maps.Keys(sc.byIndex)) {
		if i < reps {
			sc.Replications = append(sc.Replications, sc.byIndex[i])
		}
	}
	if len(sc.Replications) == 0 {
		return
	}
	if sc != first {
		sc.Difference = map[string]Estimate{}
	}
	all := sc.allStats()
	names := slices.Collect(maps.Keys(all.Stats))
	for _, pattern := range outcomes {
		more, _ := Choose(all, []string{pattern}) // another scenario may have it
		names = append(names, more...)
	}
	for _, name := range names {
		xs, unit := sc.figures(name, reps), ""
		for _, r := range sc.Replications {
			_, its, _ := outcome(r, name)
			unit = cmp.Or(unit, its)
		}
		if sc.Summary[name] = estimate(xs).in(unit); sc != first {
			for i, x := range first.figures(name, reps) {
				xs[i] -= x
			}
			sc.Difference[name] = estimate(xs).in(unit)
		}
	}
}

func (f Failure) String() string { return fmt.Sprintf("replication %d: %s", f.Replication, f.Error) }

// Shown returns the outcomes that some patterns name in any scenario, or with none, every statistic.
func (s *Study) Shown(patterns []string) ([]string, error) {
	all := &kernel.Result{Stats: map[string]kernel.Stat{}}
	for _, sc := range s.Scenarios {
		maps.Copy(all.Stats, sc.allStats().Stats)
	}
	if len(patterns) == 0 || len(all.Stats) == 0 {
		return slices.Sorted(maps.Keys(all.Stats)), nil
	}
	return Choose(all, patterns)
}

// allStats has each statistic that any replication has. Their categories may differ.
func (sc *Scenario) allStats() *kernel.Result {
	all := &kernel.Result{Stats: map[string]kernel.Stat{}}
	for _, r := range sc.Replications {
		maps.Copy(all.Stats, r.Stats)
	}
	return all
}

// Growing names the queues that were still growing when a run reached its set end: long, near
// their longest, and well above their mean.
func Growing(r *kernel.Result) (names []string) {
	for name, q := range r.Queues {
		if s := r.Stats[name+".queue_length"]; r.End.Reason == kernel.Until && q.Waiting >= 20 && s.Value >= 0.9*s.Max && s.Value-s.Mean >= 0.35*(s.Max-s.Min) && s.Max > s.Min && s.Mean-s.Min >= 0.3*(s.Max-s.Min) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}
