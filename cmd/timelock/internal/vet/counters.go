package vet

import (
	"slices"
	"strings"
)

// This file follows the numbers that tell elements apart: through variables and fields that are set
// once, and from one generation of a client that starts its like to the next.

// counterIn returns the counter that a variable or a field is sure to hold, or else the unknown one.
func (t *trace) counterIn(variable pointer) pointer {
	unknown := pointer{to: t.unknown}
	var holds []pointer
	t.loaded(variable, func(_ string, p pointer) { holds = append(holds, p) })
	if len(holds) != 1 || holds[0].to.op.Kind != opCounter || variable.path != "" && !t.isSetOnce(variable) {
		return unknown
	}
	counter := holds[0]
	loops := counter.to.loops
	if counter.to.op.Name != "" || counter.scope == len(loops) {
		return counter
	}
	// Each of the things that one loop has made has its own number. So whatever picks them apart picks their numbers apart.
	if counter.scope < len(loops)-1 || !slices.Equal(loops, variable.to.loops) {
		return unknown
	}
	for _, k := range variable.picks {
		if k.counter != nil && !k.isConstant() {
			return pointer{to: t.numberOf(k, counter.to), scope: len(k.counter.loops)}
		}
	}
	return unknown
}

// numberOf returns the counter that stands for the numbers of the things that a pick finds.
func (t *trace) numberOf(k pick, counter *cell) *cell {
	key := [2]pick{k, {counter: counter}}
	if t.numbers[key] == nil {
		t.numbers[key] = &cell{op: t.unknown.op, frame: k.counter.frame, loops: k.counter.loops}
	}
	return t.numbers[key]
}

// isSetOnce reports whether only one operation writes a field, as far as the pass without picks has found.
func (t *trace) isSetOnce(field pointer) bool {
	if strings.ContainsAny(field.path, "[{*") {
		return false
	}
	var writer *op
	for _, w := range t.writes[field.to] {
		if !overlap(w.path, field.path) {
			continue
		}
		if writer != nil && writer != w.op() || !w.op().is(counts) {
			return false
		}
		writer = w.op()
	}
	return writer != nil
}

// handDown returns a captured pointer as the frame g gets it. It matters for a client that starts another with the
// same code, where one frame stands for all generations. If the start passes a new thing each time, each client
// has its own, and a pick records that.
func (t *trace) handDown(start position, g *frame, x pointer) pointer {
	handed := g.across(x)
	startsItsLike := g.recursive && start.op().Kind == opStart && !start.op().is(many)
	if t.starting == nil || !startsItsLike {
		return handed
	}
	if repeats(x, x, start.around()) || x.handedBy() != nil {
		return handed
	}
	generation := start.ownCell([2]*frame{g})
	generation.op = t.unknown.op
	generation.frame = g
	generation.loops = g.loops
	generation.start = &start
	handed.picks = handed.picks.with(pick{generation, t.number(route{store: start, held: held{pointer: x}})})
	return handed
}

// handedBy returns the start that gave the present generation what a pointer leads to, or nil.
func (p pointer) handedBy() *position {
	for _, k := range p.picks {
		if k.counter != nil && k.counter.start != nil {
			return k.counter.start
		}
	}
	return nil
}

// isBeforeHanding reports whether a parent's access is to something that it has just made, and comes before it
// hands that thing to the child that makes the other access.
func isBeforeHanding(parent, child access) bool {
	start := child.handedBy()
	if start == nil || parent.handedBy() != nil {
		return false
	}
	p, q, related := commonFrame(parent.position, *start)
	common := commonLoops(parent.around(), start.around())
	isNew := common >= len(child.caller.object.first.loops) && parent.scope >= common
	if !related || !isNew {
		return false
	}
	return p.at != q.at && !p.caller.mayPrecede(q.at, p.at)
}
