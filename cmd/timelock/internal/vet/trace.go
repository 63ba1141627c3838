package vet

import "slices"

// A trace runs a model's code on cells instead of values, again and again until no cell learns
// of another pointer. Each call has a frame of its own, so a helper that two clients call on
// their own variables does not mix them up. It is Andersen's analysis, with full context.

type trace struct {
	code    map[string]*function
	frames  []*frame
	globals map[string]*cell
	changed bool
	// accesses are those of the last pass.
	accesses []access
}

// maxFrames bounds the time that a very large model takes. Calls beyond it are not followed.
const maxFrames = 20_000

// frame is one call of a function, from one place in one frame.
type frame struct {
	*function
	position // of the call
	depth    int
	loops    []loop
	phase    phase
	// object is nil until the run begins, and model is the frame of its build function.
	object *object
	model  *frame

	registers map[int]*cell
	made      map[int]*cell
	callees   map[callee]*frame
	// counter tells its calls apart, if it is called back in a loop.
	counter *cell
}

// position is an operation in a frame.
type position struct {
	caller *frame
	at     int
}

func (p position) op() *op { return &p.caller.Ops[p.at] }

// around lists the loops around the operation, from the outermost of its first caller.
func (p position) around() []loop {
	loops := slices.Clip(p.caller.loops)
	for _, id := range p.op().Loops {
		loops = append(loops, loop{p.caller, id})
	}
	return loops
}

type callee struct {
	at   int
	name string
	code *cell
}

// object stands for the clients or the monitors that one operation starts.
type object struct {
	first *frame
	// restarts means that it starts others that run the same code.
	restarts bool
	// receiver is what a client that is a method has for its own.
	receiver []pointer
}

type access struct {
	position
	pointer
	writes bool
}

func newTrace(code map[string]*function, roots []string) *trace {
	t := &trace{code: code, globals: map[string]*cell{}, changed: true}
	for _, name := range roots {
		t.open(&frame{function: code[name], phase: initialising})
	}
	for t.changed {
		t.changed, t.accesses = false, t.accesses[:0]
		for i := 0; i < len(t.frames); i++ {
			for at := range t.frames[i].Ops {
				t.step(position{t.frames[i], at})
			}
		}
	}
	return t
}

func (t *trace) open(f *frame) {
	f.registers, f.made, f.callees = map[int]*cell{}, map[int]*cell{}, map[callee]*frame{}
	t.frames, t.changed = append(t.frames, f), true
}

func (f *frame) register(r int) *cell {
	if f.registers[r] == nil {
		f.registers[r] = new(cell)
	}
	return f.registers[r]
}

// made returns a pointer to the cell that the operation makes.
func (p position) made() pointer {
	c := p.caller.made[p.at]
	if c == nil {
		c = &cell{op: p.op(), frame: p.caller, loops: p.around()}
		p.caller.made[p.at] = c
	}
	return pointer{to: c, scope: len(c.loops)}
}

func (t *trace) step(p position) {
	f, o := p.caller, p.op()
	dst := f.register(o.Dst)
	switch o.Kind {
	case opAlloc, opCounter, opBox:
		if o.Dst != 0 {
			t.add(dst, o.To, p.made())
		}
	case opGlobal:
		if t.globals[o.Name] == nil {
			t.globals[o.Name] = &cell{op: o, frame: t.frames[0]}
		}
		t.add(dst, "", pointer{to: t.globals[o.Name]})
	case opClosure:
		closure := p.made()
		for i, r := range o.Args {
			t.copy(closure.to, part(i), f.register(r), "")
		}
		t.add(dst, "", closure)
	case opCopy:
		if o.Dst != 0 {
			t.copy(dst, o.To, f.register(o.Args[0]), o.Path)
		}
	case opAddress:
		for _, to := range p.targets() {
			t.add(dst, "", to)
		}
	case opLoad:
		for _, from := range p.targets() {
			if t.note(p, from, false); o.Dst != 0 {
				t.load(dst, o.To, from)
			}
		}
	case opStore:
		for _, to := range p.targets() {
			t.copy(to.to, to.path, f.register(o.Args[1]), "")
			t.note(p, to, true)
		}
	default:
		t.call(p)
	}
}

// targets returns where an operation's first argument and its path lead.
func (p position) targets() []pointer {
	o := p.op()
	all := p.caller.register(o.Args[0]).at(opAlloc)
	var index *cell
	if o.Kind != opStore && len(o.Args) > 1 {
		if counters := p.caller.register(o.Args[1]).at(opCounter); len(counters) > 0 {
			index = counters[0].to
		}
	}
	for i := range all {
		// Of two counters the outer one tells the more: each client may have a row of a table.
		if all[i].path += o.Path; index != nil && (all[i].index == nil || all[i].index.op.Name != "") {
			all[i].index = index
		}
	}
	return all
}

func (t *trace) note(p position, to pointer, writes bool) {
	if !p.op().Silent && !to.to.op.Silent && p.caller.model != nil {
		t.accesses = append(t.accesses, access{p, to, writes})
	}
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

// meet returns where the ways to two operations part: two operations of one frame.
func meet(a, b position) (position, position, bool) {
	for a.caller != b.caller && a.caller != nil && b.caller != nil {
		if a.caller.depth > b.caller.depth {
			a = a.caller.position
		} else {
			b = b.caller.position
		}
	}
	return a, b, a.caller != nil && b.caller != nil
}
