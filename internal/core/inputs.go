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

// inputs is a monitor's past since some moment.
type inputs struct {
	monitor *Monitor
	// The base is these three. Each entry in its set of suspended entries that has begun has a full log.
	state     Saved
	registers Registers
	suspended *Suspended
	size      int

	messages []byte
	count    int
	// due is the length of messages at which to think of a new base.
	due int
	// err is from a message that could not be written down.
	err error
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

// openInputs begins the monitor's inputs, if it needs them.
func (m *Monitor) openInputs() {
	t := m.Class.State
	if m.Host.Checkpoints && !m.Undoable() && !(t.Shallow && t.Size <= smallState) && slices.ContainsFunc(m.Class.Entries, func(e *Entry) bool { return e.Serve == nil }) {
		m.rebase()
	}
}

func (m *Monitor) rebase() {
	in := &inputs{monitor: m, registers: m.Registers, suspended: m.Suspended.detached(m)}
	if m.inputs != nil {
		in.messages = make([]byte, 0, len(m.inputs.messages))
	}
	in.size = in.state.capture(m.Class.State, m.State, m.env())
	if in.due = leastInputs + in.size; in.suspended != nil {
		in.due += in.suspended.Bytes()
	}
	if m.Host.Check { // bases and twins are to be checked too
		in.size, in.due = in.size/32, in.due/128
	}
	m.inputs = in
}

// detached returns a copy of a set of suspended entries, which may be nil, whose entries have no stacks.
func (h *Suspended) detached(m *Monitor) *Suspended {
	h = h.Clone()
	for s := range h.Suspensions() {
		s.Activation = (&Activation{monitor: m, call: s.call}).keep()
		s.Log.share()
	}
	return h
}

func (m *Monitor) logInput(msg *Message) {
	if in := m.inputs; len(in.messages) >= in.due && !m.Muted {
		if stretches := m.unnoted(); stretches == 0 || len(in.messages) >= stretches*in.size && m.noteWaiters() {
			m.rebase()
		} else {
			in.due *= 2
		}
	}
	in := m.inputs
	var err error
	if in.messages, err = m.Host.World.appendInput(in.messages, msg); in.err == nil {
		in.err = err
	}
	in.count++
}

// unnoted counts the stretches of the waiting entries that only the inputs can rebuild.
func (m *Monitor) unnoted() (stretches int) {
	for s := range m.Suspended.Suspensions() {
		stretches += s.unnoted
	}
	return stretches
}

// noteWaiters gives each waiting entry its full log.
func (m *Monitor) noteWaiters() bool {
	if m.inputs.err != nil {
		return false
	}
	t := m.newTwin()
	for s := range m.Suspended.Suspensions() {
		t.twin.notes[s.call.Hash] = true
	}
	defer t.Rewind(nil, false)
	if t.repeat(m.inputs); t.Mark != m.Mark {
		m.Host.Break(&Departure{m.Name, t.Now.At, "it did something else when it took its messages again"})
		return false
	}
	logs := map[uint64]*Note{}
	for s := range t.Suspended.Suspensions() {
		logs[s.call.Hash] = s.Log
		s.Log.share()
	}
	for s := range m.Suspended.Suspensions() {
		s.Log, s.log, s.unnoted = logs[s.call.Hash], logs[s.call.Hash], 0
	}
	return true
}

func (m *Monitor) newTwin() *Monitor {
	w := m.Host.World
	t := newMonitor(w, &Declared{Origin: *m.origin, Group: m.Group, Options: m.Options | NoRollback}, m.Class)
	t.Host, t.Logs, t.built, t.twin = m.Host, true, m.built, &twin{map[uint64]bool{}}
	return t
}

// repeat takes the monitor to a base, and through the messages that follow it, muted.
func (m *Monitor) repeat(in *inputs) {
	h := m.Host
	scheduler, ties := h.Scheduler, h.Ties
	defer func() { h.Scheduler, h.Ties, m.Muted = scheduler, ties, false }()
	h.Scheduler, m.Muted, m.Registers, m.Suspended = nil, true, in.registers, in.suspended.detached(m)
	m.Load(&in.state)
	m.rebuildAll()
	for s := range m.Suspended.Suspensions() {
		if m.twin != nil && !m.twin.notes[s.call.Hash] {
			s.log = nil
		}
	}
	if m.twin == nil {
		m.openInputs()
	}
	var msg Message
	for r := (wire.Reader{Rest: in.messages}); len(r.Rest) > 0 && h.Broken == nil; {
		h.World.decoder().readInput(&r, &msg)
		if r.Err != nil || msg.To != m.Address || msg.Kind == Start || msg.Kind == Timer && m.Stale(&msg) {
			h.Break(&Departure{m.Name, msg.At, "it was not waiting for a message that it once took"})
			return
		}
		m.Take(&msg)
	}
}

// rebuildAll gives the entries in the set of suspended entries their stacks.
func (m *Monitor) rebuildAll() {
	for s := range m.Suspended.Suspensions() {
		if m.mode = live; s.Log != nil && m.Host.Broken == nil {
			m.rebuild(*s)
		}
	}
	m.mode = idle
}

// appendInput encodes a message that a monitor can take.
func (w *World) appendInput(b []byte, m *Message) ([]byte, error) {
	if b = wire.Bool(b, m.Entry != nil); m.Entry != nil {
		return w.AppendMessage(b, m)
	}
	return wire.Uint(appendEnvelope(b, m), m.Re), nil
}

// readInput decodes what appendInput wrote.
func (w *decoder) readInput(r *wire.Reader, m *Message) {
	if r.Bool() {
		w.readMessage(r, m, Timer)
		return
	}
	w.readEnvelope(r, m, Timer)
	if m.Entry, m.Re = nil, r.Uint(); m.Kind != Start && (m.Kind != Timer || m.To.Monitor == NoMonitor) {
		r.Fail()
	}
}
