package place

import (
	"cmp"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// sets is a disjoint-set forest.
type sets []int32

// newSets returns n sets of one element each. That is the list 0 to n-1, for which it is also used.
func newSets(n int) sets {
	s := make(sets, n)
	for i := range s {
		s[i] = int32(i)
	}
	return s
}

func (s sets) find(i int32) int32 {
	for s[i] != i {
		s[i] = s[s[i]]
		i = s[i]
	}
	return i
}

// idleLoad is added to each measured load, so that groups which were idle are spread out too.
const idleLoad = 0.01

func sum(weights []float64) (total float64) {
	for _, x := range weights {
		total += x
	}
	return total
}

// inRuns gives each weight one of n parts, which are runs of consecutive weights with about equal sums. It makes
// runs because groups that are declared together tend to talk to each other.
func inRuns(weights []float64, n int) []int32 {
	parts := make([]int32, len(weights))
	left := sum(weights)
	next := 0
	for i := range n {
		later := n - i - 1
		load := 0.0
		first := next
		for next < len(weights) {
			// A part takes one weight at least, and the last takes all the rest. Otherwise it takes the
			// next if enough remain for the later parts, and half of it still fits in a fair share.
			must := next == first || later == 0
			enoughRemain := len(weights)-next > later
			fits := (2*load+weights[next])*float64(later+1) <= 2*left
			takes := must || enoughRemain && fits
			if !takes {
				break
			}
			parts[next] = int32(i)
			load += weights[next]
			next++
		}
		left -= load
	}
	return parts
}

// largestFirst gives each weight, from the largest down, to the lightest of n parts.
func largestFirst(weights []float64, n int) []int32 {
	parts := make([]int32, len(weights))
	loads := make([]float64, n)
	order := newSets(len(weights))
	slices.SortStableFunc(order, func(a, b int32) int { return cmp.Compare(weights[b], weights[a]) })
	for _, i := range order {
		parts[i] = int32(slices.Index(loads, slices.Min(loads)))
		loads[parts[i]] += weights[i]
	}
	return parts
}

// heaviest is the weight of the heaviest of n parts.
func heaviest(weights []float64, parts []int32, n int) float64 {
	return slices.Max(sumByPart(weights, parts, n))
}

// pack is inRuns, unless largestFirst is clearly more even. The weights are counts, so it allows 3%, and twice the
// relative error that chance gives a part's count.
func pack(weights []float64, n int) []int32 {
	runs := inRuns(weights, n)
	dealt := largestFirst(weights, n)
	tolerance := 1.03 + 2*math.Sqrt(float64(n)/sum(weights))
	if heaviest(weights, runs, n) > tolerance*heaviest(weights, dealt, n) {
		return dealt
	}
	return runs
}

// leg is a lookahead that one unit has promised another in particular.
type leg struct {
	from, to int32
	ahead    core.Time
}

// unitsOf gives each group's unit, or -1.
func unitsOf(w *core.World, units [][]int32) []int32 {
	unit := slices.Repeat([]int32{-1}, len(w.Groups))
	for u, groups := range units {
		for _, g := range groups {
			unit[g] = int32(u)
		}
	}
	return unit
}

// legsOf lists the legs between units, shortest first.
func legsOf(w *core.World, unit []int32) (legs []leg) {
	for g, from := range unit {
		for other, ahead := range w.Groups[g].Promises {
			to := unit[other]
			if from >= 0 && to >= 0 && from != to {
				legs = append(legs, leg{from, to, ahead})
			}
		}
	}
	slices.SortFunc(legs, func(a, b leg) int {
		return cmp.Or(cmp.Compare(a.ahead, b.ahead), cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to))
	})
	return legs
}

// bundle joins the units at either end of each leg, as long as more than fewest bundles
// are left and none is heavier than most. It gives each unit's bundle, and their number.
func bundle(weights []float64, legs []leg, fewest int, most float64) ([]int32, int) {
	s := newSets(len(weights))
	weights = slices.Clone(weights)
	left := len(weights)
	for _, l := range legs {
		a := s.find(l.from)
		b := s.find(l.to)
		if a != b && left > fewest && weights[a]+weights[b] <= most {
			root := min(a, b)
			s[max(a, b)] = root
			weights[root] = weights[a] + weights[b]
			left--
		}
	}
	bundles := make([]int32, len(s))
	n := int32(0)
	for u := range bundles {
		if root := s.find(int32(u)); int(root) == u {
			bundles[u] = n
			n++
		} else {
			bundles[u] = bundles[root]
		}
	}
	return bundles, left
}

// sumByPart sums weights by their part.
func sumByPart(weights []float64, parts []int32, n int) []float64 {
	sums := make([]float64, n)
	for i, part := range parts {
		sums[part] += weights[i]
	}
	return sums
}
