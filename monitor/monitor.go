package monitor

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/sim"
)

// Ref refers to a monitor with state S, wherever it is placed. It can be copied,
// compared, kept in a state and sent.
type Ref[S any] struct{ ref }

// ref is one more than a monitor's index, so that the zero value is none.
type ref int32

// New declares a monitor that starts with a copy of state. Its name must be unique.
func New[S any](w *sim.World, name string, state S, options ...sim.Option) Ref[S] {
	class, err := classOf[S]()
	if err != nil {
		world, _ := open(w)
		world.Refuse(err)
	}
	return Ref[S]{declare(w, name, class, &state, options)}
}

func open(w *sim.World) (*core.World, int32) { return (*core.Scope)(w).Open() }

func declare[S any](w *sim.World, name string, class *core.Class, state *S, options []sim.Option) ref {
	world, group := open(w)
	return ref(world.DeclareMonitor(group, name, core.Combine(options), class, unsafe.Pointer(state)).Address.Monitor + 1)
}

// State returns the monitor's first state, so that build can wire up monitors
// that refer to each other. The pointer is not to be used after build returns.
func (r Ref[S]) State(w *sim.World) *S {
	world, _ := open(w)
	return (*S)(world.Monitors[r.ref-1].State)
}

// Self returns a reference to the monitor whose entry is running, which is state.
func Self[S any](c *Call, state *S) Ref[S] {
	m := c.monitor()
	if m.State != unsafe.Pointer(state) || m.Class.State.Go != typeOf[S]() {
		m.Failf("Self needs the entry's own receiver")
	}
	return Ref[S]{ref(m.Address.Monitor + 1)}
}

// Call is an entry's view of its monitor, as a *sim.Process is a client's of itself.
type Call struct{ sim.Object }

func (c *Call) monitor() *core.Monitor {
	return core.Running((*core.Handle)(unsafe.Pointer(c))).Monitor
}

// callOf relies on a Call being nothing but a Handle.
func callOf(m *core.Monitor) *Call { return (*Call)(unsafe.Pointer(m.Handle())) }

func objectOf(o *core.Object) *sim.Object { return (*sim.Object)(unsafe.Pointer(o.Handle())) }

// Remember leaves a word for the entry's Undo method, such as which branch it took.
func (c *Call) Remember(word uint64) { c.monitor().Memo = word }

// Remembered returns, in an Undo method, what the entry left, or 0.
func (c *Call) Remembered() uint64 { return c.monitor().Memo }
