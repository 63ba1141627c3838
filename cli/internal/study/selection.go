package study

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Goal asks for the scenario in which an outcome is least, or greatest.
type Goal struct {
	Stat     string
	Maximise bool
	// Tolerance is the least difference that matters. If Relative, it is a share of the best mean
	// after the first stage.
	Tolerance float64
	Relative  bool
	// Timed means that the tolerance was given as a duration, and is in seconds.
	Timed bool
}

// confidence is the least probability that a search picks the best scenario, if that leads by the tolerance or more.
const confidence = 0.95

// race is the fully sequential procedure of Kim and Nelson (2001). It takes the variance of each
// pair's difference from a first stage of MinReps replications, so common random numbers tighten it.
// After that and after each further replication, it drops whoever trails another by more than an
// allowance, which narrows to nothing.
type race struct {
	Goal
	// left has the scenarios that are still in the race. From the end of the first stage on, the best comes first.
	left []*entrant
	// stage counts the replications that have been taken of each.
	stage int
	// h2 is the paper's h², which follows from the confidence and the number of scenarios.
	h2 float64
}

// entrant is a scenario in a race. Its figures are negated if the goal is to maximise, so less is always better.
type entrant struct {
	scenario int
	// sum is the sum of all its figures, and first has the figures of the first stage.
	sum   float64
	first []float64
}

func newRace(g Goal, scenarios int) *race {
	rivals := float64(max(scenarios-1, 1))
	twoEta := math.Pow(2*(1-confidence)/rivals, -2.0/(MinReps-1)) - 1 // the paper's 2η
	r := &race{Goal: g, h2: (MinReps - 1) * twoEta}
	for i := range scenarios {
		r.left = append(r.left, &entrant{scenario: i})
	}
	return r
}

// advance takes the figure of the next replication from each scenario that is left, and calls drop for each that leaves
// the race. One with no figure leaves at once. The others can leave only when the first stage is complete.
func (r *race) advance(figure func(scenario int) float64, drop func(scenario int, hasFigure bool)) {
	r.stage++
	r.left = slices.DeleteFunc(r.left, func(e *entrant) bool {
		x := figure(e.scenario)
		if r.Maximise {
			x = -x
		}
		e.sum += x
		if r.stage <= MinReps {
			e.first = append(e.first, x)
		}
		hasFigure := isFinite(x)
		if !hasFigure {
			drop(e.scenario, false)
		}
		return !hasFigure
	})
	if r.stage < MinReps || len(r.left) == 0 {
		return
	}

	slices.SortFunc(r.left, func(a, b *entrant) int { return cmp.Or(cmp.Compare(a.sum, b.sum), a.scenario-b.scenario) })
	if r.stage == MinReps && r.Relative {
		r.Tolerance *= math.Abs(r.left[0].sum / MinReps)
	}
	var kept []*entrant
	for i, e := range r.left {
		leadsTooFar := func(ahead *entrant) bool { return e.sum-ahead.sum >= r.allowance(e, ahead) }
		if slices.ContainsFunc(r.left[:i], leadsTooFar) {
			drop(e.scenario, true)
		} else {
			kept = append(kept, e)
		}
	}
	r.left = kept
}

// allowance returns how far the sum of one entrant may trail the other's before it is dropped.
func (r *race) allowance(a, b *entrant) float64 {
	var differences [MinReps]float64
	for i := range differences {
		differences[i] = a.first[i] - b.first[i]
	}
	variance := stat.Variance(differences[:], nil)
	if variance == 0 {
		return 0
	}
	// The outer conversion forbids a fused multiply-add, which would round differently on some processors.
	return max(r.h2*variance/r.Tolerance-float64(r.Tolerance*float64(r.stage)), 0) / 2
}

func (r *race) isOver() bool { return len(r.left) == 0 || len(r.left) == 1 && r.stage >= MinReps }

// Selection is the outcome of a search for the best scenario.
type Selection struct {
	Stat string `json:"stat"`
	// Goal is "minimise" or "maximise".
	Goal       string  `json:"goal"`
	Tolerance  float64 `json:"tolerance"`
	Confidence float64 `json:"confidence"`
	// Left counts the scenarios that could still be the best. Settled means that the search has ended with just one.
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
}

// selection returns the outcome of the race. The ranking has the leader first, then the others that are left, then
// those that were dropped for trailing, and last those with no figure. Within a class, it goes by how far they trail.
func (r *race) selection(all []*Scenario) *Selection {
	s := &Selection{
		Stat:       r.Stat,
		Goal:       "minimise",
		Tolerance:  r.Tolerance,
		Confidence: confidence,
		Left:       len(r.left),
		Settled:    r.isOver() && len(r.left) == 1,
	}
	sign := 1.0
	leader := all[0]
	isLeft := map[int]bool{}
	if r.Maximise {
		s.Goal = "maximise"
		sign = -1
	}
	if len(r.left) > 0 {
		leader = all[r.left[0].scenario]
	}
	for _, e := range r.left {
		isLeft[e.scenario] = true
	}
	for i, sc := range all {
		s.Ranking = append(s.Ranking, Rank{i, sc.Vary, sc.DifferenceFrom(leader, r.Stat), sc.out})
	}

	const (
		leading = iota
		stillIn
		dropped
		noFigure
	)
	key := func(x Rank) (class int, behind float64) {
		switch {
		case x.Out || x.Difference.Mean == nil:
			return noFigure, 0
		case all[x.Scenario] == leader:
			return leading, 0
		case isLeft[x.Scenario]:
			return stillIn, sign * *x.Difference.Mean
		}
		return dropped, sign * *x.Difference.Mean
	}
	slices.SortStableFunc(s.Ranking, func(a, b Rank) int {
		aClass, aBehind := key(a)
		bClass, bBehind := key(b)
		return cmp.Or(aClass-bClass, cmp.Compare(aBehind, bBehind))
	})
	return s
}
