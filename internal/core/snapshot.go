package core

import (
	"fmt"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/value"
	"github.com/timelock-sim/timelock/internal/wire"
)

// A snapshot is a host's part of a checkpoint: its objects, the messages that they
// have yet to take, and what they did ahead of the GVT. Stacks are there as logs.
// Nothing in it depends on the engine or the placement.
//
// It is a list of tagged items, and restore.go reads them. Notes and births are
// shared, so each is an item of its own, which later ones refer to by number.
const (
	noteItem byte = iota
	birthItem
	clientItem
	monitorItem
	messageItem
	observationItem
	recordItem
)

// How a client's code is found.
const (
	declaredBody = iota
	kindBody
	recipeBody
)

type snapshot struct {
	*World
	out    []byte
	notes  map[*Note]int
	births map[*Birth]int
	// users gives a monitor of each entry's class, by which the entry is named.
	users map[*Entry]int32
	err   error
}

// Snapshot encodes a host that is at rest, and the messages in its queue.
func (h *Host) Snapshot(queued []*Message) ([]byte, error) {
	s := &snapshot{World: h.World, notes: map[*Note]int{}, births: map[*Birth]int{}, users: map[*Entry]int32{}}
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

func (s *snapshot) add(tag byte, item []byte) { s.out = append(append(s.out, tag), item...) }

func appendMark(b []byte, m Mark) []byte { return wire.Word(wire.Uint(b, m.Ops), m.Trail) }

func appendVitals(b []byte, v *Vitals) []byte {
	b = appendMark(wire.Word(wire.Tick(b, v.Now), uint64(v.Heard)), v.Mark)
	b = wire.Uint(wire.Uint(wire.Uint(wire.Uint(b, v.Seq), v.Burst), v.Children), v.Records)
	source, _ := v.Source.MarshalBinary() // it cannot fail
	return wire.Bool(wire.Bytes(b, source), v.Failed)
}

func (s *snapshot) state(b []byte, t *value.Type, v unsafe.Pointer) []byte {
	data, err := t.AppendState(nil, v)
	if s.err == nil {
		s.err = err
	}
	return wire.Bytes(b, data)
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
		b := wire.Uint(appendVitals(appendMark(wire.Int(nil, s.notes[n.Prev]), n.Mark), &n.Vitals), n.Word)
		if b = wire.Bool(b, n.Entry != nil); n.Entry != nil {
			if b = s.entry(b, n.Entry); n.Entry.Result != nil {
				b = n.Entry.Result.Append(b, n.Entry.Result.at(&n.Value))
			}
		}
		switch b = wire.Int(b, int(monitor+1)); {
		case monitor != NoMonitor:
			if b = wire.Bool(b, n.State != nil); n.State != nil {
				b = s.state(b, s.class(monitor).State, n.State)
			}
		case n.Type != nil:
			b = s.state(wire.Word(b, layoutHash(n.Type)), n.Type, n.State)
		case n.stored != nil:
			b = wire.Bytes(wire.Word(b, n.stored.layout), n.stored.data)
		default:
			b = wire.Word(b, 0)
		}
		s.add(noteItem, b)
		s.notes[n] = len(s.notes) + 1
	}
	return s.notes[last]
}

func (s *snapshot) recipe(b []byte, r *Recipe) []byte {
	if b = wire.Bool(appendMark(b, r.Mark), r.Birth != nil); r.Birth != nil {
		return wire.Int(wire.Int(b, s.birth(r.Birth)), s.log(r.Log, NoMonitor))
	}
	return wire.Int(s.message(b, r.Call), s.log(r.Log, r.Call.To.Monitor))
}

// birth returns the number of a birth.
func (s *snapshot) birth(birth *Birth) int {
	if i, ok := s.births[birth]; ok {
		return i
	}
	b := append(wire.Bytes(appendID(AppendAddress(nil, birth.Address), &birth.ID), birth.Name), byte(birth.Options))
	switch k := birth.Kind; {
	case k != nil:
		b = k.Arg.Append(wire.Int(append(b, kindBody), k.Index), k.Arg.at(&birth.Arg))
	case birth.Recipe != nil:
		b = s.recipe(append(b, recipeBody), birth.Recipe)
	default:
		b = append(b, declaredBody)
	}
	s.add(birthItem, b)
	s.births[birth] = len(s.births)
	return s.births[birth]
}

func (s *snapshot) client(c *Client) {
	b := appendVitals(wire.Int(nil, s.birth(c.birth())), &c.Vitals)
	b = wire.Word(wire.Int(b, s.log(c.Log, NoMonitor)), c.Awaits)
	if b = wire.Bool(b, c.Phase == Waiting); c.Phase == Waiting {
		b = wire.Int(wire.Int(b, int(c.Callee)), c.Entry.Index)
	}
	s.add(clientItem, b)
}

func (s *snapshot) monitor(m *Monitor) {
	b := s.state(appendVitals(AppendAddress(nil, m.Address), &m.Vitals), m.Class.State, m.State)
	h := m.Hall
	if b = wire.Bool(b, h != nil && !m.Failed); h != nil && !m.Failed {
		stays := func(stays ...Stay) {
			b = wire.Int(b, len(stays))
			for _, stay := range stays {
				b = appendMark(wire.Int(s.message(b, stay.call), s.log(stay.Log, m.Address.Monitor)), stay.Mark)
			}
		}
		if b = wire.Bool(wire.Word(wire.Uint(b, h.Conds), h.Awaits), h.Calling); m.occupied() {
			stays(h.Holder)
		} else {
			stays()
		}
		stays(h.Urgent...)
		stays(h.Entrance...)
		b = wire.Int(b, len(h.Queues))
		for _, q := range h.Queues {
			b = wire.Int(wire.Uint(b, q.Cond), len(q.Waiters))
			for _, w := range q.Waiters {
				b = wire.Uint(wire.Word(b, uint64(w.Priority)), w.Timer)
				stays(w.Stay)
			}
		}
	}
	s.add(monitorItem, b)
}

// message encodes any message but a wake. Those with no entry never cross a site.
func (s *snapshot) message(b []byte, m *Message) []byte {
	if b = wire.Bool(b, m.Entry != nil); m.Entry != nil {
		return AppendMessage(b, m)
	}
	b = wire.Uint(appendEnvelope(b, m), m.Re)
	if m.Kind == Timer {
		return b
	}
	if b = appendOrigin(wire.Bytes(append(b, byte(m.Options)), m.Name), m.Parent); m.Parent == nil {
		return b
	}
	return s.recipe(b, m.Recipe)
}
