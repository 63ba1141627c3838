package statechart

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/sim"
)

// Trigger is an [Event] or a [Request], of any types.
type Trigger interface{ signature() *signature }

// signature is an event or a request without its type parameters. Two events are the same if they share one signature.
type signature struct {
	name        string
	arg, result *core.Shape
	unpack      func(*core.Host, *core.Payload) any
	err         error
}

// None is the parameter of an event that has none.
type None = struct{}

// Event is a kind of event with a parameter of type A. It is declared once, usually
// as a variable of a package.
type Event[A any] struct{ sig *signature }

// NewEvent declares a kind of event.
func NewEvent[A any](name string) Event[A] {
	sig := &signature{name: name}
	sig.arg, sig.err = core.ShapeOf(reflect.TypeFor[A]())
	sig.unpack = func(h *core.Host, p *core.Payload) any { return core.Unpack[A](h, sig.arg, p) }
	return Event[A]{sig}
}

func (e Event[A]) signature() *signature { return cmp.Or(e.sig, new(signature)) }

// Value returns the parameter of the event that is being handled, which must be e.
func (e Event[A]) Value(c *Context) A {
	if c.now.event == nil || c.now.event != e.sig {
		c.monitor.Failf("state %q asked for the value of event %q, which is not the one being handled",
			c.at.path(), e.signature().name)
	}
	return c.now.value.(A)
}

// Raise queues the event inside the instance, ahead of all events from outside.
func (e Event[A]) Raise(c *Context, value A) {
	c.internal = append(c.internal, occurrence{event: e.signature(), value: value, sender: Sender{from: c.self}})
}

// Send has the event reach a component after a delay, which may be 0. It is an error
// if the component's chart has no transition for it in any state.
func (e Event[A]) Send(a sim.Actor, to Component, delay sim.Time, value A) {
	o := core.Acting(a)
	o.Post(e.compose(o, to.machine(o), value), core.Time(delay))
}

// Emit sends the event to each component that is linked to the port, after the link's delay. It skips those whose
// charts have no transition for the event.
func (e Event[A]) Emit(c *Context, port Port, value A) {
	o := core.Acting(c)
	for _, l := range c.linksOf(port) {
		if l.peer.entries[e.sig] != nil {
			o.Post(e.compose(o, l.peer, value), core.Time(l.delay))
		}
	}
}

func (e Event[A]) compose(o *core.Object, to *machine, value A) *core.Message {
	entry := to.entries[e.sig]
	if entry == nil {
		o.Failf("sent event %q to %q, whose chart has no transition for it", e.signature().name, to.name)
	}
	m := o.Compose(to.self.index-1, entry)
	core.Pack(o.Host, entry.Arg, &m.Value, value)
	return m
}

// Sender says where an event came from. It can be kept in the data, in order to reply later.
type Sender struct {
	from Component
	call uint64
}

// Component returns the sender, to which an event can be sent in reply. It is zero
// for an event from a client.
func (s Sender) Component() Component { return s.from }

// Request is an event with a parameter of type A, whose sender waits for an R.
type Request[A, R any] struct{ event Event[A] }

// NewRequest declares a kind of request.
func NewRequest[A, R any](name string) Request[A, R] {
	e := NewEvent[A](name)
	result, err := core.ShapeOf(reflect.TypeFor[R]())
	e.sig.result = result
	e.sig.err = cmp.Or(e.sig.err, err)
	return Request[A, R]{e}
}

func (r Request[A, R]) signature() *signature { return r.event.signature() }

// Value returns the parameter of the request that is being handled, which must be r.
func (r Request[A, R]) Value(c *Context) A { return r.event.Value(c) }

// Call sends the request, and waits for the reply. If none ever comes, the run ends
// in a deadlock that names the caller.
func (r Request[A, R]) Call(a sim.Actor, to Component, value A) R {
	o := core.Acting(a)
	m := r.event.compose(o, to.machine(o), value)
	if c, ok := a.(*Context); ok { // an instance notes what it waits for, so that a deadlock can be explained
		c.status.Waits = wait{to, r.event.sig.name, o.Now}
		result := core.Unpack[R](o.Host, r.event.sig.result, o.Call(m))
		c.status.Waits = wait{}
		return result
	}
	return core.Unpack[R](o.Host, r.event.sig.result, o.Call(m))
}

// Reply answers a request, in the action that takes it or in any later one.
func (r Request[A, R]) Reply(c *Context, to Sender, result R) {
	core.Acting(c) // only to check that c may act
	if to == (Sender{}) {
		c.monitor.Failf("state %q replied to a sender that is not waiting: a timer or a client's event leaves none, "+
			"so keep the request's Sender in the data", c.at.path())
	}
	entry := c.entries[r.event.sig]
	i := slices.IndexFunc(c.status.Owed, func(t core.Ticket) bool { return t.Call == to.call })
	if i < 0 || entry == nil || c.status.Owed[i].Entry != entry.Index {
		c.monitor.Failf("state %q replied to a sender that is not waiting for a reply to %q", c.at.path(), r.signature().name)
	}
	ticket := c.status.Owed[i]
	c.status.Owed = slices.Delete(c.status.Owed, i, i+1)
	core.Answer(c.monitor, &ticket, result)
}
