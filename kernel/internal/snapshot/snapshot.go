package snapshot

import (
	"errors"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/value"
	"github.com/timelock-sim/timelock/internal/wire"
)

// A snapshot is a list of tagged items, and restore.go reads them. Notes, births and origins are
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

type writer struct {
	*core.World
	out     []byte
	notes   map[*core.Note]int
	births  map[*core.Birth]int
	inputs  map[*core.Inputs]int
	origins map[*core.Origin]*core.Origin
	// users gives a monitor of each entry's class, by which the entry is named.
	users map[*core.Entry]int32
	// short is room for a message with stand-ins for its origins.
	short core.Message
	err   error
}

// Write encodes a host that is at rest, and the messages in its queue. If the model has
// done something that a resumed run would get wrong, the run itself is still right: it is
// then warned, and the snapshot holds only the reason. With first, it speaks for the site.
func Write(h *core.Host, queued []*core.Message, first bool) (data []byte, warning string, err error) {
	if first {
		err = h.World.CheckConstants()
	}
	if err == nil {
		data, err = writeAll(h, queued)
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

func writeAll(h *core.Host, queued []*core.Message) ([]byte, error) {
	s := &writer{World: h.World, inputs: map[*core.Inputs]int{}, origins: map[*core.Origin]*core.Origin{}, notes: map[*core.Note]int{}, births: map[*core.Birth]int{}, users: map[*core.Entry]int32{}}
	for i := len(s.Monitors) - 1; i >= 0; i-- {
		if class := s.Class(int32(i)); class != nil && len(class.Entries) > 0 {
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
		if c.Phase == core.Waiting || c.Phase == core.Paused {
			s.client(c)
		}
		if s.err != nil {
			return nil, fmt.Errorf("client %q: %w", c.Path(), s.err)
		}
	}
	for _, m := range queued {
		if m.Kind != core.Wake {
			s.add(messageItem, s.message(nil, m))
		}
		if s.err != nil {
			return nil, fmt.Errorf("a %v from %s: %w", m.Kind, s.DescribeSender(m), s.err)
		}
	}
	// The rest count in any order, on any kernel.
	h.FlushOwnLevels()
	for _, ob := range h.Pending {
		b := wire.Word(wire.Word(wire.Word(nil, uint64(ob.At)), ob.Bits), ob.Hash)
		s.add(observationItem, append(wire.Int(b, int(ob.Stat-1)), byte(ob.Op)))
	}
	for i := range h.Records {
		s.add(recordItem, core.AppendRecord(nil, &h.Records[i]))
	}
	return s.out, s.err
}

func (s *writer) add(tag byte, item []byte) {
	if cap(s.out)-len(s.out) <= len(item) {
		s.out = slices.Grow(s.out, len(s.out)+len(item)) // append would leave four times as much garbage
	}
	s.out = append(append(s.out, tag), item...)
}

// origin writes a lineage once, and returns a stand-in that is encoded as its number.
func (s *writer) origin(o *core.Origin) *core.Origin {
	if o == nil || o.Born == core.AtBuild {
		return o
	}
	if s.origins[o] == nil {
		item := *o
		item.Parent = s.origin(o.Parent)
		s.add(originItem, core.AppendOrigin(nil, &item))
		s.origins[o] = &core.Origin{ID: core.ID{Born: core.Numbered, Nth: uint64(len(s.origins))}}
	}
	return s.origins[o]
}

func appendMark(b []byte, m core.Mark) []byte { return wire.Word(wire.Uint(b, m.Ops), m.Trail) }

func appendRegisters(b []byte, v *core.Registers) []byte {
	b = appendMark(wire.Word(wire.Tick(b, v.Now), uint64(v.Heard)), v.Mark)
	b = wire.Uint(wire.Uint(wire.Uint(wire.Uint(b, v.Seq), v.Burst), v.Children), v.Records)
	source, _ := v.Source.MarshalBinary() // it cannot fail
	return wire.Bool(wire.Bytes(b, source), v.Failed)
}

// must keeps the first error.
func (s *writer) must(b []byte, err error) []byte {
	if s.err == nil {
		s.err = err
	}
	return b
}

func (s *writer) loopState(saved *core.Saved) []byte {
	switch {
	case saved.Copy != nil:
		return s.must(saved.Typ.Append(nil, saved.Copy, s.Constants))
	case saved.Image != nil:
		return s.must(saved.Image.Append(nil, nil))
	}
	return nil
}

func (s *writer) entry(b []byte, e *core.Entry) []byte {
	return wire.Int(wire.Int(b, int(s.users[e])), e.Index)
}

// log returns one more than the number of a log's last note, or 0 for none.
// monitor is the one whose entry keeps the log, or NoMonitor.
func (s *writer) log(last *core.Note, monitor int32) int {
	var unwritten []*core.Note
	for n := last; n != nil && s.notes[n] == 0; n = n.Prev {
		unwritten = append(unwritten, n)
	}
	for i := len(unwritten) - 1; i >= 0; i-- {
		n := unwritten[i]
		b := wire.Uint(appendRegisters(appendMark(wire.Int(nil, s.notes[n.Prev]), n.Mark), &n.Data.Registers), n.Data.Word)
		if b = wire.Bool(b, n.Data.Entry != nil); n.Data.Entry != nil {
			if b = s.entry(b, n.Data.Entry); n.Data.Entry.Result != nil {
				b = s.must(s.AppendValue(b, n.Data.Entry.Result, &n.Data.Value))
			}
		}
		switch b = wire.Int(b, int(monitor+1)); {
		case monitor != core.NoMonitor:
			if b = wire.Bool(b, n.Data.Saves); n.Data.Saves {
				b = wire.Bytes(b, s.must(s.Monitors[monitor].AppendSaved(nil, &n.Data.State)))
			}
		case n.Data.Saves:
			b = wire.Bytes(wire.Word(wire.Int(b, core.Format), core.LayoutHash(n.Data.State.Typ)), s.loopState(&n.Data.State))
		case n.Data.Stored != nil:
			b = wire.Bytes(wire.Word(wire.Int(b, n.Data.Stored.Format), n.Data.Stored.Layout), n.Data.Stored.Data)
		default:
			b = wire.Int(b, 0)
		}
		s.add(noteItem, b)
		s.notes[n] = len(s.notes) + 1
	}
	return s.notes[last]
}

func (s *writer) startPoint(b []byte, r *core.StartPoint) []byte {
	switch b = appendMark(b, r.Mark); {
	case r.Birth != nil:
		return wire.Int(wire.Int(append(b, clientMaker), s.birth(r.Birth)), s.log(r.Log, core.NoMonitor))
	case r.Inputs != nil:
		return wire.Int(append(b, inputsMaker), s.inputsOf(r.Inputs))
	}
	return wire.Int(s.message(append(b, entryMaker), r.Call), s.log(r.Log, r.Call.To.Monitor))
}

// inputsOf returns the number of a monitor's inputs.
func (s *writer) inputsOf(in *core.Inputs) int {
	if _, ok := s.inputs[in]; !ok {
		m := in.Monitor
		b := wire.Bytes(appendRegisters(core.AppendAddress(nil, m.Address), &in.Registers), s.must(m.AppendSaved(nil, &in.State)))
		s.add(inputsItem, wire.Bytes(s.suspended(b, m, in.Suspended), s.must(in.Messages, in.Err)))
		s.inputs[in] = len(s.inputs)
	}
	return s.inputs[in]
}

// birth returns the number of a birth.
func (s *writer) birth(birth *core.Birth) int {
	if i, ok := s.births[birth]; ok {
		return i
	}
	id := core.ID{Born: birth.ID.Born, Nth: birth.ID.Nth, Parent: s.origin(birth.ID.Parent)}
	b := append(wire.Bytes(core.AppendID(core.AppendAddress(nil, birth.Address), &id), birth.Name), byte(birth.Options))
	switch k := birth.Kind; {
	case k != nil:
		b = s.must(s.AppendValue(wire.Int(append(b, kindBody), k.Index), k.Arg, &birth.Arg))
	case birth.StartPoint != nil:
		b = s.startPoint(append(b, startPointBody), birth.StartPoint)
	default:
		b = append(b, declaredBody)
	}
	s.add(birthItem, b)
	s.births[birth] = len(s.births)
	return s.births[birth]
}

func (s *writer) client(c *core.Client) {
	b := appendRegisters(wire.Int(nil, s.birth(c.Birth())), &c.Registers)
	b = wire.Word(wire.Int(b, s.log(c.Log, core.NoMonitor)), c.Awaits)
	if b = wire.Bool(b, c.Phase == core.Waiting); c.Phase == core.Waiting {
		b = wire.Int(wire.Int(b, int(c.Callee)), c.Entry.Index)
	}
	s.add(clientItem, b)
}

func (s *writer) monitor(m *core.Monitor) {
	b, suspended := appendRegisters(core.AppendAddress(nil, m.Address), &m.Registers), m.Suspended
	if m.Failed {
		suspended = nil
	} else if m.Inputs != nil && m.Unnoted() > 0 {
		s.add(monitorItem, wire.Int(b, s.inputsOf(m.Inputs)+1))
		return
	}
	b = wire.Bytes(wire.Int(b, 0), s.must(m.Class.State.AppendState(nil, m.State, m.StoreEnv(m.State))))
	s.add(monitorItem, s.suspended(b, m, suspended))
}

func (s *writer) suspended(b []byte, m *core.Monitor, h *core.Suspended) []byte {
	if b = wire.Bool(b, h != nil); h != nil {
		suspensions := func(suspensions ...core.Suspension) {
			b = wire.Int(b, len(suspensions))
			for _, suspension := range suspensions {
				b = appendMark(wire.Int(s.message(b, suspension.Call), s.log(suspension.Log, m.Address.Monitor)), suspension.Mark)
			}
		}
		if b = wire.Bool(wire.Word(wire.Uint(b, h.Conds), h.Awaits), h.Calling); h.Holder.Delegator != nil {
			suspensions(h.Holder)
		} else {
			suspensions()
		}
		suspensions(h.Urgent...)
		suspensions(h.Entrance...)
		b = wire.Int(b, len(h.Queues))
		for _, q := range h.Queues {
			b = wire.Int(wire.Uint(b, q.Cond), q.Waiters.Len())
			for _, w := range q.Waiters.All() {
				b = wire.Uint(wire.Word(b, uint64(w.Priority)), w.Timer)
				suspensions(w.Suspension)
			}
		}
	}
	return b
}

// message encodes any message but a wake. Those with no entry never cross a site.
func (s *writer) message(b []byte, original *core.Message) []byte {
	m := &s.short
	*m = *original
	if m.From.Parent = s.origin(m.From.Parent); m.Kind == core.Start {
		m.Parent = s.origin(m.Parent)
	}
	if b = s.must(s.AppendInput(b, m)); m.Entry != nil || m.Kind == core.Timer {
		return b
	}
	if b = core.AppendOrigin(wire.Bytes(append(b, byte(m.Options)), m.Name), m.Parent); m.Parent == nil {
		return b
	}
	return s.startPoint(b, m.StartPoint)
}
