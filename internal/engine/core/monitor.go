package core

import (
	"math/rand/v2"
	"unsafe"
)

// Monitor is a passive object: a state, and entries that run one at a time.
type Monitor struct {
	Object
	Class *Class
	State unsafe.Pointer
	// Suspended is nil until an entry first suspends.
	Suspended *Suspended
	// Memo is a word that an entry leaves for its Undo.
	Memo uint64

	self    Handle
	running *Delegator
	// These tell a resumed entry what ended its wait.
	timedOut bool
	// Taped means that the keeper sees each message.
	Taped bool
	// stillWaits means that the entry that ran last only found that it must go on waiting.
	stillWaits bool
	reply      *Message
	scratch    any
	// Past is the keeper's.
	Past any
	// With this a monitor is six whole cache lines, and two threads never share one.
	_ [24]byte
}

// Scratch returns room that is the monitor's own, and no part of its state.
func Scratch[T any](m *Monitor) *T {
	room, ok := m.scratch.(*T)
	if !ok {
		room = new(T)
		m.scratch = room
	}
	return room
}

func newMonitor(w *World, d *Declared, class *Class) *Monitor {
	m := &Monitor{Class: class, State: class.State.New()}
	m.Monitor, m.self.o, m.handle, m.Rand = m, &m.Object, &m.self, *rand.New(&m.Source)
	m.Address = Address{d.Key, d.Group, int32(d.Nth)}
	m.ID = d.ID
	m.Name = d.Name
	m.Options = d.Options
	m.origin = &d.Origin
	m.begin(w, Tick{})
	return m
}

// Take executes one message. It returns false if an entry kept the caller's
// stack meanwhile: another scheduler has then taken over, and the caller must
// return without touching the kernel.
func (m *Monitor) Take(msg *Message) bool {
	if m.Failed {
		return true
	}
	if m.Taped {
		m.Host.Keeper.Taking(m, msg)
	}
	if msg.Tick == m.Now {
		m.Host.Ties++
	}
	m.Hear(msg.Tick)
	m.mode = live
	e := msg.Entry
	switch {
	case msg.Kind == Reply:
		m.answered(msg)
	case e == nil:
		m.timeUp(msg)
	case e.Serve != nil:
		m.serve(msg)
	case m.occupied():
		m.Suspended.Entrance = append(m.Suspended.Entrance, Suspension{Delegator: m.Delegate(msg).Keep()})
	case !m.enter(m.Delegate(msg)):
		return false
	}
	if m.Suspended == nil {
		m.mode = idle
		return true
	}
	return m.Settle()
}

// Stale reports whether a timer has lost its purpose. It is then no part of the
// run: it is not taken, and the clock does not go there.
func (m *Monitor) Stale(timer *Message) bool {
	if timer.Entry != nil {
		return timer.Entry.Stale(m, timer)
	}
	return m.Suspended.awaiting(timer) == nil
}

// Serve is Take for a call or a post to a stock monitor. If the entry fails it
// panics, and the caller must pass what it recovers to Caught.
func (m *Monitor) Serve(msg *Message) {
	if !m.Failed {
		if m.Taped {
			m.Host.Keeper.Taking(m, msg)
		}
		m.Hear(msg.Tick)
		m.mode = live
		msg.Entry.Serve(m, msg)
		m.mode = idle
	}
}

// Caught ends a Serve that did not return.
func (m *Monitor) Caught(r any) {
	m.caught(r)
	m.mode = idle
}

func (m *Monitor) serve(msg *Message) {
	returned := false
	defer func() {
		if !returned {
			m.caught(recover())
		}
	}()
	msg.Entry.Serve(m, msg)
	returned = true
}

// Enter runs the prologue, once an entry has its argument.
func (m *Monitor) Enter() {
	if f := m.Class.Prologue; f != nil {
		f(m)
	}
}

// Leave runs the epilogue, once an entry has its result.
func (m *Monitor) Leave() {
	if f := m.Class.Epilogue; f != nil {
		f(m)
	}
}

// DropIfDead frees a message if it is a timer that can never have a purpose again. Its
// monitor must have taken nothing that may be undone.
func (h *Host) DropIfDead(m *Message) bool {
	dead := m.Kind == Timer && (m.Entry == nil || !m.Entry.Revives) && h.Monitor(m.To).Stale(m)
	if dead {
		h.Free(m)
	}
	return dead
}
