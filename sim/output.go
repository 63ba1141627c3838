package sim

import (
	"fmt"
	"reflect"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Output is how a model does something that cannot be undone, such as writing a line to a file. An object's own code is
// no place for that: an engine may run it ahead of time, run it twice, or roll it back. An output's handler runs
// exactly once for each value, on the first site and in stamp order, when the value can no longer be rolled back.
type Output[T any] struct {
	index int32 // one more than the index, so that the zero Output is none
}

// NewOutput declares an output. An error from handle fails the run.
func NewOutput[T any](w *World, name string, handle func(at Time, value T) error) Output[T] {
	world, _ := w.open()
	shape, err := core.ShapeOf(reflect.TypeFor[T]())
	if err != nil {
		world.Refuse(fmt.Errorf("output %q: %w", name, err))
	}
	return Output[T]{1 + world.DeclareOutput(core.Output{Name: name, Shape: shape,
		Handle: func(h *core.Host, at core.Time, p *core.Payload) error {
			return handle(Time(at), core.Unpack[T](h, shape, p))
		}})}
}

// Emit sends a copy of value to the handler, stamped with a's time.
func (out Output[T]) Emit(a Actor, value T) {
	o := core.Acting(a)
	if out.index == 0 {
		o.Failf("emitted to an Output that build did not declare")
	}
	var p core.Payload
	core.Pack(o.Host, o.Host.World.Outputs[out.index-1].Shape, &p, value)
	o.Emit(out.index-1, &p)
}
