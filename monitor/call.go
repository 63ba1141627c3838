package monitor

import (
	"runtime"
	"strings"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
	"github.com/timelock-sim/timelock/sim"
)

// Do calls an entry and waits for it to end. The caller's time is then the time
// at which it ended. The entry is written as a method expression, (*Quay).Dock.
func (r Ref[S]) Do(a sim.Actor, entry func(*S, *Call)) {
	o, m := compose(a, r, entry)
	o.Call(m)
}

// DoWith is [Ref.Do] for an entry with an argument.
func DoWith[S, A any](a sim.Actor, r Ref[S], entry func(*S, *Call, A), arg A) {
	o, m := composeWith(a, r, entry, arg)
	o.Call(m)
}

// Get is [Ref.Do] for an entry with a result.
func Get[S, R any](a sim.Actor, r Ref[S], entry func(*S, *Call) R) R {
	o, e := r.find(a, gohacks.Code(entry))
	if !e.Typed.Load() {
		setTypedBody(e, func(m *core.Monitor, _ *core.Message, result *core.Payload) {
			m.Enter()
			core.Pack(m.Host, e.Result, result, entry((*S)(m.State), callOf(m)))
			m.Leave()
		})
	}
	return core.Unpack[R](o.Host, e.Result, o.Call(r.compose(o, e)))
}

// Ask is [Ref.Do] for an entry with an argument and a result.
func Ask[S, A, R any](a sim.Actor, r Ref[S], entry func(*S, *Call, A) R, arg A) R {
	o, e := r.find(a, gohacks.Code(entry))
	if !e.Typed.Load() {
		setTypedBody(e, func(m *core.Monitor, call *core.Message, result *core.Payload) {
			arg := core.Unpack[A](m.Host, e.Arg, &call.Value)
			m.Enter()
			core.Pack(m.Host, e.Result, result, entry((*S)(m.State), callOf(m), arg))
			m.Leave()
		})
	}
	m := r.compose(o, e)
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	return core.Unpack[R](o.Host, e.Result, o.Call(m))
}

// Post has an entry run after a delay, which may be 0, and does not wait for it.
func (r Ref[S]) Post(a sim.Actor, delay sim.Time, entry func(*S, *Call)) {
	o, m := compose(a, r, entry)
	o.Post(m, core.Time(delay))
}

// PostWith is [Ref.Post] for an entry with an argument.
func PostWith[S, A any](a sim.Actor, r Ref[S], delay sim.Time, entry func(*S, *Call, A), arg A) {
	o, m := composeWith(a, r, entry, arg)
	o.Post(m, core.Time(delay))
}

// compose returns the running object, and a message from it to an entry. composeWith packs an argument too.
func compose[S any](a sim.Actor, r Ref[S], entry func(*S, *Call)) (*core.Object, *core.Message) {
	o, e := r.find(a, gohacks.Code(entry))
	return o, r.compose(o, e)
}

func composeWith[S, A any](a sim.Actor, r Ref[S], entry func(*S, *Call, A), arg A) (*core.Object, *core.Message) {
	o, e := r.find(a, gohacks.Code(entry))
	if !e.Typed.Load() {
		setTypedBody(e, bodyWith(e, entry))
	}
	m := r.compose(o, e)
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	return o, m
}

// bodyWith returns the body for an entry that has an argument and no result.
func bodyWith[S, A any](e *core.Entry, entry func(*S, *Call, A)) core.Body {
	return func(m *core.Monitor, call *core.Message, _ *core.Payload) {
		arg := core.Unpack[A](m.Host, e.Arg, &call.Value)
		m.Enter()
		entry((*S)(m.State), callOf(m), arg)
		m.Leave()
	}
}

// setTypedBody replaces an entry's body, which is the function that unpacks the argument, runs the method and packs the
// result. The one that classOf made may use reflection, which is slow. The first caller in a process replaces it, since
// only a caller knows the entry's types at compile time.
func setTypedBody(e *core.Entry, body core.Body) {
	e.Body.Store(&body)
	e.Typed.Store(true)
}

func (r ref) compose(o *core.Object, e *core.Entry) *core.Message { return o.Compose(int32(r-1), e) }

// acting returns the running object, which is about to use r.
func (r ref) acting(a sim.Actor) *core.Object {
	if p, ok := a.(*sim.Process); ok { // it spares a call through the interface
		return r.check(core.Running((*core.Handle)(unsafe.Pointer(p))))
	}
	return r.check(core.Acting(a))
}

// check fails o if r is zero, and otherwise returns o.
func (r ref) check(o *core.Object) *core.Object {
	if r == 0 {
		failZero(o)
	}
	return o
}

// failZero is kept out of line so that check stays small enough to be inlined.
//
//go:noinline
func failZero(o *core.Object) {
	o.Failf("used a monitor that build did not declare: its reference is zero")
}

// find returns the running object, and the entry of r whose method has the given code address. A function cannot be
// sent to another site, so a message carries the entry's number.
func (r ref) find(a sim.Actor, code uintptr) (*core.Object, *core.Entry) {
	o := r.acting(a)
	for _, e := range o.Host.World.Targets[r-1].Class.Entries {
		if e.Code == code {
			if e.Refusal != nil {
				o.Failf("%v", e.Refusal)
			}
			return o, e
		}
	}
	name := runtime.FuncForPC(code).Name()
	target := r.target(o)
	o.Failf("%q is no entry of monitor %q: name an exported method as in (*%s).Method, not a closure, a special method, "+
		"or a method written inside generic code",
		name[strings.LastIndexByte(name, '/')+1:], target.Name, target.Class.State.Go.Name())
	return nil, nil
}
