package sim

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Kind is a kind of client that is declared in build, and that any object can then start with a value of type T. The
// client runs in the kind's own group, so this is the way to start one in another group.
type Kind[T any] struct {
	index   int32 // one more than the index, so that the zero Kind is none
	options core.Options
}

// NewKind declares a kind of client in w's group.
func NewKind[T any](w *World, name string, body func(p *Process, value T), options ...Option) Kind[T] {
	world, group := w.open()
	shape, err := core.ShapeOf(reflect.TypeFor[T]())
	if err != nil {
		world.Refuse(fmt.Errorf("kind %q: %w", name, err))
	}
	e := &core.Entry{Name: name, Arg: shape, Live: func(h *core.Handle, arg *core.Payload) {
		body((*Process)(unsafe.Pointer(h)), core.Unpack[T](core.Running(h).Host, shape, arg))
	}}
	world.DeclareKind(group, e)
	return Kind[T]{int32(e.Index + 1), core.Combine(options)}
}

// Start starts a client of this kind at a's time, with a copy of value.
func (k Kind[T]) Start(a Actor, value T) {
	o := core.Acting(a)
	if k.index == 0 {
		o.Failf("started a Kind that build did not declare")
	}
	e := o.Host.World.Kinds.Entries[k.index-1]
	m := o.Host.NewMessage()
	core.Pack(o.Host, e.Arg, &m.Value, value)
	o.StartKind(m, e, k.options)
}
