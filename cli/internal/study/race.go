package study

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Goal asks for the scenario in which an outcome is least, or greatest.
type Goal struct {
	// Stat is an outcome, or a weighted sum of outcomes and parameters.
	Stat     string
	Maximise bool
	// Tolerance is the least difference that matters. If Relative, it is a share of the best mean
	// after the first stage. For a goal of parameters alone, it is that of the constraints, and is a share of each limit.
	// With 0, the usual one is taken.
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
	*Scenario
	// sum is the sum of all its figures, and first has the figures of the first stage.
	sum   float64
	first []float64
}

// newRace begins a race that picks wrongly with at most some risk.
func newRace(g Goal, scenarios []*Scenario, risk float64) *race {
	if g.Tolerance == 0 {
		const usualShare = 0.01
		g.Tolerance = usualShare
		g.Relative = true
	}
	rivals := float64(max(len(scenarios)-1, 1))
	twoEta := math.Pow(2*risk/rivals, -2.0/(MinReps-1)) - 1 // the paper's 2η
	r := &race{Goal: g, h2: (MinReps - 1) * twoEta}
	for _, sc := range scenarios {
		r.left = append(r.left, &entrant{Scenario: sc})
	}
	return r
}

func (r *race) scenarios() (left []*Scenario) {
	for _, e := range r.left {
		left = append(left, e.Scenario)
	}
	return left
}

// advance takes the next replication of each scenario that is left. One that is out leaves at once. The others can leave
// only when the first stage is complete.
func (r *race) advance() {
	r.left = slices.DeleteFunc(r.left, func(e *entrant) bool { return e.out })
	for _, e := range r.left {
		x := e.figure(e.byIndex[r.stage], r.Stat)
		if r.Maximise {
			x = -x
		}
		e.sum += x
		if r.stage < MinReps {
			e.first = append(e.first, x)
		}
	}
	r.stage++
	if r.stage < MinReps || len(r.left) == 0 {
		return
	}

	slices.SortFunc(r.left, func(a, b *entrant) int { return cmp.Or(cmp.Compare(a.sum, b.sum), a.index-b.index) })
	if r.stage == MinReps && r.Relative {
		r.Tolerance *= math.Abs(r.left[0].sum / MinReps)
	}
	var kept []*entrant
	for i, e := range r.left {
		leadsTooFar := func(ahead *entrant) bool { return e.sum-ahead.sum >= r.allowance(e, ahead) }
		if !slices.ContainsFunc(r.left[:i], leadsTooFar) {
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
