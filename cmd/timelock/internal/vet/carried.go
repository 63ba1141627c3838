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
			isCertainWrite := w.writes && !w.guessed && w.to.owner == nil && !w.isVouchedFor()
			if !isCertainWrite || slices.Contains(named, w.path) || conflict(w, w) {
				continue
			}
			round := w.round()
			if round != nil && !t.isInSavePoint(w.pointer, round) && slices.ContainsFunc(all, func(r access) bool {
				return readsOldValue(r, w, all, round)
			}) {
				named = append(named, w.path)
				found = append(found, report{w.blamed().At, "loop", w.name(),
					fmt.Sprintf("carries over between the rounds of the Loop at %v, and is not in its state. "+
						"So the Loop can have no save points, and under kernel.Run a rollback or a resumed run would lose it",
						round.op().At),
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
		if f.op().Kind == opLoop && !f.op().is(many) {
			if w.to.frame.descendsFrom(f) {
				return nil
			}
			return f
		}
	}
	return nil
}

// isInSavePoint reports whether a pointer leads into what a Loop's save point holds: its state, or the client's receiver.
func (t *trace) isInSavePoint(p pointer, round *frame) bool {
	return t.isReachable(append(round.caller.register(round.op().Args[0]).at(opBox), round.object.receiver...), p)
}

// readsOldValue reports whether r may read what w wrote in an earlier round.
func readsOldValue(r, w access, all []access, round *frame) bool {
	if r.writes || !overlap(r.path, w.path) || !r.caller.descendsFrom(round) {
		return false
	}
	return !slices.ContainsFunc(all, func(fresh access) bool {
		_, covers := under(r.path, fresh.path)
		if !covers || !fresh.writes || fresh.op().is(many) && fresh.op().Path == "" || !fresh.caller.descendsFrom(round) {
			return false
		}
		p, q, _ := commonFrame(fresh.position, r.position)
		return p.caller.mayPrecede(p.at, q.at) && p.caller.dominates(p.op().Block, q.op().Block)
	})
}

func (f *function) dominates(a, b int) bool {
	return a == b || slices.ContainsFunc(f.Ops, func(o op) bool {
		return o.Block == a && len(o.Loops) > 0
	}) || !f.leads([]int{0}, b, []int{a})
}

// outsideStates finds the memory that only one monitor changes, but that is not in its state.
func (t *trace) outsideStates() (found []report) {
	for _, all := range t.byCell() {
		i := slices.IndexFunc(all, func(w access) bool {
			o := w.caller.object
			isCertain := w.writes && !w.guessed && !w.isVouchedFor()
			belongsToState := w.to.inState || w.to.constant || w.to.owner != nil
			isKept := belongsToState || w.to.frame.descendsFrom(o.first) || t.isReachable(o.receiver, w.pointer)
			return isCertain && w.caller.phase == running && !o.isClient() && !isKept
		})
		if i < 0 || slices.ContainsFunc(all, func(other access) bool { return conflict(all[i], other) }) {
			continue
		}
		found = append(found, report{all[i].blamed().At, "state", all[i].name(),
			"is changed by a monitor, but is not in its state. No rollback restores it, and no checkpoint holds it",
			"make it a field of the state"})
	}
	return found
}

// isReachable reports whether what p leads to can be reached from any of the roots.
func (t *trace) isReachable(roots []pointer, p pointer) bool {
	from := new(cell)
	for _, r := range roots {
		from.holds = append(from.holds, held{pointer: r})
	}
	return slices.ContainsFunc(t.reach(from), func(kept pointer) bool {
		return kept.to == p.to && overlap(kept.path, p.path)
	})
}
