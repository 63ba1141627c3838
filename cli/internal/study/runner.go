package study

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/site"
)

// runner says which runs to do, and judges their outcomes.
type runner struct {
	*Plan
	*Study
	started []cell
	done    int
	// live has the scenarios that need more than the judged replications. The first ready of them have the next.
	live          []*Scenario
	judged, ready int
	race          *race
	fault         error
}

// runs goes replication by replication, so that an interrupted sweep is balanced. It may run ahead of
// the judgement, and what then proves needless does not count.
func (r *runner) runs(yield func(kernel.Options) bool) {
	for replication := 0; replication < r.Reps && len(r.live) > 0; replication++ {
		for _, sc := range slices.Clone(r.live) {
			if sc.ended[replication] || replication >= sc.reps {
				continue
			}
			opt := r.Options
			opt.Set = sc.set
			opt.Replication = r.Options.Replication + replication
			opt.Records = r.recordsOf(sc.index, opt.Replication)
			r.started = append(r.started, cell{sc.index, replication})
			if r.fault != nil || !yield(opt) {
				return
			}
		}
	}
}

func (r *runner) finished(o site.Outcome) {
	c := r.started[o.Index]
	_, bad := errors.AsType[*kernel.InputError](o.Err)
	if bad && (len(r.Scenarios) == 1 || strings.Contains(o.Err.Error(), safefile.ErrInput.Error())) {
		r.fault = o.Err
	} else if o.Err == nil && r.fault == nil {
		r.fault = r.Ledger.add(ledgerLine{Scenario: c.scenario, Replication: c.replication, Result: o.Result})
	}
	r.record(c, o.Result, o.Err)
	if r.Progress != nil {
		r.Progress(r.done, len(r.live), len(r.Scenarios))
	}
}

func (r *runner) record(c cell, result *kernel.Result, err error) {
	sc := r.Scenarios[c.scenario]
	sc.ended[c.replication] = true
	r.done++
	if err != nil {
		sc.Failures = append(sc.Failures, Failure{c.replication, err.Error()})
	} else {
		sc.byIndex[c.replication] = result
	}
	if r.Precision == 0 && r.Goal == nil {
		return
	}
	x, unit, exists := outcome(result, r.Stat)
	if r.Goal != nil && r.Goal.Timed && exists && !math.IsNaN(x) && unit != "s" && r.fault == nil {
		r.fault = &kernel.InputError{Err: fmt.Errorf("the tolerance is a duration, and %s is none: give it as a plain number",
			spell.Quote(r.Stat))}
	} else if r.Goal == nil && result != nil && !exists && !strings.Contains(r.Stat, "[") && r.fault == nil {
		r.fault = &kernel.InputError{Err: spell.Unknown("statistic", r.Stat, slices.Sorted(maps.Keys(result.Stats)))}
	}
	// Each count is judged in turn, so the answer does not depend on which run ends first.
	for len(r.live) > 0 && r.live[r.ready].ended[r.judged] {
		r.ready++
		if r.ready == len(r.live) {
			r.ready = 0
			r.judged++
			r.judge()
		}
	}
}

// judge ends the scenarios that need no more replications.
func (r *runner) judge() {
	over := false
	if r.race == nil {
		over = r.judged >= MinReps && !slices.ContainsFunc(r.live, func(sc *Scenario) bool {
			return !r.Reached(estimate(sc.figures(r.Stat, r.judged)))
		})
	} else {
		r.race.advance(func(i int) float64 {
			result := r.Scenarios[i].byIndex[r.judged-1]
			if result != nil && result.End.Reason != kernel.Deadlock {
				return Figure(result, r.Stat)
			}
			return math.NaN()
		}, func(i int, hasFigure bool) {
			r.Scenarios[i].out = !hasFigure
			r.Scenarios[i].reps = r.judged
		})
		over = r.race.isOver()
		if r.race.Tolerance == 0 && r.fault == nil {
			r.fault = &kernel.InputError{Err: fmt.Errorf("the best mean of %s is 0, so a percentage of it is no tolerance: "+
				"give a number or a duration", spell.Quote(r.Stat))}
		}
	}
	r.live = slices.DeleteFunc(r.live, func(sc *Scenario) bool {
		if over {
			sc.reps = r.judged
		}
		return sc.reps == r.judged
	})
}
