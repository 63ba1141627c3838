package core

import (
	"errors"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/value"
	"github.com/timelock-sim/timelock/internal/wire"
)

// A snapshot is a host's part of a checkpoint: its objects, the messages that they
// have yet to take, and what they did ahead of the GVT. Stacks are there as logs.
// Nothing in it depends on the engine or the placement.
//
// It is a list of tagged items, and restore.go reads them. Notes, births and origins are
// shared, so each is an item of its own, which later ones refer to by number.
const (
	noteItem byte = iota
	birthItem
	clientItem
	monitorItem
	messageItem
	observationItem
	recordItem
	inputsItem
	// refusalItem says why the snapshot cannot be resumed.
	refusalItem
	originItem
)

// Format is the version of what Snapshot writes.
const Format = 2

// Who makes a start point's closure.
const (
	entryMaker = iota
	clientMaker
	inputsMaker
)

// How a client's code is found.
const (
	declaredBody = iota
	kindBody
	startPointBody
)

type snapshot struct {
	*World
	out     []byte
	notes   map[*Note]int
	births  map[*Birth]int
	inputs  map[*inputs]int
	origins map[*Origin]*Origin
	// users gives a monitor of each entry's class, by which the entry is named.
	users map[*Entry]int32
	// short is room for a message with stand-ins for its origins.
	short Message
	err   error
}

// Snapshot encodes a host that is at rest, and the messages in its queue. If the model has
// done something that a resumed run would get wrong, the run itself is still right: it is
// then warned, and the snapshot holds only the reason. With first, it speaks for the site.
func (h *Host) Snapshot(queued []*Message, first bool) (data []byte, warning string, err error) {
	if first {
		err = h.World.checkConstants()
	}
	if err == nil {
		data, err = h.snapshot(queued)
	}
	if _, unkept := errors.AsType[*value.Unkept](err); unkept {
		return wire.Bytes([]byte{refusalItem}, err.Error()), "the checkpoints cannot be resumed: " + err.Error(), nil
	} else if err != nil {
		return nil, "", &Refusal{err.Error()}
	}
	return data, "", nil
}

// Refusal is the error for something that a checkpoint cannot hold.
type Refusal struct{ Reason string }

func (r *Refusal) Error() string { return r.Reason }

func (h *Host) snapshot(queued []*Message) ([]byte, error) {
	s := &snapshot{World: h.World, inputs: map[*inputs]int{}, origins: map[*Origin]*Origin{}, notes: map[*Note]int{}, births: map[*Birth]int{}, users: map[*Entry]int32{}}
	for i := len(s.Monitors) - 1; i >= 0; i-- {
		if class := s.class(int32(i)); class != nil && len(class.Entries) > 0 {
			if _, known := s.users[class.Entries[0]]; !known {
				for _, e := range class.Entries {
					s.users[e] = int32(i)
				}
			}
		}
	}
	for _, m := range h.Monitors {
		if s.monitor(m); s.err != nil {
			return nil, fmt.Errorf("monitor %q: %w", m.Name, s.err)
		}
	}
	for c := range h.Clients.All() {
		if c.Phase == Waiting || c.Phase == Paused {
			s.client(c)
		}
		if s.err != nil {
			return nil, fmt.Errorf("client %q: %w", c.Path(), s.err)
		}
	}
	for _, m := range queued {
		if m.Kind != Wake {
			s.add(messageItem, s.message(nil, m))
		}
		if s.err != nil {
			return nil, fmt.Errorf("a %v from %s: %w", m.Kind, s.DescribeSender(m), s.err)
		}
	}
	// The rest count in any order, on any kernel.
	h.flushOwnLevels()
	for _, ob := range h.pending {
		b := wire.Word(wire.Word(wire.Word(nil, uint64(ob.At)), ob.Bits), ob.Hash)
		s.add(observationItem, append(wire.Int(b, int(ob.Stat-1)), byte(ob.Op)))
	}
	for i := range h.Records {
		s.add(recordItem, AppendRecord(nil, &h.Records[i]))
	}
	return s.out, s.err
}

func (s *snapshot) add(tag byte, item []byte) {
	if cap(s.out)-len(s.out) <= len(item) {
		s.out = slices.Grow(s.out, len(s.out)+len(item)) // append would leave four times as much garbage
	}
	s.out = append(append(s.out, tag), item...)
}

// origin writes a lineage once, and returns a stand-in that is encoded as its number.
func (s *snapshot) origin(o *Origin) *Origin {
	if o == nil || o.Born == declared {
		return o
	}
	if s.origins[o] == nil {
		item := *o
		item.Parent = s.origin(o.Parent)
		s.add(originItem, appendOrigin(nil, &item))
		s.origins[o] = &Origin{ID: ID{Born: numbered, Nth: uint64(len(s.origins))}}
	}
	return s.origins[o]
}

func appendMark(b []byte, m Mark) []byte { return wire.Word(wire.Uint(b, m.Ops), m.Trail) }

func appendRegisters(b []byte, v *Registers) []byte {
	b = appendMark(wire.Word(wire.Tick(b, v.Now), uint64(v.Heard)), v.Mark)
	b = wire.Uint(wire.Uint(wire.Uint(wire.Uint(b, v.Seq), v.Burst), v.Children), v.Records)
	source, _ := v.Source.MarshalBinary() // it cannot fail
	return wire.Bool(wire.Bytes(b, source), v.Failed)
}

// must keeps the first error.
func (s *snapshot) must(b []byte, err error) []byte {
	if s.err == nil {
		s.err = err
	}
	return b
}

func (s *snapshot) loopState(saved *Saved) []byte {
	switch {
	case saved.Copy != nil:
		return s.must(saved.typ.Append(nil, saved.Copy, s.Constants))
	case saved.image != nil:
		return s.must(saved.image.Append(nil, nil))
	}
	return nil
}

func (s *snapshot) entry(b []byte, e *Entry) []byte {
	return wire.Int(wire.Int(b, int(s.users[e])), e.Index)
}

// layoutHash identifies the type of a Loop's state, which is known only once the
// client has come there.
func layoutHash(t *value.Type) uint64 {
	if t == nil {
		return 0
	}
	return mix.String(0, t.Layout()) | 1
}

// log returns one more than the number of a log's last note, or 0 for none.
// monitor is the one whose entry keeps the log, or NoMonitor.
func (s *snapshot) log(last *Note, monitor int32) int {
	var unwritten []*Note
	for n := last; n != nil && s.notes[n] == 0; n = n.Prev {
		unwritten = append(unwritten, n)
	}
	for i := len(unwritten) - 1; i >= 0; i-- {
		n := unwritten[i]
		b := wire.Uint(appendRegisters(appendMark(wire.Int(nil, s.notes[n.Prev]), n.Mark), &n.Registers), n.Word)
		if b = wire.Bool(b, n.Entry != nil); n.Entry != nil {
			if b = s.entry(b, n.Entry); n.Entry.Result != nil {
				b = s.must(s.appendValue(b, n.Entry.Result, &n.Value))
			}
		}
		switch b = wire.Int(b, int(monitor+1)); {
		case monitor != NoMonitor:
			if b = wire.Bool(b, n.saves); n.saves {
				b = wire.Bytes(b, s.must(s.Monitors[monitor].appendSaved(nil, &n.state)))
			}
		case n.saves:
			b = wire.Bytes(wire.Word(wire.Int(b, Format), layoutHash(n.state.typ)), s.loopState(&n.state))
		case n.stored != nil:
			b = wire.Bytes(wire.Word(wire.Int(b, n.stored.format), n.stored.layout), n.stored.data)
		default:
			b = wire.Int(b, 0)
		}
		s.add(noteItem, b)
		s.notes[n] = len(s.notes) + 1
	}
	return s.notes[last]
}

func (s *snapshot) startPoint(b []byte, r *StartPoint) []byte {
	switch b = appendMark(b, r.Mark); {
	case r.Birth != nil:
		return wire.Int(wire.Int(append(b, clientMaker), s.birth(r.Birth)), s.log(r.Log, NoMonitor))
	case r.inputs != nil:
		return wire.Int(append(b, inputsMaker), s.inputsOf(r.inputs))
	}
	return wire.Int(s.message(append(b, entryMaker), r.Call), s.log(r.Log, r.Call.To.Monitor))
}

// inputsOf returns the number of a monitor's inputs.
func (s *snapshot) inputsOf(in *inputs) int {
	if _, ok := s.inputs[in]; !ok {
		m := in.monitor
		b := wire.Bytes(appendRegisters(AppendAddress(nil, m.Address), &in.registers), s.must(m.appendSaved(nil, &in.state)))
		s.add(inputsItem, wire.Bytes(s.suspended(b, m, in.suspended), s.must(in.messages, in.err)))
		s.inputs[in] = len(s.inputs)
	}
	return s.inputs[in]
}

// birth returns the number of a birth.
func (s *snapshot) birth(birth *Birth) int {
	if i, ok := s.births[birth]; ok {
		return i
	}
	id := ID{birth.ID.Born, birth.ID.Nth, s.origin(birth.ID.Parent)}
	b := append(wire.Bytes(appendID(AppendAddress(nil, birth.Address), &id), birth.Name), byte(birth.Options))
	switch k := birth.Kind; {
	case k != nil:
		b = s.must(s.appendValue(wire.Int(append(b, kindBody), k.Index), k.Arg, &birth.Arg))
	case birth.StartPoint != nil:
		b = s.startPoint(append(b, startPointBody), birth.StartPoint)
	default:
		b = append(b, declaredBody)
	}
	s.add(birthItem, b)
	s.births[birth] = len(s.births)
	return s.births[birth]
}

func (s *snapshot) client(c *Client) {
	b := appendRegisters(wire.Int(nil, s.birth(c.birth())), &c.Registers)
	b = wire.Word(wire.Int(b, s.log(c.Log, NoMonitor)), c.Awaits)
	if b = wire.Bool(b, c.Phase == Waiting); c.Phase == Waiting {
		b = wire.Int(wire.Int(b, int(c.Callee)), c.Entry.Index)
	}
	s.add(clientItem, b)
}

func (s *snapshot) monitor(m *Monitor) {
	b, suspended := appendRegisters(AppendAddress(nil, m.Address), &m.Registers), m.Suspended
	if m.Failed {
		suspended = nil
	} else if m.inputs != nil && m.unnoted() > 0 {
		s.add(monitorItem, wire.Int(b, s.inputsOf(m.inputs)+1))
		return
	}
	b = wire.Bytes(wire.Int(b, 0), s.must(m.Class.State.AppendState(nil, m.State, m.storeEnv(m.State))))
	s.add(monitorItem, s.suspended(b, m, suspended))
}

func (s *snapshot) suspended(b []byte, m *Monitor, h *Suspended) []byte {
	if b = wire.Bool(b, h != nil); h != nil {
		suspensions := func(suspensions ...Suspension) {
			b = wire.Int(b, len(suspensions))
			for _, suspension := range suspensions {
				b = appendMark(wire.Int(s.message(b, suspension.call), s.log(suspension.Log, m.Address.Monitor)), suspension.Mark)
			}
		}
		if b = wire.Bool(wire.Word(wire.Uint(b, h.Conds), h.Awaits), h.Calling); h.Holder.Activation != nil {
			suspensions(h.Holder)
		} else {
			suspensions()
		}
		suspensions(h.Urgent...)
		suspensions(h.Entrance...)
		b = wire.Int(b, len(h.Queues))
		for _, q := range h.Queues {
			b = wire.Int(wire.Uint(b, q.Cond), len(q.Waiters))
			for _, w := range q.Waiters {
				b = wire.Uint(wire.Word(b, uint64(w.Priority)), w.Timer)
				suspensions(w.Suspension)
			}
		}
	}
	return b
}

// message encodes any message but a wake. Those with no entry never cross a site.
func (s *snapshot) message(b []byte, original *Message) []byte {
	m := &s.short
	*m = *original
	if m.From.Parent = s.origin(m.From.Parent); m.Kind == Start {
		m.Parent = s.origin(m.Parent)
	}
	if b = s.must(s.appendInput(b, m)); m.Entry != nil || m.Kind == Timer {
		return b
	}
	if b = appendOrigin(wire.Bytes(append(b, byte(m.Options)), m.Name), m.Parent); m.Parent == nil {
		return b
	}
	return s.startPoint(b, m.StartPoint)
}
