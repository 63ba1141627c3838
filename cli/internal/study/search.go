package study

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// search looks for the best scenario that meets the constraints.
func (r *runner) search() {
	risk := 1 - confidence
	_, isFixed := r.Scenarios[0].fixed(r.Goal.Stat)
	if isFixed {
		r.searchCheapFirst(r.newFeasibility(risk))
		return
	}
	entrants := r.Scenarios
	if len(r.Constraints) > 0 {
		risk /= 2 // the other half is for the race
		if !r.check(r.newFeasibility(risk), r.Scenarios) {
			return
		}
		entrants = slices.DeleteFunc(slices.Clone(entrants), func(sc *Scenario) bool { return sc.verdict != Feasible })
	}
	for again := true; again; {
		entrants = slices.DeleteFunc(slices.Clone(entrants), func(sc *Scenario) bool { return sc.out })
		again = r.runRace(entrants, risk)
	}
}

// cost is a scenario's value for a goal of parameters alone, negated if that is to maximise.
func (p *Plan) cost(sc *Scenario) float64 {
	x, _ := sc.fixed(p.Goal.Stat)
	if p.Goal.Maximise {
		return -x
	}
	return x
}

// searchCheapFirst is for a goal of parameters alone. It checks all the scenarios of one cost at a time, from the least,
// and stops at the first cost at which one is feasible.
func (r *runner) searchCheapFirst(f *feasibility) {
	left := slices.Clone(r.Scenarios)
	slices.SortStableFunc(left, func(a, b *Scenario) int { return cmp.Compare(r.cost(a), r.cost(b)) })
	for len(left) > 0 {
		n := 1
		for n < len(left) && r.cost(left[n]) == r.cost(left[0]) {
			n++
		}
		alike := left[:n]
		left = left[n:]
		r.waiting = len(left)
		if !r.check(f, alike) {
			return
		}
		if slices.ContainsFunc(alike, func(sc *Scenario) bool { return sc.verdict == Feasible }) {
			break
		}
	}
	for _, sc := range left {
		sc.verdict = NotRun
	}
}

// runRace races some scenarios. If one fails after the first stage, it may have dropped others that are now better than
// all that are left. runRace then reports that the race must be run again without it, which uses the same runs.
func (r *runner) runRace(entrants []*Scenario, risk float64) (again bool) {
	r.race = newRace(*r.Goal, entrants, risk)
	for !r.race.isOver() && r.race.stage < r.Reps {
		if !r.need(r.race.scenarios(), r.race.stage+1) {
			return false
		}
		for _, sc := range r.race.scenarios() {
			sc.out = !sc.succeeded(r.race.stage) || !isFinite(sc.figure(sc.byIndex[r.race.stage], r.Goal.Stat))
			again = again || sc.out && r.race.stage >= MinReps
		}
		if again {
			return true
		}
		r.race.advance()
		if r.race.Tolerance == 0 {
			r.fault = &kernel.InputError{Err: fmt.Errorf("the best mean of %s is 0, so a percentage of it is no tolerance: "+
				"give --tolerance a number or a duration", spell.Quote(r.Goal.Stat))}
			return false
		}
	}
	return false
}

// Selection is the outcome of a search for the best scenario.
type Selection struct {
	Stat string `json:"stat"`
	// Goal is "minimise" or "maximise". Its Tolerance is 0 if it is of parameters alone.
	Goal        string       `json:"goal"`
	Tolerance   float64      `json:"tolerance"`
	Confidence  float64      `json:"confidence"`
	Constraints []Constraint `json:"constraints,omitzero"`
	// Left counts the scenarios that could still be the best. Settled means that the search has ended with just one, or
	// with some that tie.
	Left    int    `json:"left"`
	Settled bool   `json:"settled"`
	Ranking []Rank `json:"ranking"`
}

// Rank is one scenario's entry in a ranking.
type Rank struct {
	// Scenario is its index in the study's Scenarios.
	Scenario int                        `json:"scenario"`
	Vary     map[string]json.RawMessage `json:"vary"`
	// Difference is from the first in the ranking, over the replications that they share.
	Difference Estimate `json:"difference"`
	// Out means that one of its replications failed, deadlocked or had no figure.
	Out bool `json:"out,omitzero"`
	// Objective is its mean for the goal, if that is known.
	Objective *float64 `json:"objective,omitzero"`
	Verdict   Verdict  `json:"verdict,omitzero"`
	// Ties means that it is feasible, and costs just as much as the best.
	Ties bool `json:"ties,omitzero"`
}

// selection returns the outcome of the search.
func (r *runner) selection() *Selection {
	s := &Selection{Stat: r.Goal.Stat, Goal: "minimise", Confidence: confidence, Constraints: r.Constraints}
	if r.Goal.Maximise {
		s.Goal = "maximise"
	}
	var left []*Scenario
	if r.race != nil {
		left = r.race.scenarios()
		s.Tolerance = r.race.Tolerance
		s.Settled = r.race.isOver() && len(left) == 1
	} else {
		left = slices.DeleteFunc(slices.Clone(r.Scenarios), func(sc *Scenario) bool { return sc.verdict != Feasible })
		slices.SortStableFunc(left, func(a, b *Scenario) int { return cmp.Compare(r.shortfall(a), r.shortfall(b)) })
		s.Settled = r.isOver && len(left) > 0
	}
	s.Left = len(left)

	leader := append(slices.Clip(left), r.Scenarios[0])[0]
	for i, sc := range r.Scenarios {
		rank := Rank{Scenario: i, Vary: sc.Vary, Difference: sc.DifferenceFrom(leader, s.Stat), Out: sc.out, Verdict: sc.verdict}
		rank.Objective = sc.Summary[s.Stat].Mean
		x, isFixed := sc.fixed(s.Stat)
		if isFixed {
			rank.Objective = &x
			rank.Ties = sc != leader && sc.verdict == Feasible
		}
		s.Ranking = append(s.Ranking, rank)
	}
	r.sortRanking(s.Ranking, left)
	return s
}

// shortfall returns by how many tolerances a scenario's mean misses its worst constraint. It is negative if it meets all.
func (p *Plan) shortfall(sc *Scenario) float64 {
	worst := math.Inf(-1)
	for _, c := range p.Constraints {
		_, isFixed := sc.fixed(c.Outcome)
		mean := sc.Summary[c.Outcome].Mean
		if mean == nil {
			return math.Inf(1)
		}
		if !isFixed {
			worst = max(worst, -c.margin(*mean)/c.Tolerance)
		}
	}
	return worst
}

// sortRanking puts the leader first, then the others that are left, and then those that were dropped for trailing. Each
// class goes by how far they trail. Then come those that are not known to be feasible, with the nearest misses first.
func (r *runner) sortRanking(ranking []Rank, left []*Scenario) {
	const (
		leading = iota
		stillIn
		dropped
		tooClose
		infeasible
		noFigure
		notRun
	)
	type key struct {
		class  int
		behind float64
	}
	keyOf := func(x Rank) key {
		sc := r.Scenarios[x.Scenario]
		behind := *cmp.Or(x.Difference.Mean, new(0.0))
		if r.Goal.Maximise {
			behind = -behind
		}
		switch {
		case x.Verdict == NotRun:
			return key{notRun, r.cost(sc)}
		case x.Verdict == TooClose:
			return key{tooClose, r.shortfall(sc)}
		case x.Verdict == Infeasible:
			return key{infeasible, r.shortfall(sc)}
		case x.Out || x.Difference.Mean == nil:
			return key{noFigure, 0}
		case len(left) > 0 && sc == left[0]:
			return key{leading, 0}
		case slices.Contains(left, sc):
			return key{stillIn, behind}
		}
		return key{dropped, behind}
	}
	keys := make([]key, len(ranking))
	for _, x := range ranking {
		keys[x.Scenario] = keyOf(x)
	}
	slices.SortStableFunc(ranking, func(a, b Rank) int {
		return cmp.Or(keys[a.Scenario].class-keys[b.Scenario].class, cmp.Compare(keys[a.Scenario].behind, keys[b.Scenario].behind))
	})
}
