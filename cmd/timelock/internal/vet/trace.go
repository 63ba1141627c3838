package vet

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A trace runs a model's code on cells instead of values, again and again until no cell learns
// of another pointer. Each call has a frame of its own, so a helper that two clients call on
// their own variables does not mix them up. It is Andersen's analysis, with full context.
type trace struct {
	// archive has the code of every package. The next three fields have what has been unpacked so far.
	archive  *archive
	unpacked map[string]bool
	code     map[string]*function
	bound    []method
	// effects remembers what effectOf has said of each function that is not read.
	effects map[string]effect

	frames  []*frame
	globals map[string]*cell
	cells   []*cell
	// nothing is every frame's register 0, and unknown any number that is no counter.
	nothing, unknown *cell
	// changed means that this pass has learnt something, and finished that the passes are over.
	changed, finished bool
	// work counts against maxWork.
	work int

	// starting has the loops in which objects are started. While it is nil, nothing is picked.
	starting map[loop]bool
	// routes numbers the routes, and depths has the length of each. numbers is for numberOf.
	routes  map[route]int
	depths  map[int]int
	numbers map[[2]pick]*cell
	// writes are those that the pass without picks has found.
	writes map[*cell][]access

	// library, if it is set, points to a cell that stands for all the memory of the libraries that
	// build calls. Those calls are then not followed.
	library *cell

	// These are of the last pass.
	accesses []access
	doubts   []report
}

// maxWork bounds the time that a trace takes. One that comes to it proves nothing.
const maxWork = 4_000_000

// position is an operation in a frame.
type position struct {
	caller *frame
	at     int
}

func (p position) op() *op { return &p.caller.Ops[p.at] }

// blamed is the operation that a finding names: this one, or if it is in a library, the user's call that led to
// it.
func (p position) blamed() *op {
	for p.op().At.Line == 0 && p.caller.caller != nil {
		p = p.caller.position
	}
	return p.op()
}

// in returns the operation of an outer frame that a position is in.
func (p position) in(outer *frame) position {
	for p.caller != outer {
		p = p.caller.position
	}
	return p
}

// around lists the loops around the operation, from the outermost of its first caller.
func (p position) around() []loop {
	loops := slices.Clip(p.caller.loops)
	for _, id := range p.op().Loops {
		loops = append(loops, loop{p.caller, id})
	}
	return loops
}

// access is a read or a write: where it is done, and to what.
type access struct {
	position
	pointer
	writes bool
}

// traceModel traces a model as closely as it must and can.
//
// Work that is over when build ends matters only for the pointers that it leaves behind. So if a
// library that build calls is too much to follow, it is taken to have done its worst with all
// that it was given. That clears a model which changes none of this in the run.
func traceModel(all *archive, roots []string) *trace {
	t := traceClosely(all, roots, false)
	if t.isClear() || !slices.ContainsFunc(t.frames, func(f *frame) bool { return f.object == nil && f.mayBeSkimmed() }) {
		return t
	}
	skimmed := traceClosely(all, roots, true)
	if skimmed.isClear() {
		return skimmed
	}
	return t
}

// isClear reports whether the trace has shown that no two objects share what changes.
func (t *trace) isClear() bool { return len(t.doubts) == 0 && len(t.sharing()) == 0 }

// traceClosely traces a model. It first leaves picks out, since they cost much. Only if it then finds sharing
// does it try again with them, and it falls back on the first result if that is too much work.
func traceClosely(all *archive, roots []string, skims bool) *trace {
	t := newTrace(all, roots, skims)
	if t.work > maxWork || len(t.sharing()) == 0 {
		return t
	}
	t.refine()
	if t.work > maxWork {
		return newTrace(all, roots, skims)
	}
	return t
}

func newTrace(all *archive, roots []string, skims bool) *trace {
	t := &trace{
		archive:  all,
		unpacked: map[string]bool{},
		code:     map[string]*function{},
		effects:  map[string]effect{},
		globals:  map[string]*cell{},
		nothing:  new(cell),
		unknown:  &cell{op: &op{Kind: opCounter}},
		routes:   map[route]int{},
		depths:   map[int]int{},
	}
	for _, name := range roots {
		t.open(&frame{function: t.function(name), phase: initialising})
	}
	if skims {
		memory := &cell{op: &op{Kind: opGlobal}, frame: t.frames[0]}
		t.cells = append(t.cells, memory)
		t.library = &cell{holds: []held{{path: anywhere, pointer: pointer{to: memory, path: anywhere, guessed: true}}}}
	}
	t.runToFixedPoint()
	return t
}

// refine begins again, with picks.
func (t *trace) refine() {
	t.starting = map[loop]bool{}
	t.numbers = map[[2]pick]*cell{}
	t.writes = map[*cell][]access{}
	for _, a := range t.accesses {
		if a.writes {
			t.writes[a.to] = append(t.writes[a.to], a)
		}
	}
	for _, f := range t.frames {
		if f.beginsObject() {
			for _, l := range f.loops {
				t.starting[l] = true
			}
		}
		clear(f.registers)
	}
	for _, c := range t.cells {
		c.holds, c.known = nil, nil
	}
	t.runToFixedPoint()
}

// runToFixedPoint makes passes over every frame, until one learns nothing new or the work is too much.
func (t *trace) runToFixedPoint() {
	t.finished = false
	defer func() { t.finished = true }()
	t.work = 0
	t.changed = true
	for t.changed {
		t.changed = false
		t.accesses = t.accesses[:0]
		t.doubts = nil
		for i := 0; i < len(t.frames); i++ {
			for at := range t.frames[i].Ops {
				t.step(position{t.frames[i], at})
				if t.work > maxWork {
					t.doubts = []report{tooLarge(position{t.frames[i], at})}
					return
				}
			}
		}
	}
}

// function returns nil for one whose source was not read.
func (t *trace) function(name string) *function {
	if path := packageOf(name); !t.unpacked[path] {
		c := t.archive.unpack(path)
		for _, f := range c.Funcs {
			t.code[f.Name] = f
		}
		for _, m := range c.Bound {
			if !slices.Contains(t.bound, m) {
				t.bound = append(t.bound, m)
			}
		}
		t.unpacked[path] = true
		t.changed = true
	}
	return t.code[name]
}

type madeKey struct {
	at    int
	which any
}

// These are registers that an operation has for itself.
const poolCell, resultCell = "pool", "result"

// ownCell returns a cell that belongs to the operation, and is the same in every pass. which tells its cells apart.
func (p position) ownCell(which any) *cell {
	key := madeKey{p.at, which}
	if p.caller.made[key] == nil {
		p.caller.made[key] = new(cell)
		p.caller.trace.cells = append(p.caller.trace.cells, p.caller.made[key])
	}
	return p.caller.made[key]
}

// made returns a pointer to one of the cells that the operation makes.
func (p position) made(which any) pointer {
	c := p.ownCell(which)
	if c.op == nil {
		c.op = p.op()
		c.frame = p.caller
		c.loops = p.around()
	}
	return pointer{to: c, scope: len(c.loops)}
}

// step applies one operation to the cells.
func (t *trace) step(p position) {
	f, o := p.caller, p.op()
	dst := f.register(o.Dst)
	first := t.nothing
	if len(o.Args) > 0 {
		first = f.register(o.Args[0])
	}
	switch o.Kind {
	case opAlloc, opCounter:
		t.add(dst, "", p.made(0))
	case opGlobal:
		t.add(dst, "", pointer{to: t.global(f, o)})
		if t.library != nil && t.isLibrarys(o.Name) {
			t.add(dst, "", t.library.holds[0].pointer)
		}
	case opClosure:
		closure := p.made(0)
		for i, r := range o.Args {
			variable := closure
			variable.path = part(i)
			t.store(p, variable, f.register(r))
		}
		t.add(dst, "", closure)
	case opState:
		for _, ref := range first.at(opRef) {
			t.load(dst, "", ref)
		}
	case opBox, opRef:
		t.store(p, p.made(0), first)
		t.add(dst, "", p.made(0))
	case opUnbox:
		t.unbox(dst, o.To, first)
	case opCopy:
		t.convert(p, dst, first)
	case opAddress:
		for _, to := range t.targets(p) {
			t.add(dst, "", to)
		}
	case opLoad:
		for _, from := range t.targets(p) {
			t.noteAccess(p, from, false)
			switch {
			case dst == t.nothing:
			case !o.is(counts):
				t.load(dst, o.To, from)
			case t.starting != nil:
				t.add(dst, "", t.counterIn(from))
			}
		}
	case opStore:
		for _, to := range t.targets(p) {
			t.store(p, to, f.register(o.Args[1]))
			t.noteAccess(p, to, true)
		}
	case opAppend:
		t.append(p, dst, first, f.register(o.Args[1]))
	case opSend:
		for _, from := range t.reach(first) {
			t.noteAccess(p, from, false)
		}
	case opReceive:
		t.receive(dst, o.To, p)
	case opClone:
		t.clone(p, p.made(0), first, map[*cell]bool{})
		t.add(dst, "", p.made(0))
	case opStream:
		if f.object != nil {
			t.add(dst, o.To, f.object.stream(o))
			t.noteAccess(p, f.object.stream(o), true)
		}
	default:
		t.call(p)
	}
}

// global returns the cell of a package variable. The first use of a library's variable also has its init traced.
func (t *trace) global(f *frame, o *op) *cell {
	name := o.Name
	path := packageOf(o.Name)
	if path == "builtin" { // a panic stays in its object
		name = fmt.Sprintf("%p %p", f.model, f.object)
	}
	if t.globals[name] == nil {
		t.globals[name] = &cell{op: o, frame: t.frames[0]}
		t.cells = append(t.cells, t.globals[name])
		init := t.function(path + " " + path + ".init")
		if init != nil && init.Library && t.globals[path] == nil {
			t.globals[path] = t.nothing
			t.open(&frame{function: init, phase: initialising})
		}
	}
	return t.globals[name]
}

// isLibrarys reports whether a call that was not followed may have used a package variable.
func (t *trace) isLibrarys(variable string) bool {
	path := packageOf(variable)
	init := t.function(path + " " + path + ".init")
	return init != nil && init.mayBeSkimmed()
}

// unbox also lets through what unread code has made, which stands for an interface and its value alike.
func (t *trace) unbox(to *cell, path string, from *cell) {
	for _, box := range from.at(opBox) {
		t.load(to, path, box)
		for i := 0; box.to.op.is(generic) && i < len(to.holds); i++ { // its value may be an interface itself
			if h := to.holds[i]; h.path == path && h.to.op.Kind == opBox {
				t.load(to, path, h.pointer)
			}
		}
	}
	for _, h := range from.holds {
		if h.path == anywhere {
			t.add(to, join(path, anywhere), h.pointer)
		}
	}
}

// convert is a copy that may change what is known of a pointer.
func (t *trace) convert(p position, to, from *cell) {
	o := p.op()
	for _, h := range from.holds {
		rest, ok := under(h.path, o.Path)
		if !ok || h.to.op.Kind == opCounter && !o.is(counts) {
			continue
		}
		x := h.pointer
		x.shifted = x.shifted || o.is(shifts)
		x.full = x.full && !o.is(reslices) || o.is(fills)
		if o.is(blurs) {
			x.path = anywhere
			x.picks = picks{}
		}
		if o.is(carries) {
			loops := p.around()
			x = x.within(loops[:len(loops)-1])
		}
		t.add(to, join(o.To, rest), x)
	}
}

// append may write to the old array's spare capacity, and may move to a new one.
func (t *trace) append(p position, dst, old, elements *cell) {
	t.add(dst, "", p.made(0))
	moved := p.ownCell(poolCell)
	for _, array := range old.at(opAlloc) {
		place := array
		place.path = join(array.path, element)
		t.noteAccess(p, place, false)
		if array.full {
			t.load(moved, "", place)
		}
		if !array.full || p.op().is(many) { // with nothing to add, it stays where it is
			t.add(dst, "", array)
		}
	}
	for _, array := range dst.at(opAlloc) {
		array.path = join(array.path, element)
		if !array.full {
			t.store(p, array, elements)
			for _, h := range moved.holds {
				t.put(array, h)
			}
			array.guessed = true
			t.noteAccess(p, array, true)
		}
	}
}

// targets returns where an operation's first argument and its path lead.
func (t *trace) targets(p position) (all []pointer) {
	o := p.op()
	var counters []pointer
	if o.Kind != opStore && len(o.Args) > 1 && t.starting != nil {
		counters = p.caller.register(o.Args[1]).at(opCounter)
	}
	for _, x := range p.caller.register(o.Args[0]).at(opAlloc) {
		exact := !x.shifted && !strings.HasSuffix(x.path, anywhere)
		x.path = join(x.path, o.Path)
		x.shifted = false
		x.full = false
		if len(counters) == 0 {
			all = append(all, x)
		}
		for _, k := range counters {
			picked := x
			loops := k.to.loops
			isConstant := k.to.op.Name != ""
			countsObjects := len(loops) > 0 && t.starting[loops[len(loops)-1]]
			if exact && (isConstant || countsObjects) {
				picked.picks = x.picks.with(pick{k.to, t.number(route{path: x.path})})
			}
			all = append(all, picked)
		}
	}
	return all
}

// noteAccess records a read or a write, if a model makes it and its author wrote it.
func (t *trace) noteAccess(p position, to pointer, writes bool) {
	if !to.to.isMemory() || p.caller.model == nil {
		return
	}
	if !p.op().is(silent) && !to.to.op.is(silent) {
		t.accesses = append(t.accesses, access{p, to, writes})
	}
}

// doubt reports an operation that the trace cannot follow.
func (t *trace) doubt(p position, why string) {
	o := p.blamed()
	t.doubts = append(t.doubts, doubtAt(o.At, cmp.Or(o.Text, "this call"), why))
}

// marks returns those that a model reaches in a phase in which they count.
func (t *trace) marks() (found []report) {
	for _, f := range t.frames {
		for _, m := range f.Marks {
			if m.Phases&f.phase != 0 {
				found = append(found, m.Report)
			}
		}
	}
	return found
}

// commonFrame finds the innermost frame that two operations are both under, and returns the operation there that leads to
// each. It returns false if there is no such frame.
func commonFrame(a, b position) (position, position, bool) {
	for a.caller != b.caller && a.caller != nil && b.caller != nil {
		if a.caller.depth > b.caller.depth {
			a = a.caller.position
		} else {
			b = b.caller.position
		}
	}
	return a, b, a.caller != nil && b.caller != nil
}
