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
	// Timed means that it was given as a duration.
	Timed bool
}

const confidence = 0.95

// race is the fully sequential procedure of Kim and Nelson (2001). It takes the variance of each
// pair's difference from a first stage of MinReps replications, so common random numbers tighten it.
// After that and after each further replication, it drops whoever trails another by more than an
// allowance, which narrows to nothing.
type race struct {
	Goal
	// left has the scenarios that are still in it.
	left []*entrant
	// stage counts the replications, and h2 is the procedure's constant.
	stage int
	h2    float64
}

type entrant struct {
	scenario int
	// sum is that of its figures, and first has those of the first stage. Less is better.
	sum   float64
	first []float64
}

func newRace(g Goal, scenarios int) *race {
	r := &race{Goal: g, h2: (MinReps - 1) * (math.Pow(2*(1-confidence)/float64(max(scenarios-1, 1)), -2.0/(MinReps-1)) - 1)}
	for i := range scenarios {
		r.left = append(r.left, &entrant{scenario: i})
	}
	return r
}

// advance takes the next replication of each that is left, and tells of those that drop out. One with
// no figure does so at once.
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
		if x-x != 0 {
			drop(e.scenario, false)
		}
		return x-x != 0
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
		if slices.ContainsFunc(r.left[:i], func(ahead *entrant) bool { return e.sum-ahead.sum >= r.allowance(e, ahead) }) {
			drop(e.scenario, true)
		} else {
			kept = append(kept, e)
		}
	}
	r.left = kept
}

// allowance is how far one's sum may trail the other's.
func (r *race) allowance(a, b *entrant) float64 {
	var differences [MinReps]float64
	for i := range differences {
		differences[i] = a.first[i] - b.first[i]
	}
	variance := stat.Variance(differences[:], nil)
	if variance == 0 {
		return 0
	}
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
	// Left counts the scenarios that could still be the best. The choice is made if Settled.
	Left    int    `json:"left"`
	Settled bool   `json:"settled"`
	Ranking []Rank `json:"ranking"`
}

// Rank is one scenario's place.
type Rank struct {
	// Scenario is its index.
	Scenario int                        `json:"scenario"`
	Vary     map[string]json.RawMessage `json:"vary"`
	// Difference is from the first in the ranking, over the replications that they share.
	Difference Estimate `json:"difference"`
	// Out means that one of its replications failed, deadlocked or had no figure.
	Out bool `json:"out,omitzero"`
}

// selection ranks those that are left, and then the others by how far they trail the leader.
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
		s.Goal, sign = "maximise", -1
	}
	for _, e := range slices.Backward(r.left) {
		leader = all[e.scenario]
		isLeft[e.scenario] = true
	}
	for i, sc := range all {
		s.Ranking = append(s.Ranking, Rank{i, sc.Vary, sc.DifferenceFrom(leader, r.Stat), sc.out})
	}
	key := func(x Rank) (class int, behind float64) {
		switch {
		case x.Out || x.Difference.Mean == nil:
			return 3, 0
		case all[x.Scenario] == leader:
			return 0, 0
		case isLeft[x.Scenario]:
			return 1, sign * *x.Difference.Mean
		}
		return 2, sign * *x.Difference.Mean
	}
	slices.SortStableFunc(s.Ranking, func(a, b Rank) int {
		aClass, aBehind := key(a)
		bClass, bBehind := key(b)
		return cmp.Or(aClass-bClass, cmp.Compare(aBehind, bBehind))
	})
	return s
}
