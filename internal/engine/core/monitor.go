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

	self Handle
	// running is the delegator whose entry is running, or ran last.
	running *Delegator
	// timedOut tells a resumed entry that its timeout ended its wait.
	timedOut bool
	// RecordsInputs means that the keeper is shown each message that the monitor takes, to take it again later.
	RecordsInputs bool
	// stillWaits means that the entry that ran last only found that it must go on waiting, in WaitUntil.
	stillWaits bool
	// reply gives a resumed entry the answer to its call of another monitor.
	reply   *Message
	scratch any
	// Past is the keeper's own data on the monitor.
	Past any
	// This padding makes a monitor six whole cache lines, so that two threads never share one.
	_ [24]byte
}

// Scratch returns a T for a stock monitor's entries to work in without allocating. It is no part of the state, and
// is never saved or restored.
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
	m.Monitor = m
	m.self.o = &m.Object
	m.handle = &m.self
	m.Rand = *rand.New(&m.Source)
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
	if m.RecordsInputs {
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
		m.takeReply(msg)
	case e == nil: // the timer of a hold or a timed wait
		m.takeTimer(msg)
	case e.Serve != nil:
		m.serve(msg)
	case m.occupied():
		m.Suspended.Entrance = append(m.Suspended.Entrance, Suspension{Delegator: m.Delegate(msg).Keep()})
	default:
		if !m.enter(m.Delegate(msg)) {
			return false
		}
	}

	if m.Suspended == nil {
		m.mode = idle
		return true
	}
	return m.RunWaiting()
}

// Serve is a quicker Take, for a call or a post to a stock monitor. It defers nothing, so if the entry fails it
// panics, and the caller must pass what it recovers to Caught.
func (m *Monitor) Serve(msg *Message) {
	if !m.Failed {
		if m.RecordsInputs {
			m.Host.Keeper.Taking(m, msg)
		}
		m.Hear(msg.Tick)
		m.mode = live
		msg.Entry.Serve(m, msg)
		m.mode = idle
	}
}

// Caught ends a Serve that panicked with r, and fails the monitor.
func (m *Monitor) Caught(r any) {
	m.caught(r)
	m.mode = idle
}

// serve runs an entry of a stock monitor, and fails the monitor if that does not return.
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
