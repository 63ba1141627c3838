package core

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/wire"
)

// A checkpoint must be able to rebuild every entry that waits. A note of the state at each
// stretch of each entry allows that, but costs the size of the state every time. So only a
// small state is noted. Any other monitor keeps its inputs: a base, and the messages that it
// has taken since. Taking them again rebuilds all its entries at once.
//
// A new base is due when the messages outweigh it. It needs notes for the entries that are
// waiting just then, which a twin of the monitor makes by taking the messages again.

// Inputs is a monitor's past since some moment.
type Inputs struct {
	Monitor *Monitor
	// The base is these three. Each suspended entry that has begun has a full log.
	State     Saved
	Registers Registers
	Suspended *Suspended
	size      int

	Messages []byte
	count    int
	// due is the length of messages at which to think of a new base.
	due int
	// Err is from a message that could not be written down.
	Err error
}

// twin marks a monitor that stands in for another.
type twin struct {
	// notes has the hashes of the calls whose entries are to keep a log.
	notes map[uint64]bool
}

const (
	// smallState is the largest that is noted at every stretch.
	smallState = 512
	// leastInputs is the fewest bytes of messages between two bases.
	leastInputs = 32 << 10
)

// OpenInputs begins the monitor's inputs, if it needs them.
func (m *Monitor) OpenInputs() {
	t := m.Class.State
	if m.Host.Portable && !m.Undoable() && !(t.Shallow && t.Size <= smallState) && slices.ContainsFunc(m.Class.Entries, func(e *Entry) bool { return e.Serve == nil }) {
		m.rebase()
	}
}

func (m *Monitor) rebase() {
	in := &Inputs{Monitor: m, Registers: m.Registers, Suspended: m.Suspended.Detached(m)}
	if m.Inputs != nil {
		in.Messages = make([]byte, 0, len(m.Inputs.Messages))
	}
	in.size = in.State.Capture(m.Class.State, m.State, m.Env())
	if in.due = leastInputs + in.size; in.Suspended != nil {
		in.due += in.Suspended.Bytes()
	}
	if m.Host.Check { // bases and twins are to be checked too
		in.size, in.due = in.size/32, in.due/128
	}
	m.Inputs = in
}

// Detached returns a copy of a set, which may be nil, whose entries have no stacks.
func (h *Suspended) Detached(m *Monitor) *Suspended {
	h = h.Clone()
	for s := range h.Suspensions() {
		s.Delegator = (&Delegator{monitor: m, Call: s.Call}).Keep()
		s.Log.Share()
	}
	return h
}

func (m *Monitor) logInput(msg *Message) {
	if in := m.Inputs; len(in.Messages) >= in.due && !m.Muted {
		if stretches := m.Unnoted(); stretches == 0 || len(in.Messages) >= stretches*in.size && m.noteWaiters() {
			m.rebase()
		} else {
			in.due *= 2
		}
	}
	in := m.Inputs
	var err error
	if in.Messages, err = m.Host.World.AppendInput(in.Messages, msg); in.Err == nil {
		in.Err = err
	}
	in.count++
}

// Unnoted counts the stretches of the waiting entries that only the inputs can rebuild.
func (m *Monitor) Unnoted() (stretches int) {
	for s := range m.Suspended.Suspensions() {
		stretches += s.unnoted
	}
	return stretches
}

// noteWaiters gives each waiting entry its full log.
func (m *Monitor) noteWaiters() bool {
	if m.Inputs.Err != nil {
		return false
	}
	t := m.Host.twinOf(m)
	for s := range m.Suspended.Suspensions() {
		t.twin.notes[s.Call.Hash] = true
	}
	defer t.Rewind(nil, false)
	if t.Repeat(m.Inputs); t.Mark != m.Mark {
		m.Host.Break(&Departure{m.Name, t.Now.At, "it did something else when it took its messages again"})
		return false
	}
	logs := map[uint64]*Note{}
	for s := range t.Suspended.Suspensions() {
		logs[s.Call.Hash] = s.Log
		s.Log.Share()
	}
	for s := range m.Suspended.Suspensions() {
		s.Log, s.log, s.unnoted = logs[s.Call.Hash], logs[s.Call.Hash], 0
	}
	return true
}

// twinOf takes a monitor of any host, or of another site.
func (h *Host) twinOf(m *Monitor) *Monitor {
	t := newMonitor(h.World, &Declared{Origin: *m.origin, Group: m.Group, Options: m.Options | NoRollback}, m.Class)
	t.Host, t.Logs, t.Built, t.twin = h, true, m.Built, &twin{map[uint64]bool{}}
	return t
}

// Repeat takes the monitor to a base, and through the messages that follow it, muted.
func (m *Monitor) Repeat(in *Inputs) {
	h := m.Host
	shortcuts, ties := h.shortcuts, h.Ties
	defer func() { h.shortcuts, h.Ties, m.Muted = shortcuts, ties, false }()
	h.shortcuts, m.Muted, m.Registers, m.Suspended = nil, true, in.Registers, in.Suspended.Detached(m)
	m.Load(&in.State)
	m.RebuildAll()
	for s := range m.Suspended.Suspensions() {
		if m.twin != nil && !m.twin.notes[s.Call.Hash] {
			s.log = nil
		}
	}
	if m.twin == nil {
		m.OpenInputs()
	}
	var msg Message
	for r := (wire.Reader{Rest: in.Messages}); len(r.Rest) > 0 && h.Broken == nil; {
		h.World.newDecoder().ReadInput(&r, &msg)
		if r.Err != nil || msg.To != m.Address || msg.Kind == Start || msg.Kind == Timer && m.Stale(&msg) {
			h.Break(&Departure{m.Name, msg.At, "it was not waiting for a message that it once took"})
			return
		}
		m.Take(&msg)
	}
}

// RebuildAll gives the suspended entries their stacks.
func (m *Monitor) RebuildAll() {
	for s := range m.Suspended.Suspensions() {
		if m.mode = live; s.Log != nil && m.Host.Broken == nil {
			m.rebuild(*s)
		}
	}
	m.mode = idle
}

// AppendInput encodes a message that a monitor can take.
func (w *World) AppendInput(b []byte, m *Message) ([]byte, error) {
	if b = wire.Bool(b, m.Entry != nil); m.Entry != nil {
		return w.AppendMessage(b, m)
	}
	return wire.Uint(appendEnvelope(b, m), m.Re), nil
}

// ReadInput decodes what appendInput wrote.
func (w *Decoder) ReadInput(r *wire.Reader, m *Message) {
	if r.Bool() {
		w.ReadMessage(r, m, Timer)
		return
	}
	w.readEnvelope(r, m, Timer)
	if m.Entry, m.Re = nil, r.Uint(); m.Kind != Start && (m.Kind != Timer || m.To.Monitor == NoMonitor) {
		r.Fail()
	}
}
