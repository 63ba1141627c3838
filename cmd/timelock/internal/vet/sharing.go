package vet

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/finding"
)

// byCell groups the accesses that are made while the run goes on, in the order of their first.
func (t *trace) byCell() (groups [][]access) {
	number := map[*cell]int{}
	for _, a := range t.accesses {
		if a.caller.object == nil {
			continue
		}
		if _, known := number[a.to]; !known {
			number[a.to], groups = len(groups), append(groups, nil)
		}
		groups[number[a.to]] = append(groups[number[a.to]], a)
	}
	return groups
}

// sharing finds the memory that one object changes and another reaches.
func (t *trace) sharing() (found []report) {
	shared := map[*cell]bool{}
	for _, all := range t.byCell() {
		var named []string
		for _, w := range all {
			if !w.writes || w.op().At.Line == 0 || w.op().At.Quiet || w.to.op.At.Quiet || slices.Contains(named, w.path) {
				continue
			}
			i := slices.IndexFunc(all, func(other access) bool { return conflict(w, other) })
			if i < 0 {
				continue
			}
			who := fmt.Sprintf("the object started at %v uses it too", all[i].caller.object.first.op().At)
			if all[i].caller.object == w.caller.object {
				who = fmt.Sprintf("all the objects started at %v share it", w.caller.object.first.op().At)
			}
			shared[w.to], named = true, append(named, w.path)
			found = append(found, report{w.op().At, finding.Shared, w.name(),
				fmt.Sprintf("changes while the run goes on, and %s. Each object has its own clock, so one would see another's future", who),
				"keep it in a monitor, or if it is only a figure, in a Counter, Tally or Level"})
		}
	}
	return append(found, t.packageVariables(shared)...)
}

func (a access) name() string {
	if text := a.op().Text; text != "" {
		return text
	}
	return "memory from " + a.to.op.At.String()
}

// conflict reports whether two accesses to one cell can be those of two objects to one thing.
func conflict(a, b access) bool {
	x, y := a.caller, b.caller
	if x.model != y.model || x.phase == handling && y.phase == handling || !overlap(a.path, b.path) {
		return false
	}
	if a.index != nil && b.index != nil && a.index.op.Name != b.index.op.Name && a.index.op.Name != "" && b.index.op.Name != "" {
		return false // two elements, each at a constant index
	}
	// repeats reports whether one of some loops has many rounds for one thing of the cell's.
	repeats := func(loops []loop) bool {
		own := min(a.scope, b.scope, commonLoops(loops, a.to.loops))
		if a.index != nil && a.index == b.index && a.index.op.Name == "" {
			own = max(own, commonLoops(loops, a.index.loops))
		}
		return len(loops) > own
	}
	if o := x.object; o == y.object {
		return repeats(o.first.loops) || o.restarts && !a.to.frame.descendsFrom(o.first)
	}
	p, q, related := meet(a.position, b.position)
	if !related {
		return false
	}
	// What a parent does before it starts a child is no conflict.
	f, around := p.caller, p.around()
	return repeats(around[:commonLoops(around, q.around())]) ||
		x.object != f.object && f.reaches(p.at, q.at) || y.object != f.object && f.reaches(q.at, p.at)
}

func (f *frame) descendsFrom(ancestor *frame) bool {
	for f != nil && f != ancestor {
		f = f.caller
	}
	return f != nil
}

// packageVariables finds what is sound in one run, but is shared by all the runs of a process.
func (t *trace) packageVariables(shared map[*cell]bool) (found []report) {
	for _, w := range t.accesses {
		if w.writes && w.to.frame.model == nil && !shared[w.to] && w.caller.phase != handling && w.op().At.Line > 0 && !w.to.op.At.Quiet {
			shared[w.to] = true
			found = append(found, report{w.op().At, finding.Replications, w.name(),
				"outlives the run that changes it, so replications in one process share it",
				"declare it in the build function"})
		}
	}
	return found
}

// constants finds the writes to what a monitor's state declares constant.
func (t *trace) constants() (found []report) {
	for _, w := range t.accesses {
		if w.writes && w.caller.phase == running && (w.constant || w.to.isConstant(w.path)) {
			found = append(found, report{w.op().At, "constant", w.name(),
				`changes after build, but is in a field that is tagged sim:"const". No rollback restores it, and no checkpoint holds it`,
				"drop the tag, or fill the field in build"})
		}
	}
	return found
}
