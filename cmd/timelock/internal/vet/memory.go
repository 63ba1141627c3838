package vet

import (
	"slices"
	"strings"
)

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
	known map[held]bool
}

// held is a pointer at a path.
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

// itself is placed in a cell whose pointers lead back to the same thing.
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

type picks [2]pick

// with keeps the outer picks if there is no room, since each client may have a row of a table.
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

func commonLoops(a, b []loop) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

// within forgets what a pointer owes to any loop but those whose round is sure to be the same.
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

func (c *cell) isMemory() bool {
	kind := c.op.Kind
	return kind != opClosure && kind != opCounter && kind != opBox && kind != opPool && kind != opRef
}

// isSealed reports whether a cell keeps what it holds from whoever has it: a function what it has
// captured, and a reference its monitor's state.
func (c *cell) isSealed() bool { return c.op.Kind == opClosure || c.op.Kind == opRef }

func (t *trace) add(c *cell, path string, p pointer) { t.hold(c, held{path: path, pointer: p}) }

// hold does nothing for register 0.
func (t *trace) hold(c *cell, h held) {
	const few = 8
	t.work++
	if c == t.nothing || len(c.holds) <= few && slices.Contains(c.holds, h) || c.known[h] {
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
	t.inside(from, func(rest string, p pointer) {
		if p.to.op.Kind != opPool {
			each(rest, p)
			return
		}
		t.inside(p, each)
	})
}

// inside is loaded, but does not look into pools.
func (t *trace) inside(from pointer, each func(rest string, p pointer)) {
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
			if k.counter != nil && slices.Contains(from.picks[:], k) && commonLoops(present, k.counter.loops) == len(k.counter.loops)-1 {
				present = k.counter.loops
			}
		}
		p := h.within(present)
		for _, k := range from.picks {
			if k.counter == nil || h.placed == 0 || h.guessed || from.guessed || k.counter.start != nil && h.handedBy() != nil {
				continue
			}
			if t.depths[k.route] < maxRoute && (!h.wide || t.depths[k.route] > 1) && (k.isConstant() || !apart(p, p, k.counter.loops)) {
				p.picks = p.picks.with(pick{k.counter, t.number(route{before: k.route, placed: h.placed})})
			}
		}
		p.constant = p.constant || from.constant || from.to.inState && strings.Contains(h.path, constantField)
		p.guessed = p.guessed || from.guessed
		each(rest, p)
	}
}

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

const maxRoute = 8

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
			seen[p], all = true, append(all, p)
		}
	}
	for _, h := range from.holds {
		visit(h.path, h.pointer)
	}
	for i := 0; i < len(all) && (t.work <= maxWork || t.settled); i++ {
		if !all[i].to.isSealed() {
			t.inside(all[i], visit)
		}
	}
	return slices.DeleteFunc(all, func(p pointer) bool { return p.to.op.Kind == opPool })
}

func (t *trace) receive(to *cell, path string, p position) { t.link(to, path, p.made(0), p.made(1)) }

func (t *trace) link(to *cell, path string, near, far pointer) {
	far.path = anywhere
	t.add(to, join(path, anywhere), near)
	t.put(near, held{path: anywhere, pointer: far, placed: t.number(route{held: held{pointer: far}}), wide: true})
	t.put(far, held{path: anywhere, pointer: far, placed: itself})
}

// clone copies what one cell holds into another, and all that it reaches, as for a monitor's
// state. Functions and constant fields are shared.
func (t *trace) clone(p position, to pointer, from *cell, done map[*cell]bool) {
	done[from], to.to.inState = true, true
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
