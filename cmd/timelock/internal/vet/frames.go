package vet

import (
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file follows the operations that call a function or start an object.

// A trace gives up, with a doubt, at maxFrames. One call into a library gets at most maxLibraryFrames, and its
// further calls are taken to do their worst.
const maxFrames, maxLibraryFrames = 50_000, 2000

// frame is one call of a function, from one place in one frame.
type frame struct {
	*function
	position // of the call
	trace    *trace
	depth    int
	loops    []loop
	phase    phase
	// object is nil until the run begins, and model is the frame of its build function.
	object *object
	model  *frame
	// recursive means that it stands for all deeper calls too, as the rounds of its last loop.
	recursive bool
	// isCallback means that unread code calls it.
	isCallback bool
	// spent counts the frames of the call to a library that it is in.
	spent *int

	registers []cell
	made      map[madeKey]*cell
	callees   map[callee]*frame
}

// callee is the key of a call that one frame makes.
type callee struct {
	at   int
	name string
	code *cell
	how  calling
}

// calling says whether an operation calls a function once, again and again, or from unread code.
type calling uint8

const (
	once calling = iota
	repeatedly
	callback
)

// object stands for the clients or the monitors that one operation starts.
type object struct {
	first *frame
	// receiver is what a client that is a method has for its own.
	receiver []pointer
	random   *cell
	// moves means that it may travel, or start a closure that moves.
	moves bool
}

// isClient is false for a monitor, for a function that works on a monitor's data, and for a handler.
func (o *object) isClient() bool {
	start := o.first.op()
	return len(start.Args) == 1 && !start.is(lent|handler)
}

var boundMethod = spell.Pattern(`^\S+ \(\*([^\[]+)\)(\.\w+)\$bound$`)

// method names a client whose receiver the runtime can find, as in "example.com/ferry.ship.sail".
// It is empty for any other object.
func (o *object) method() string {
	if !o.first.IsMethodValue || o.first.recursive || o.first.op().is(many) {
		return ""
	}
	parts := boundMethod().FindStringSubmatch(o.first.Name)
	if parts == nil {
		return ""
	}
	return parts[1] + parts[2]
}

func (o *object) stream(first *op) pointer {
	if o.random == nil {
		o.random = &cell{op: first, frame: o.first, loops: o.first.loops, owner: o}
	}
	return pointer{to: o.random, scope: len(o.first.loops)}
}

// open adds a frame to those that each pass runs.
func (t *trace) open(f *frame) {
	f.trace = t
	f.registers = make([]cell, f.Registers)
	f.made = map[madeKey]*cell{}
	f.callees = map[callee]*frame{}
	t.frames = append(t.frames, f)
	t.changed = true
}

// beginsObject reports whether the frame is the outermost of an object.
func (f *frame) beginsObject() bool { return f.object != nil && f.object.first == f }

func (f *frame) register(r int) *cell {
	if r == 0 {
		return f.trace.nothing
	}
	return &f.registers[r]
}

func (t *trace) call(p position) {
	o := p.op()
	args := make([]*cell, len(o.Args))
	for i, r := range o.Args {
		args[i] = p.caller.register(r)
	}
	switch {
	case o.Kind == opLoop:
		t.repeat(p, args[1])
	case o.Kind == opModel:
		t.start(p, args[1], []*cell{t.nothing, args[0]})
	case o.Kind == opStart:
		t.start(p, args[0], args[1:])
	case o.Name != "":
		t.invoke(p, args[0], args[1:], 0)
	default:
		for _, closure := range args[0].at(opClosure) {
			t.enter(p, closure, closure.to.op.Name, args[1:])
		}
		if args[0].at(opAlloc) != nil {
			t.opaque(p, "builtin a function", args)
		}
	}
}

// repeat calls the body of a Loop with the number of its round, or some other function with no pointers.
func (t *trace) repeat(p position, body *cell) {
	for _, closure := range body.at(opClosure) {
		g := t.frameOf(p, closure, closure.to.op.Name, repeatedly)
		if g != nil && !p.op().is(many) && !g.recursive {
			round := p.ownCell(g)
			round.op = t.unknown.op
			round.frame = g
			round.loops = g.loops
			t.add(g.register(firstParam), "", pointer{to: round, scope: len(g.loops)})
		}
	}
	if body.at(opAlloc) != nil {
		t.opaque(p, "builtin a function", []*cell{body})
	}
}

// start begins a build or an object. What the runtime passes to it is its own.
func (t *trace) start(p position, code *cell, args []*cell) {
	o, how := p.op(), once
	if o.is(many) {
		how = repeatedly
	}
	if code.at(opAlloc) != nil {
		t.doubt(p, "is given a function that comes from code that is not read")
	}
	for _, closure := range code.at(opClosure) {
		g := t.frameOf(p, closure, closure.to.op.Name, how)
		if g == nil && !isRuntime(packageOf(closure.to.op.Name)) && !isStandard(packageOf(closure.to.op.Name)) {
			t.doubt(p, "is given a function whose source is not read")
		}
		for i := 0; g != nil && i < g.Params; i++ {
			if i < len(args) {
				t.pass(g, i, args[i])
			}
			if len(g.Ops) > 0 && (o.Kind == opModel || len(args) == 0) {
				t.give(g, i, o)
			}
		}
	}
}

// give passes a value of the runtime's making, whose cells are made as the frame begins.
func (t *trace) give(g *frame, param int, start *op) {
	first := position{g, 0}
	for i := range 2 {
		if c := first.ownCell([2]int{param, i}); c.op == nil {
			c.op = start
			c.frame = g
			c.loops = g.loops
			if start.is(lent) {
				c.owner = g.object
			}
		}
	}
	near := first.made([2]int{param, 0})
	far := first.made([2]int{param, 1})
	t.link(g.register(firstParam+param), "", near, far)
}

// invoke calls a method of whatever an interface holds.
func (t *trace) invoke(p position, value *cell, args []*cell, depth int) {
	name := p.op().Name
	for _, box := range value.at(opBox) {
		for _, m := range t.methods(box.to.op) {
			if m.Name == name {
				t.enter(p, box, m.Code, append([]*cell{t.receiver(p, box, m)}, args...))
			}
		}
		if box.to.op.is(generic) && depth < maxRoute {
			t.invoke(p, t.receiver(p, box, method{}), args, depth+1)
		}
	}
	if depth == 0 && value.at(opAlloc) != nil {
		t.opaque(p, unknownMethod+name, append([]*cell{value}, args...))
	}
}

func (t *trace) methods(box *op) []method {
	if box.is(generic) {
		return t.bound
	}
	return box.Methods
}

// receiver returns a register with what a method wants of a box.
func (t *trace) receiver(p position, box pointer, m method) *cell {
	value := p.ownCell([2]*cell{box.to})
	t.load(value, "", box)
	if !m.Indirect {
		return value
	}
	target := p.ownCell([2]*cell{box.to, value})
	for _, x := range value.at(opAlloc) {
		t.load(target, "", x)
		t.noteAccess(p, x, false)
	}
	return target
}

// enter follows one call.
func (t *trace) enter(p position, code pointer, name string, args []*cell) {
	f := t.function(name)
	if strings.HasSuffix(name, ".init") && (f == nil || f.Library) {
		return
	}
	if t.skims(p, f) {
		t.opaque(p, "builtin a function", append(slices.Clip(args), &cell{holds: []held{{pointer: code}}}))
		return
	}
	g := t.frameOf(p, code, name, once)
	if g == nil {
		if p.caller.object != nil && strings.HasSuffix(name, ".Travel") {
			p.caller.object.moves = true
		}
		t.opaque(p, name, args)
		return
	}
	for i := range min(len(args), g.Params) {
		t.pass(g, i, args[i])
	}
	for _, h := range g.register(resultRegister).holds {
		t.add(p.caller.register(p.op().Dst), h.path, g.across(h.pointer))
	}
}

// skims reports whether a call of a function, which may be nil, is left to the cell that stands for the libraries.
func (t *trace) skims(p position, f *function) bool {
	return t.library != nil && p.caller.object == nil && f != nil && f.mayBeSkimmed()
}

// across is a pointer as it is on the other side of a call.
func (f *frame) across(p pointer) pointer {
	if f.recursive {
		return p.within(f.loops[:len(f.loops)-1])
	}
	return p
}

// pass gives an argument to a parameter of the frame g.
func (t *trace) pass(g *frame, param int, arg *cell) {
	for _, h := range arg.holds {
		if h.to.op.Kind != opCounter || !g.recursive {
			t.add(g.register(firstParam+param), h.path, g.across(h.pointer))
		}
	}
}

// frameOf returns the frame for a call, with the variables that it captures, or nil if it is not followed.
func (t *trace) frameOf(p position, code pointer, name string, how calling) *frame {
	key := callee{p.at, name, code.to, how}
	g := p.caller.callees[key]
	if g == nil {
		g = t.newFrame(p, t.function(name), how)
		if g == nil {
			return nil
		}
		p.caller.callees[key] = g
	}
	for i := range g.Captured {
		variable := code
		variable.path = part(i)
		t.loaded(variable, func(rest string, x pointer) {
			if g.beginsObject() && g.object.method() != "" {
				x.receiverOf = g.object
			}
			t.add(g.register(firstParam+g.Params+i), rest, t.handDown(p, g, x))
		})
	}
	if g.IsMethodValue && g.beginsObject() {
		g.object.receiver = g.register(firstParam + g.Params).at(opAlloc)
	}
	return g
}

// newFrame makes the frame for a call, or returns nil if the call is not followed. The first recursive call gets a
// frame that stands for all deeper ones, and those get that same frame.
func (t *trace) newFrame(p position, code *function, how calling) *frame {
	f, o := p.caller, p.op()
	if code == nil {
		return nil
	}
	g := &frame{
		function: code,
		position: p,
		depth:    f.depth + 1,
		loops:    p.around(),
		phase:    f.phase,
		object:   f.object,
		model:    f.model,
	}
	for earlier := f; earlier != nil; earlier = earlier.caller {
		// A call can repeat one within the same object, and a start can repeat an ancestor's start.
		mayRepeat := earlier.object == f.object
		if o.Kind == opStart {
			mayRepeat = earlier.beginsObject()
		}
		if mayRepeat && earlier.function == code {
			if earlier.recursive {
				return earlier
			}
			g.recursive = true
		}
	}
	g.spent = f.spent
	if code.Library && g.spent == nil {
		g.spent = new(int)
	}
	if code.Library {
		*g.spent++
		if *g.spent > maxLibraryFrames {
			return nil
		}
	}
	if len(t.frames) >= maxFrames {
		t.doubts = append(t.doubts, tooLarge(p))
		return nil
	}
	g.isCallback = how == callback
	g.recursive = g.recursive || how == callback
	if how != once || g.recursive {
		g.loops = append(g.loops, loop{f, -1 - p.at})
	}
	switch {
	case o.Kind == opModel:
		g.phase = building
		g.model = g
	case o.Kind == opStart && o.is(handler):
		g.phase = handling
		g.object = &object{first: g}
	case o.Kind == opStart:
		g.phase = running
		g.object = &object{first: g}
	}
	t.open(g)
	return g
}

func (f *frame) descendsFrom(ancestor *frame) bool {
	for f != nil && f != ancestor {
		f = f.caller
	}
	return f != nil
}
