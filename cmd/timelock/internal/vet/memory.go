package vet

import (
	"slices"
	"strings"
)

// This file is the memory on which a trace runs. One cell stands for many real things, such as all that
// a line in a loop allocates, so the hard part is to show that two objects have different ones. Take:
//
//	for i := range berths {
//		log := new(Log)
//		w.Start(names[i], func(p *sim.Process) { log.n++; berths[i].n++ })
//	}
//
// All the clients are one object to the trace, all the logs one cell, and all the berths another. Two
// facts on a pointer tell them apart. The pointer to the log has the loop in its scope: it leads to what
// was made in the present round. The pointer to the berth has a pick: it was found by indexing with the
// loop's counter. Either shows that it leads to another thing in each round. A pointer loses both
// wherever rounds may get mixed, as in a variable that outlives the round.

// cell stands for all that one operation allocates in one frame, or for a register. A
// function, a counter and the value in an interface are cells too, so that they flow as
// pointers do.
type cell struct {
	// op made it, in frame. Both are nil for a register.
	op    *op
	frame *frame
	// loops are those around the operation. It stands for one thing in each of their rounds.
	loops []loop
	// owner, if it is set, uses the cell in ways that the source does not show.
	owner *object
	// start is set for the counter of the generations that one start makes.
	start *position
	// inState means that it is part of a monitor's state, and constant that a state shares it.
	inState, constant bool
	// holds lists the pointers in it.
	holds []held
	// known has the same as a set, once they are more than a few.
	known map[held]bool
}

// held is a pointer that a cell holds, and the path to the part of the cell that holds it.
type held struct {
	path string
	pointer
	// In memory, these are the scope and the picks of the place as it was stored to.
	limit int
	via   picks
	// placed, if it is not 0, identifies a store that puts each thing in only one place.
	// With wide, that place may be several elements of one thing.
	placed int
	wide   bool
}

// itself is a value of placed. It marks a pointer that leads back into the very thing that holds it.
const itself = -1

// pointer leads to a part of a cell. Its scope and its picks say in which loops it is sure
// to lead to another thing in each round.
type pointer struct {
	to   *cell
	path string
	// scope counts the cell's loops in whose present round the thing was made.
	scope int
	picks picks
	// shifted means that a slice may not begin where its array does, and full that it has no spare capacity.
	shifted, full bool
	// constant means that the way to it leads through a field that is tagged sim:"const".
	constant bool
	// guessed means that it is there only because unread code could have put it there.
	guessed bool
	// receiverOf, if it is set, is the client into whose own receiver it is sure to lead.
	receiverOf *object
}

// pick says that a pointer was found by indexing with a counter or a constant, and then along
// a route on which different elements lead to different things.
type pick struct {
	counter *cell
	route   int
}

// picks are the picks of one pointer, outermost first. Two are enough for a table of rows.
type picks [2]pick

// with adds a pick. If there is no room it keeps the outer ones, since each client may have a row of a table.
func (all picks) with(p pick) picks {
	if i := slices.Index(all[:], pick{}); i >= 0 && !slices.Contains(all[:], p) {
		all[i] = p
	}
	return all
}

func (p pick) isConstant() bool { return p.counter != nil && p.counter.op.Name != "" }

// counts reports whether the pick is by the counter of the last of some loops.
func (p pick) counts(loops []loop) bool {
	return p.counter != nil && !p.isConstant() && slices.Equal(p.counter.loops, loops)
}

// loop is one of a frame's, or with a negative id, the repeated calls that one of its
// operations makes.
type loop struct {
	frame *frame
	id    int
}

// commonLoops counts the outer loops that two lists have in common.
func commonLoops(a, b []loop) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

// within returns the pointer with only the scope and the picks that come from the given loops. Those are the loops
// that are sure to be still in the same round.
func (p pointer) within(present []loop) pointer {
	p.scope = min(p.scope, commonLoops(present, p.to.loops))
	all := p.picks
	p.picks = picks{}
	for _, k := range all {
		if k.isConstant() || k.counter != nil && commonLoops(present, k.counter.loops) == len(k.counter.loops) {
			p.picks = p.picks.with(k)
		}
	}
	return p
}

// apart reports whether two pointers lead to different things in different rounds of the last of some loops.
func apart(a, b pointer, loops []loop) bool {
	return len(loops) <= min(a.scope, b.scope, commonLoops(loops, a.to.loops)) ||
		slices.ContainsFunc(a.picks[:], func(k pick) bool { return k.counts(loops) && slices.Contains(b.picks[:], k) })
}

// repeats reports whether two pointers can lead to one thing in different rounds of any of some loops.
func repeats(a, b pointer, loops []loop) bool {
	for n := range loops {
		if !apart(a, b, loops[:n+1]) {
			return true
		}
	}
	return false
}

// isMemory reports whether the cell can be read and written, as a function or a counter cannot.
func (c *cell) isMemory() bool {
	kind := c.op.Kind
	return kind != opClosure && kind != opCounter && kind != opBox && kind != opPool && kind != opRef
}

// isSealed reports whether a cell keeps what it holds from whoever has it: a function what it has
// captured, and a reference its monitor's state.
func (c *cell) isSealed() bool { return c.op.Kind == opClosure || c.op.Kind == opRef }

func (t *trace) add(c *cell, path string, p pointer) { t.hold(c, held{path: path, pointer: p}) }

// hold adds a pointer to a cell, and marks the trace as changed if it is new. Register 0 holds nothing.
func (t *trace) hold(c *cell, h held) {
	const few = 8
	t.work++
	has := len(c.holds) <= few && slices.Contains(c.holds, h) || c.known[h]
	if has || c == t.nothing {
		return
	}
	c.holds = append(c.holds, h)
	t.changed = true
	if len(c.holds) == few+1 {
		c.known = map[held]bool{}
		for _, h := range c.holds {
			c.known[h] = true
		}
	} else if c.known != nil {
		c.known[h] = true
	}
}

// copy takes a part of one register into another, without any counter.
func (t *trace) copy(to *cell, toPath string, from *cell, path string) {
	for _, h := range from.holds {
		if rest, ok := under(h.path, path); ok && h.to.op.Kind != opCounter {
			t.add(to, join(toPath, rest), h.pointer)
		}
	}
}

// put stores a pointer that a register holds.
func (t *trace) put(to pointer, h held) {
	h.path = join(to.path, h.path)
	h.limit = to.scope
	for _, k := range to.picks {
		if k.counter != nil && !k.isConstant() {
			h.via = h.via.with(k)
		}
	}
	t.hold(to.to, h)
}

// store puts a whole register where a pointer leads.
func (t *trace) store(p position, to pointer, value *cell) {
	for _, h := range value.holds {
		if h.to.op.Kind == opCounter && !p.op().is(counts) {
			continue
		}
		if t.starting != nil && !p.op().is(many) && !repeats(h.pointer, h.pointer, p.around()) {
			h.placed = t.number(route{store: p, held: h})
			h.wide = strings.ContainsAny(h.path, "[{*")
		}
		t.put(to, h)
	}
}

// loaded calls each with the pointers in what a pointer leads to, and the rest of their paths.
func (t *trace) loaded(from pointer, each func(rest string, p pointer)) {
	t.loadedDirectly(from, func(rest string, p pointer) {
		if p.to.op.Kind != opPool {
			each(rest, p)
			return
		}
		t.loadedDirectly(p, each)
	})
}

// loadedDirectly is loaded, but does not look into pools.
func (t *trace) loadedDirectly(from pointer, each func(rest string, p pointer)) {
	t.work += len(from.to.holds)
	for _, h := range from.to.holds {
		rest, ok := under(h.path, from.path)
		if !ok {
			continue
		}
		if h.placed == itself {
			same := from
			same.path = anywhere
			each(rest, same)
			continue
		}
		present := from.to.loops[:min(from.scope, h.limit)]
		if from.to.op.Kind == opPool {
			present = from.to.loops[:from.scope]
		}
		for _, k := range h.via { // the element that a round has picked is its own
			if k.counter == nil || !slices.Contains(from.picks[:], k) {
				continue
			}
			if commonLoops(present, k.counter.loops) == len(k.counter.loops)-1 {
				present = k.counter.loops
			}
		}
		p := h.within(present)
		p = t.inheritPicks(p, from, h)
		p.constant = p.constant || from.constant || from.to.inState && strings.Contains(h.path, constantField)
		p.guessed = p.guessed || from.guessed
		each(rest, p)
	}
}

// inheritPicks passes the picks of from on to p, which was loaded through it and is held as h. If different
// elements hold different things, then whatever picks the elements apart picks those things apart too.
func (t *trace) inheritPicks(p, from pointer, h held) pointer {
	if h.placed == 0 || h.guessed || from.guessed {
		return p
	}
	for _, k := range from.picks {
		if k.counter == nil || k.counter.start != nil && h.handedBy() != nil {
			continue
		}
		depth := t.depths[k.route]
		if depth >= maxRoute || h.wide && depth <= 1 {
			continue
		}
		alreadyApart := !k.isConstant() && apart(p, p, k.counter.loops)
		if !alreadyApart {
			p.picks = p.picks.with(pick{k.counter, t.number(route{before: k.route, placed: h.placed})})
		}
	}
	return p
}

// load puts the pointers in what from leads to, but no counters, into a part of a register.
func (t *trace) load(to *cell, toPath string, from pointer) {
	t.loaded(from, func(rest string, p pointer) {
		if p.to.op.Kind != opCounter {
			t.add(to, join(toPath, rest), p)
		}
	})
}

// route is a store, or a step on the way from an element: its path, or what is placed in it.
type route struct {
	store          position
	held           held
	path           string
	before, placed int
}

// maxRoute bounds the steps of a route, so that a trace of a recursive structure ends.
const maxRoute = 8

// number returns the number of a route, from 1, and gives it one if it is new.
func (t *trace) number(r route) int {
	if t.routes[r] == 0 {
		t.work += 100 // each begets more pointers
		t.routes[r] = len(t.routes) + 1
		t.depths[t.routes[r]] = t.depths[r.before] + 1
	}
	return t.routes[r]
}

// at returns the pointers that a register holds as a whole, of one kind of cell.
func (c *cell) at(kind opKind) (all []pointer) {
	for _, h := range c.holds {
		if (h.path == "" || h.path == anywhere) && (h.to.op.Kind == kind || kind == opAlloc && h.to.isMemory()) {
			all = append(all, h.pointer)
		}
	}
	return all
}

// reach lists all that a register leads to, short of what is sealed.
func (t *trace) reach(from *cell) (all []pointer) {
	seen := map[pointer]bool{}
	visit := func(_ string, p pointer) {
		if p.to.isMemory() {
			p.path = join(p.path, anywhere)
		}
		if p.to.op.Kind != opCounter && !seen[p] {
			seen[p] = true
			all = append(all, p)
		}
	}
	for _, h := range from.holds {
		visit(h.path, h.pointer)
	}
	for i := 0; i < len(all) && (t.work <= maxWork || t.finished); i++ {
		if !all[i].to.isSealed() {
			t.loadedDirectly(all[i], visit)
		}
	}
	return slices.DeleteFunc(all, func(p pointer) bool { return p.to.op.Kind == opPool })
}

// receive puts into a register a value that is new, and of unknown shape, such as the copy in a message.
func (t *trace) receive(to *cell, path string, p position) { t.link(to, path, p.made(0), p.made(1)) }

// link makes two cells stand for a value of unknown shape, and puts that into a register. near is what the value
// points to, and far is all that lies deeper.
func (t *trace) link(to *cell, path string, near, far pointer) {
	far.path = anywhere
	t.add(to, join(path, anywhere), near)
	t.put(near, held{path: anywhere, pointer: far, placed: t.number(route{held: held{pointer: far}}), wide: true})
	t.put(far, held{path: anywhere, pointer: far, placed: itself})
}

// clone copies what one cell holds into another, and all that it reaches, as for a monitor's
// state. Functions and constant fields are shared.
func (t *trace) clone(p position, to pointer, from *cell, done map[*cell]bool) {
	done[from] = true
	to.to.inState = true
	for _, h := range from.holds {
		switch {
		case h.to.op.Kind == opCounter:
			continue
		case strings.Contains(h.path, constantField):
			for _, shared := range t.reach(&cell{holds: []held{h}}) {
				shared.to.constant = true
			}
			fallthrough
		case h.to.isSealed():
			if from.op != nil {
				h.pointer = h.within(from.loops[:min(h.limit, commonLoops(from.loops, to.to.loops))])
			}
		default:
			original := h.to
			made := p.made(h.to)
			made.to.op = original.op
			if !done[original] {
				t.clone(p, made, original, done)
			}
			h.pointer = pointer{to: made.to, path: h.pointer.path, scope: made.scope, guessed: h.guessed}
		}
		t.put(to, held{path: h.path, pointer: h.pointer})
	}
}
