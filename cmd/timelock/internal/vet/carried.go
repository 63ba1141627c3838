package vet

import (
	"fmt"
	"slices"
)

// carried finds what one round of a Loop leaves for the next, outside the Loop's state.
func (t *trace) carried() (found []report) {
	for _, all := range t.byCell() {
		if slices.ContainsFunc(all, func(a access) bool { return a.caller.object != all[0].caller.object }) {
			continue // it is shared, or it is handed over
		}
		var named []string
		for _, w := range all {
			if !w.writes || w.op().At.Line == 0 || w.to.op.At.Quiet || slices.Contains(named, w.path) || conflict(w, w) {
				continue
			}
			if round := w.round(); round != nil && !isKept(w.pointer, round) && slices.ContainsFunc(all, func(r access) bool { return readsOldValue(r, w, all, round) }) {
				named = append(named, w.path)
				found = append(found, report{w.op().At, "loop", w.name(),
					fmt.Sprintf("carries over between the rounds of the Loop at %v, and is not in its state. A rollback or a resumed run would lose it", round.op().At),
					"pass its address to Loop, in a struct if there are several"})
			}
		}
	}
	return found
}

// round returns the frame of the innermost Loop's body that a write is in, if what is
// written was made outside that.
func (w access) round() *frame {
	for f := w.caller; f != w.caller.object.first; f = f.caller {
		if f.op().Kind == opLoop {
			if w.to.frame.descendsFrom(f) {
				return nil
			}
			return f
		}
	}
	return nil
}

// isKept reports whether a save point has what a pointer leads to.
func isKept(p pointer, round *frame) bool {
	seen := map[*cell]bool{}
	for _, root := range append(round.caller.register(round.op().Args[0]).at(opAlloc), round.object.receiver...) {
		if _, inside := under(p.path, root.path); root.to == p.to && inside {
			return true
		}
		reach(root, seen)
	}
	return seen[p.to]
}

// readsOldValue reports whether r may read what w wrote in an earlier round.
func readsOldValue(r, w access, all []access, round *frame) bool {
	if r.writes || !overlap(r.path, w.path) || !r.caller.descendsFrom(round) {
		return false
	}
	return !slices.ContainsFunc(all, func(fresh access) bool {
		if _, covers := under(r.path, fresh.path); !covers || !fresh.writes || !fresh.caller.descendsFrom(round) {
			return false
		}
		p, q, _ := meet(fresh.position, r.position)
		return p.caller.reaches(p.at, q.at) && p.caller.dominates(p.op().Block, q.op().Block)
	})
}

// dominates reports whether every way to block b leads through a, or through a loop that a is in.
func (f *function) dominates(a, b int) bool {
	seen := map[int]bool{a: true}
	if slices.ContainsFunc(f.Ops, func(o op) bool { return o.Block == a && len(o.Loops) > 0 }) {
		return true
	}
	for next := []int{0}; len(next) > 0; next = next[1:] {
		if block := next[0]; !seen[block] {
			seen[block], next = true, append(next, f.Forward[block]...)
		}
	}
	return a == b || !seen[b]
}
