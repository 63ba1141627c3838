package cosim

import (
	"fmt"
	"reflect"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Output is what other modules know of a module.
type Output[O any] struct {
	// Reaction is the time from a step to its output, and so between two steps.
	Reaction sim.Time
	// First is the output at time 0.
	First O
	// Guess estimates the output that comes age after last, which is the latest one known. Only Time Warp uses it, on
	// the consumer's site. If it is nil, the guess is last itself.
	Guess func(last O, age sim.Time) O
}

// Behaviour is what a module does. S is its state, V its view and O its output.
type Behaviour[S, V, O any] struct {
	// State is the first state. It is saved as a monitor's is.
	State S
	// Inputs lists the modules that View reads, which may include this one.
	Inputs []Source
	// View reduces the inputs to what the step depends on. The less it keeps, the
	// more guesses hold. It may run many times for a step, and must change nothing.
	View func(state S, in Inputs) V
	// Step returns the next output. It may draw random numbers, record statistics
	// and post, but must not hold or call.
	Step func(state *S, c *monitor.Call, view V) O
}

// Module is a module whose output is of type O.
type Module[O any] struct{ p *producer }

// Source is a [Module] of any type of output.
type Source interface{ source() *producer }

func (m Module[O]) source() *producer { return m.p }

// producer is a module as its consumers see it. It does not change after the build.
type producer struct {
	name     string
	scope    *core.Scope
	reaction core.Time
	shape    *core.Shape
	// first is the encoded output at time 0.
	first string
	// guess is a func(O, sim.Time) O, or nil.
	guess     any
	defined   bool
	consumers []connection
}

// connection leads to one input of a consumer.
type connection struct {
	to    core.Address
	entry *core.Entry
	input int
}

// New declares a module in w's group. It gets its behaviour later, from [Define], so that modules which read each other
// can all be declared first.
func New[O any](w *sim.World, name string, out Output[O]) Module[O] {
	p := &producer{name: name, scope: (*core.Scope)(w), reaction: core.Time(out.Reaction), guess: out.Guess}
	world, _ := p.scope.Open()
	var err error
	p.shape, err = core.ShapeOf(reflect.TypeFor[O]())
	if err != nil {
		p.refuse("its output: %w", err)
	} else {
		p.first = encode(p.shape, &out.First)
	}
	if out.Reaction <= 0 || out.Reaction == sim.Forever {
		p.refuse("its reaction time must be above 0 and finite, not %v", out.Reaction)
	}
	world.Finishers = append(world.Finishers, func() {
		if !p.defined {
			p.refuse("it has no behaviour: call cosim.Define")
		}
	})
	return Module[O]{p}
}

func (p *producer) refuse(format string, args ...any) {
	world, _ := p.scope.Open()
	world.Refuse(fmt.Errorf("module %q: %w", p.name, fmt.Errorf(format, args...)))
}

// Define gives a module its behaviour. Modules step for as long as the run lasts,
// so the model needs an end: [sim.World.Until], or a step that calls Stop.
func Define[S, V, O any](m Module[O], b Behaviour[S, V, O]) {
	p := m.p
	if p == nil {
		panic("cosim.Define was given a module that cosim.New did not declare")
	}
	r := &runner[S, V, O]{producer: p, Behaviour: b}
	var err error
	r.view, err = core.ShapeOf(reflect.TypeFor[V]())
	switch {
	case p.defined:
		p.refuse("it is defined twice")
	case err != nil:
		p.refuse("its view: %w", err)
	case b.Step == nil || b.View == nil && len(b.Inputs) > 0:
		p.refuse("it needs a Step, and a View if it has inputs")
	case slices.ContainsFunc(b.Inputs, func(s Source) bool { return s == nil || s.source() == nil }):
		p.refuse("one of its inputs is a module that cosim.New did not declare")
	default:
		r.declare()
	}
	p.defined = true
}

// Inputs is what a module knows of its inputs at a step.
type Inputs struct {
	reader *producer
	from   []*producer
	known  []sample
	now    core.Time
}

// sample is the latest output that has come from a producer. It is kept encoded,
// so that a state is cheap to save whatever the types of its inputs.
type sample struct {
	At    core.Time
	Value string
}

// due returns the time of the producer's latest output at or before now.
func (p *producer) due(now core.Time) core.Time { return now - now%p.reaction }

// Read returns the module's present output. Call it in the View of a module that lists m among its Inputs.
func (m Module[O]) Read(in Inputs) (out O) {
	i := slices.Index(in.from, m.p)
	if m.p == nil {
		panic("read a module that cosim.New did not declare")
	}
	if i < 0 {
		panic(fmt.Sprintf("module %q reads %q, which is not among its Inputs", in.reader.name, m.p.name))
	}
	last := in.known[i]
	m.p.shape.DecodeTree(&wire.Reader{Rest: []byte(last.Value)}, unsafe.Pointer(&out))
	age := m.p.due(in.now) - last.At
	guess := m.p.guess.(func(O, sim.Time) O)
	if age > 0 && guess != nil {
		return guess(out, sim.Time(age))
	}
	return out
}

func encode[T any](s *core.Shape, v *T) string {
	mustBeTree(s, v)
	return string(s.AppendTree(nil, unsafe.Pointer(v)))
}

// mustBeTree fails the run if a value cannot be encoded.
func mustBeTree[T any](s *core.Shape, v *T) {
	if !s.Shallow && !s.IsTree(unsafe.Pointer(v)) {
		core.Misuse("a module's view or output has a cycle, or nests too deep")
	}
}
