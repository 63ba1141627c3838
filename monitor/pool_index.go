package monitor

import (
	"math/bits"
	"slices"

	"github.com/timelock-sim/timelock/sim"
)

// unitIndex answers a pool's questions about its units without a visit to each: how many are
// in use, which is the first free one, and when anything next changes.
//
// It is a complete binary tree in a slice. The root is at 1, the children of n are at 2n and 2n+1,
// and the second half has a leaf for each unit. A node sums up the units below it.
type unitIndex []unitSummary

type unitSummary struct {
	// Next is when the first of the units changes. NextAtWork looks only at those whose work
	// will end by itself or that may call a crew, and NextUnused at those that are not in use.
	Next, NextAtWork, NextUnused sim.Time
	Available, InUse, Free       int32
}

var noUnits = unitSummary{Next: sim.Forever, NextAtWork: sim.Forever, NextUnused: sim.Forever}

func newUnitIndex(units int) unitIndex {
	leaves := 1 << bits.Len(uint(max(units, 1)-1))
	return slices.Repeat(unitIndex{noUnits}, 2*leaves)
}

func (x unitIndex) all() *unitSummary { return &x[1] }

func summarise(c *clock, plan *unitPlan) unitSummary {
	s := noUnits
	s.Next = c.Next
	if c.Goal != sim.Forever {
		s.NextAtWork = c.Next
	} else if plan.hasCrew {
		s.NextAtWork = c.nextCall(plan)
	}
	if c.InUse {
		s.InUse = 1
	} else {
		s.NextUnused = c.Next
	}
	if c.isAvailable() {
		s.Available = 1
		s.Free = 1 - s.InUse
	}
	return s
}

// update enters a unit's clock as it now is.
func (x unitIndex) update(unit int, c *clock, plan *unitPlan) {
	n := len(x)/2 + unit
	s := summarise(c, plan)
	if x[n] == s {
		return
	}
	x[n] = s
	for n /= 2; n > 0; n /= 2 {
		node := &x[n]
		left := &x[2*n]
		right := &x[2*n+1]
		node.Next = min(left.Next, right.Next)
		node.NextAtWork = min(left.NextAtWork, right.NextAtWork)
		node.NextUnused = min(left.NextUnused, right.NextUnused)
		node.Available = left.Available + right.Available
		node.InUse = left.InUse + right.InUse
		node.Free = left.Free + right.Free
	}
}

// noUnit is what a search returns if it finds none.
const noUnit = -1

// first returns the first unit, from the given one on, whose summary passes a test. A node must
// pass it exactly when one of its children does.
func (x unitIndex) first(from int, passes func(*unitSummary) bool) int {
	leaves := len(x) / 2
	if from >= leaves || !passes(x.all()) {
		return noUnit
	}
	// Go to the right, over ever larger subtrees, until one passes.
	n := leaves + from
	for n >>= bits.TrailingZeros(uint(n)); !passes(&x[n]); n >>= bits.TrailingZeros(uint(n)) {
		n++
		wasLast := n&(n-1) == 0
		if wasLast {
			return noUnit
		}
	}
	for n < leaves {
		n *= 2
		if !passes(&x[n]) {
			n++
		}
	}
	return n - leaves
}

// firstFree returns the first unit, from the given one on, that could begin a job now.
func (x unitIndex) firstFree(from int) int {
	return x.first(from, func(s *unitSummary) bool { return s.Free > 0 })
}

// reindex builds Index from the units' clocks, for a new pool or one from a checkpoint whose format lacks it.
func (p *pool[U, J]) reindex() {
	p.Index = newUnitIndex(len(p.Units))
	for i := range p.Units {
		p.Index.update(i, &p.Units[i].Clock, &p.Plan.Calendars[i])
	}
}
