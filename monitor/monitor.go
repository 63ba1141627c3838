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
		world, _ := openWorld(w)
		world.Refuse(err)
	}
	return Ref[S]{declare(w, name, class, &state, options)}
}

// openWorld returns the world that is being built, and w's group.
func openWorld(w *sim.World) (*core.World, int32) { return (*core.Scope)(w).Open() }

// declare adds a monitor of a class to the world, in w's group. Stock monitors and a model's own both come through
// here.
func declare[S any](w *sim.World, name string, class *core.Class, state *S, options []sim.Option) ref {
	world, group := openWorld(w)
	return ref(world.DeclareMonitor(group, name, core.Combine(options), class, unsafe.Pointer(state)).Address.Monitor + 1)
}

// State returns the monitor's first state, so that build can wire up monitors
// that refer to each other. The pointer is not to be used after build returns.
func (r Ref[S]) State(w *sim.World) *S {
	world, _ := openWorld(w)
	return (*S)(world.Monitors[r.ref-1].State)
}

// Self returns a reference to the monitor whose entry is running. state must be that entry's receiver.
func Self[S any](c *Call, state *S) Ref[S] {
	m := c.monitor()
	if m.State != unsafe.Pointer(state) || m.Class.State.Go != typeOf[S]() {
		m.Failf("Self needs the entry's own receiver")
	}
	return Ref[S]{ref(m.Address.Monitor + 1)}
}

// Call is the first parameter of every entry. It gives the entry its monitor's time, random numbers and log, as a
// *sim.Process does for a client, and is a sim.Actor with which to call other monitors.
type Call struct{ sim.Object }

func (c *Call) monitor() *core.Monitor {
	return core.Running((*core.Handle)(unsafe.Pointer(c))).Monitor
}

// callOf returns the *Call to pass to an entry of m. The cast needs no allocation, and is valid only as long as a Call
// has the same layout as a core.Handle.
func callOf(m *core.Monitor) *Call { return (*Call)(unsafe.Pointer(m.Handle())) }

func objectOf(o *core.Object) *sim.Object { return (*sim.Object)(unsafe.Pointer(o.Handle())) }

// Remember saves one word for the entry's Undo method, such as which branch the entry took.
func (c *Call) Remember(word uint64) { c.monitor().Memo = word }

// Remembered returns, in an Undo method, the word that the entry gave to [Call.Remember], or 0 if it gave none.
func (c *Call) Remembered() uint64 { return c.monitor().Memo }
