package core

import (
	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// Compose begins a call or a post to an entry of a monitor. The caller packs
// its value, and goes on with Call or Post.
func (o *Object) Compose(to int32, e *Entry) *Message {
	m := o.Host.NewMessage()
	m.To, m.Entry = o.Host.World.Monitors[to].Address, e
	return m
}

// Post sends m after a delay, and does not wait.
func (o *Object) Post(m *Message, delay Time) {
	m.Kind, m.Tick = Post, o.Now.Next()
	if delay != 0 {
		// It comes in the same step as if the sender had held, then posted.
		m.Tick = o.later(delay, "a post delayed").Next()
	}
	o.send(m)
	o.pace()
}

// Call sends m and waits for the result, which is valid until the next call.
func (o *Object) Call(m *Message) *Payload {
	m.Kind, m.Tick = Call, o.Now.Next()
	if c := o.Client; c != nil {
		return c.call(m)
	}
	return o.Monitor.call(m)
}

// StartClosure starts a client in the object's own group.
func (o *Object) StartClosure(name string, options Options, body func(*Handle)) {
	m := o.Host.NewMessage()
	m.Entry, m.Name, m.Body, m.Options = nil, name, body, options
	o.start(m, o.Group)
}

// StartKind starts a client of a declared kind, with the value packed in m.
func (o *Object) StartKind(m *Message, kind *Entry, options Options) {
	m.Entry, m.Name, m.Body, m.Options = kind, kind.Name, nil, options
	o.start(m, kind.Group)
}

// NextChild is the key that the object's next child will have.
func (o *Object) NextChild() uint64 { return mix.Two(o.Key, o.Children) }

func (o *Object) start(m *Message, group int32) {
	if o.origin == nil {
		if o.origin = newOrigin(o.ID, o.Key, o.Name); o.origin.depth > maxGenerations {
			o.origin = o.origin.cut(keptGenerations)
		}
	}
	child := Address{o.NextChild(), group, NoMonitor}
	m.Kind, m.Tick, m.To, m.Re, m.Parent = Start, o.Now.Next(), child, o.Children, o.origin
	o.Children++
	o.send(m)
	o.pace()
}

// send stamps m, whose kind, tick, receiver and value are set, and hands it to
// the engine. It returns the hash, since m may be gone by then.
func (o *Object) send(m *Message) uint64 {
	h := o.Host
	m.From, m.Seq, m.Sender = o.ID, o.Seq, o.Address
	hash := mix.Two(mix.Two(uint64(m.At), o.Key+o.Seq), m.To.Key+uint64(m.Step)<<3+uint64(m.Kind))
	if m.Entry != nil {
		hash ^= m.Entry.hash
		if s := m.shape(); s != nil {
			hash = s.fold(hash, &m.Value)
		}
	}
	m.Hash = hash
	o.Seq++
	o.Burst++
	o.pass(hash)
	if m.Step > h.MaxSteps || o.Burst > h.maxBurst {
		o.failCycle()
	}
	if m.To.Group != o.Group && h.World.promises {
		o.keepPromise(m)
	}
	if o.Muted {
		h.Free(m)
		return hash
	}
	if h.Tracing {
		o.trace(m)
	}
	h.Engine.Send(m)
	return hash
}

func (o *Object) failCycle() {
	if o.Burst > o.Host.maxBurst {
		o.Failf("endless zero-delay cycle: it sent %d messages and let no time pass (--max-steps raises the limit)", o.Host.maxBurst)
	}
	o.Failf("endless zero-delay cycle: %d steps and no time has passed (--max-steps raises the limit)", o.Host.MaxSteps)
}

// pace bounds how far a client anticipates.
func (o *Object) pace() {
	if c := o.Client; c != nil && o.Ops >= c.pauseAt {
		c.pause()
	}
}

// Answer replies to a call with the result packed in m, a new message.
func (mon *Monitor) Answer(t *Ticket, m *Message) {
	m.Kind, m.Tick, m.To, m.Re, m.Entry = Reply, mon.Now.Next(), t.Caller, t.Call, mon.Class.Entries[t.Entry]
	mon.send(m)
}

// SetTimer sends m to the monitor itself after d, unless that is never. A timer
// comes first in its instant, before any call or post, unless it is late.
func (mon *Monitor) SetTimer(m *Message, d Time, late bool, what string) {
	if d == vtime.Forever {
		mon.Host.Free(m)
		return
	}
	m.Kind, m.Tick, m.To = Timer, mon.later(d, what), mon.Address
	if late {
		m.Step++
	}
	mon.send(m)
}
