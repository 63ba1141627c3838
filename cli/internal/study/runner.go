package study

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/site"
)

// runner hands out the runs of a study, and takes in their results.
//
// Runs end in any order. So that the answer does not depend on that order, a procedure decides which runs it needs, and
// is resumed only when all of those have ended. It looks at no others. It is a coroutine, so it reads as a plain loop.
type runner struct {
	*Plan
	*Study
	// resume lets the procedure go on until its next demand, and suspend is how it makes that.
	resume  func() (demand, bool)
	suspend func(demand) bool
	demand  demand
	isOver  bool
	// ready is the number of the demand's scenarios, from the front, that are known to have met it.
	ready int
	// next is the run to consider next. Its scenario is an index into the demand's.
	next runID
	// started has the runs in the order in which they were handed out, and done counts those that have ended.
	started []runID
	done    int
	// waiting counts the scenarios whose turn in a search has yet to come.
	waiting int
	// race is nil unless a search has come to one.
	race *race
	// fault is an error that ends the whole study, unlike the failure of one run.
	fault error
}

// demand asks for the first reps replications of some scenarios.
type demand struct {
	scenarios []*Scenario
	reps      int
}

// procedure decides on the runs of the study.
func (r *runner) procedure(suspend func(demand) bool) {
	r.suspend = suspend
	switch {
	case r.Goal != nil:
		r.search()
	case r.Precision > 0:
		r.replicateUntilPrecise()
	default:
		r.need(r.Scenarios, r.Reps)
	}
}

// need returns once the first reps replications of some scenarios have ended. It reports false if they never will.
func (r *runner) need(scenarios []*Scenario, reps int) bool {
	for _, sc := range scenarios {
		sc.reps = max(sc.reps, reps)
	}
	return r.suspend(demand{scenarios, reps})
}

// advance resumes the procedure for as long as its demands are met.
func (r *runner) advance() {
	for !r.isOver {
		for r.ready < len(r.demand.scenarios) && r.demand.scenarios[r.ready].endedInOrder >= r.demand.reps {
			r.ready++
		}
		if r.ready < len(r.demand.scenarios) {
			return
		}
		next, goesOn := r.resume()
		r.demand = next
		r.isOver = !goesOn
		r.ready = 0
		r.next = runID{replication: r.Reps}
		for _, sc := range next.scenarios {
			r.next.replication = min(r.next.replication, sc.endedInOrder)
		}
	}
}

// runs yields the options of each run to do. It goes through the demand's scenarios for one replication before the next,
// so that an interrupted sweep is balanced. It gets ahead of the demand rather than leave a thread idle, and runs that
// then prove needless do not count.
func (r *runner) runs(yield func(kernel.Options) bool) {
	for !r.isOver && r.fault == nil {
		opt := r.Options
		opt.Replication = hooks.NotYet
		c, found := r.takeNext()
		if found {
			opt.Set = r.Scenarios[c.scenario].set
			opt.Replication = r.Options.Replication + c.replication
			opt.Records = r.recordsOf(c.scenario, opt.Replication)
			r.started = append(r.started, c)
		}
		if !yield(opt) {
			return
		}
	}
}

// takeNext marks the next run that has not begun, and returns it.
func (r *runner) takeNext() (c runID, found bool) {
	for r.next.replication < r.Reps {
		sc := r.demand.scenarios[r.next.scenario]
		c = runID{sc.index, r.next.replication}
		r.next.scenario++
		if r.next.scenario == len(r.demand.scenarios) {
			r.next = runID{replication: c.replication + 1}
		}
		if !sc.begun[c.replication] {
			sc.begun[c.replication] = true
			return c, true
		}
	}
	return c, false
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
	r.advance()
	if r.Progress != nil {
		r.Progress(r.done, len(r.demand.scenarios)+r.waiting, len(r.Scenarios))
	}
}

// record files a run under its scenario, be it new or from the ledger.
func (r *runner) record(c runID, result *kernel.Result, err error) {
	sc := r.Scenarios[c.scenario]
	sc.begun[c.replication] = true
	sc.ended[c.replication] = true
	for sc.ended[sc.endedInOrder] {
		sc.endedInOrder++
	}
	r.done++
	if err != nil {
		sc.Failures = append(sc.Failures, Failure{c.replication, err.Error()})
		return
	}
	sc.byIndex[c.replication] = result
	r.fault = cmp.Or(r.fault, r.checkUnits(result))
}

// checkUnits returns an error if a result shows that a duration was given for an outcome that is none.
func (r *runner) checkUnits(result *kernel.Result) error {
	isNoDuration := func(name string) bool {
		x, unit, exists := lookUp(result, name)
		return exists && !math.IsNaN(x) && unit != "s"
	}
	if r.Goal != nil && r.Goal.Timed && isNoDuration(r.Goal.Stat) {
		return &kernel.InputError{Err: fmt.Errorf("the tolerance is a duration, and %s is none: give it as a plain number",
			spell.Quote(r.Goal.Stat))}
	}
	for _, c := range r.Constraints {
		if c.timed && isNoDuration(c.Outcome) {
			return &kernel.InputError{Err: fmt.Errorf("in %s, the limit is a duration, and the outcome is none: "+
				"give it as a plain number", spell.Quote(c.Text))}
		}
	}
	return nil
}
