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

// runner chooses the runs of a study, and takes in their results.
//
// Runs end in any order. So that the answer does not depend on that order, the runner decides whether to go on only
// when every live scenario has ended its next replication, and looks at no later one.
type runner struct {
	*Plan
	*Study
	// started has the runs in the order in which they were handed out, and done counts those that have ended.
	started []runID
	done    int
	// live has the scenarios that need more replications.
	live []*Scenario
	// judged is the number of replications on which the last decision was made.
	judged int
	// ready is the number of scenarios, at the front of live, that are known to have ended the next replication.
	ready int
	// race is nil unless the plan has a Goal.
	race *race
	// fault is an error that ends the whole study, unlike the failure of one run.
	fault error
}

// runs yields the options of each run to do. It goes through all scenarios for one replication before the next, so that
// an interrupted sweep is balanced. It may get ahead of the decisions, and runs that then prove needless do not count.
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
			r.started = append(r.started, runID{sc.index, replication})
			if r.fault != nil || !yield(opt) {
				return
			}
		}
	}
}

// finished takes in a run that has just ended, and adds it to the ledger if it succeeded.
func (r *runner) finished(o site.Outcome) {
	c := r.started[o.Index]
	// Bad input ends the study if there is no other scenario, or if an output would overwrite an input.
	// That is told by the text, since the error may have come from another site.
	_, isBadInput := errors.AsType[*kernel.InputError](o.Err)
	if isBadInput && (len(r.Scenarios) == 1 || strings.Contains(o.Err.Error(), safefile.ErrInput.Error())) {
		r.fault = o.Err
	} else if o.Err == nil && r.fault == nil {
		r.fault = r.Ledger.add(ledgerLine{Scenario: c.scenario, Replication: c.replication, Result: o.Result})
	}
	r.record(c, o.Result, o.Err)
	if r.Progress != nil {
		r.Progress(r.done, len(r.live), len(r.Scenarios))
	}
}

// record files a run under its scenario, be it new or from the ledger, and makes every decision that is then due.
func (r *runner) record(c runID, result *kernel.Result, err error) {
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
	if r.fault == nil {
		r.fault = r.checkStat(result)
	}
	for len(r.live) > 0 && r.live[r.ready].ended[r.judged] {
		r.ready++
		if r.ready == len(r.live) {
			r.ready = 0
			r.judged++
			r.judge()
		}
	}
}

// checkStat returns an error if a result shows that the plan's Stat does not suit its Goal or its Precision.
func (r *runner) checkStat(result *kernel.Result) error {
	x, unit, exists := lookUp(result, r.Stat)
	if r.Goal != nil {
		hasFigure := exists && !math.IsNaN(x)
		if r.Goal.Timed && hasFigure && unit != "s" {
			return &kernel.InputError{Err: fmt.Errorf("the tolerance is a duration, and %s is none: give it as a plain number",
				spell.Quote(r.Stat))}
		}
		return nil
	}
	isCategory := strings.Contains(r.Stat, "[") // a category may turn up only in a later run
	if result != nil && !exists && !isCategory {
		return &kernel.InputError{Err: spell.Unknown("statistic", r.Stat, slices.Sorted(maps.Keys(result.Stats)))}
	}
	return nil
}

// judge decides, on the replications judged so far, which scenarios need no more, and takes those out of live.
func (r *runner) judge() {
	var over bool
	if r.race == nil {
		over = r.isPreciseEnough()
	} else {
		r.advanceRace()
		over = r.race.isOver()
	}
	if over {
		for _, sc := range r.live {
			sc.reps = r.judged
		}
	}
	r.live = slices.DeleteFunc(r.live, func(sc *Scenario) bool { return sc.reps == r.judged })
}

// isPreciseEnough reports whether every live scenario has reached the plan's Precision.
func (r *runner) isPreciseEnough() bool {
	fallsShort := func(sc *Scenario) bool { return !r.Reached(estimate(sc.figures(r.Stat, r.judged))) }
	return r.judged >= MinReps && !slices.ContainsFunc(r.live, fallsShort)
}

// advanceRace gives the race the latest replication, and stops the scenarios that it drops.
func (r *runner) advanceRace() {
	figure := func(i int) float64 {
		result := r.Scenarios[i].byIndex[r.judged-1]
		if result == nil || result.End.Reason == kernel.Deadlock {
			return math.NaN()
		}
		return Figure(result, r.Stat)
	}
	drop := func(i int, hasFigure bool) {
		r.Scenarios[i].out = !hasFigure
		r.Scenarios[i].reps = r.judged
	}
	r.race.advance(figure, drop)
	if r.race.Tolerance == 0 && r.fault == nil {
		r.fault = &kernel.InputError{Err: fmt.Errorf("the best mean of %s is 0, so a percentage of it is no tolerance: "+
			"give a number or a duration", spell.Quote(r.Stat))}
	}
}
