package snapshot

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// A snapshot is a list of tagged items, and read.go reads them. Notes, births and origins are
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
	// replyItem is a note with no point.
	replyItem
	// The rest are only between kernels: see common.go.
	milestoneItem
	knownNoteItem
	lastingBirthItem
	knownBirthItem
	lastingInputsItem
	knownInputsItem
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
	// part is the one being written, of so many bytes. Its last items are in out.
	part    Part
	out     []byte
	size    int
	notes   map[*rebuild.Note]int
	births  map[*rebuild.Birth]int
	inputs  map[*rebuild.Inputs]int
	origins map[*core.Origin]*core.Origin
	// users gives a monitor of each entry's class, by which the entry is named.
	users map[*core.Entry]int32
	// common is what the reader has seen before. It is nil for a checkpoint.
	common *common
	// short is room for a message with stand-ins for its origins.
	short core.Message
	// room is for an item that is written at one go.
	room [256]byte
	err  error
}

// Part is a snapshot of some whole groups, and the bytes that each takes. It stands alone.
type Part struct {
	Groups []int32
	Sizes  []int
	// Data is in stretches, so that a large state need not be copied.
	Data [][]byte
}

// partSize is that at which a part takes no further group.
const partSize = 1 << 20

// Write encodes a host that is at rest, and the messages in its queue. It gives the groups to
// emit, a part at a time, and returns a snapshot of what belongs to none. If the model has
// done something that a resumed run would get wrong, the run itself is still right: it is
// then warned, and that snapshot holds only the reason. With first, it speaks for the site.
func Write(h *core.Host, queued []*core.Message, first bool, emit func(*Part)) (rest []byte, warning string, err error) {
	if first {
		err = h.World.CheckConstants()
	}
	if err == nil {
		rest, err = newWriter(h.World).writeAll(h, queued, emit)
	}
	if _, unkept := errors.AsType[*value.Unkept](err); unkept {
		return wire.Bytes([]byte{refusalItem}, err.Error()), "the checkpoints cannot be resumed: " + err.Error(), nil
	}
	if err != nil {
		return nil, "", &Refusal{err.Error()}
	}
	return rest, "", nil
}

// Refusal is the error for something that a checkpoint cannot hold.
type Refusal struct{ Reason string }

func (r *Refusal) Error() string { return r.Reason }

func newWriter(w *core.World) *writer {
	s := &writer{
		World:   w,
		inputs:  map[*rebuild.Inputs]int{},
		origins: map[*core.Origin]*core.Origin{},
		notes:   map[*rebuild.Note]int{},
		births:  map[*rebuild.Birth]int{},
		users:   map[*core.Entry]int32{},
	}
	for i := len(s.Monitors) - 1; i >= 0; i-- {
		if class := s.Class(int32(i)); class != nil && len(class.Entries) > 0 {
			if _, known := s.users[class.Entries[0]]; !known {
				for _, e := range class.Entries {
					s.users[e] = int32(i)
				}
			}
		}
	}
	return s
}

// members are what one group has in a snapshot.
type members struct {
	monitors []*core.Monitor
	clients  []*core.Client
	queued   []*core.Message
}

func byGroup(h *core.Host, queued []*core.Message) map[int32]*members {
	all := map[int32]*members{}
	of := func(group int32) *members {
		if all[group] == nil {
			all[group] = new(members)
		}
		return all[group]
	}
	for _, m := range h.Monitors {
		g := of(m.Group)
		g.monitors = append(g.monitors, m)
	}
	for c := range h.Clients.All() {
		g := of(c.Group)
		if c.Phase == core.Waiting || c.Phase == core.Paused {
			g.clients = append(g.clients, c)
		}
	}
	for _, m := range queued {
		g := of(m.To.Group)
		if m.Kind != core.Wake {
			g.queued = append(g.queued, m)
		}
	}
	return all
}

func (s *writer) group(g *members) error {
	for _, m := range g.monitors {
		s.monitor(m)
		if s.err != nil {
			return fmt.Errorf("monitor %q: %w", m.Name, s.err)
		}
	}
	for _, c := range g.clients {
		s.client(c)
		if s.err != nil {
			return fmt.Errorf("client %q: %w", c.Path(), s.err)
		}
	}
	for _, m := range g.queued {
		s.add(messageItem, s.message(nil, m))
		if s.err != nil {
			return fmt.Errorf("a %v from %s: %w", m.Kind, s.DescribeSender(m), s.err)
		}
	}
	return nil
}

func (s *writer) endPart() *Part {
	p := s.part
	p.Data = append(p.Data, s.out)
	s.beginPart(nil)
	return &p
}

// beginPart forgets all that an item could have referred to.
func (s *writer) beginPart(room []byte) {
	s.part = Part{}
	s.out = room
	s.size = 0
	s.notes = emptied(s.notes)
	clear(s.births)
	clear(s.inputs)
	clear(s.origins)
}

// emptied replaces a large map, since clearing one costs as much as it has ever held.
func emptied(notes map[*rebuild.Note]int) map[*rebuild.Note]int {
	const large = 64
	if len(notes) > large {
		return map[*rebuild.Note]int{}
	}
	clear(notes)
	return notes
}

func (s *writer) writeAll(h *core.Host, queued []*core.Message, emit func(*Part)) ([]byte, error) {
	groups := byGroup(h, queued)
	enough := partSize
	if h.Check {
		enough = 256 // the seams between parts are to be checked too
	}
	for i, g := range slices.Sorted(maps.Keys(groups)) {
		before := s.size
		if err := s.group(groups[g]); err != nil {
			return nil, err
		}
		s.part.Groups = append(s.part.Groups, g)
		s.part.Sizes = append(s.part.Sizes, s.size-before)
		if s.size >= enough || i == len(groups)-1 {
			emit(s.endPart())
		}
	}
	// The rest count in any order, on any kernel.
	h.FlushOwnLevels()
	for _, ob := range h.Pending {
		b := wire.Word(wire.Word(wire.Word(nil, uint64(ob.At)), ob.Bits), ob.Hash)
		s.add(observationItem, append(wire.Int(b, int(ob.Stat-1)), byte(ob.Op)))
	}
	for i := range h.Records {
		s.add(recordItem, journal.AppendRecord(nil, &h.Records[i]))
	}
	return slices.Concat(s.endPart().Data...), s.err
}

// add writes an item that is made of some stretches, and may keep them.
func (s *writer) add(tag byte, item ...[]byte) {
	const long = 64 << 10
	s.out = append(s.out, tag)
	s.size++
	for _, b := range item {
		s.size += len(b)
		if len(b) >= long {
			s.part.Data = append(s.part.Data, s.out, b)
			s.out = nil
		} else {
			s.out = append(s.out, b...)
			if len(s.out) >= long {
				s.part.Data = append(s.part.Data, s.out)
				s.out = make([]byte, 0, long+long/8)
			}
		}
	}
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
	var room [24]byte
	source, _ := v.Source.AppendBinary(room[:0]) // it cannot fail
	return wire.Int(wire.Bool(wire.Bytes(b, source), v.Failed), int(v.Place))
}

// must keeps the first error.
func (s *writer) must(b []byte, err error) []byte {
	if s.err == nil {
		s.err = err
	}
	return b
}

func (s *writer) entry(b []byte, e *core.Entry) []byte {
	return wire.Int(wire.Int(b, int(s.users[e])), e.Index)
}

// clientLog returns one more than the number of a log's last note, or 0 for none. key is the client's.
func (s *writer) clientLog(last *rebuild.Note, key uint64) int {
	unwritten := make([]*rebuild.Note, 0, 32)
	for n := last; n != nil && s.notes[n] == 0 && !s.referToNote(n, key); n = n.Prev {
		unwritten = append(unwritten, n)
	}
	for _, n := range slices.Backward(unwritten) {
		s.note(n, core.NoMonitor)
		s.markMilestone(n, key)
	}
	return s.notes[last]
}

// entryLog is clientLog for an entry of a monitor.
func (s *writer) entryLog(last *rebuild.Note, monitor int32) int {
	unwritten := make([]*rebuild.Note, 0, 32)
	for n := last; n != nil && s.notes[n] == 0; n = n.Prev {
		unwritten = append(unwritten, n)
	}
	for _, n := range slices.Backward(unwritten) {
		s.note(n, monitor)
	}
	return s.notes[last]
}

// note writes one whose predecessor has been written. monitor is NoMonitor for a client's.
func (s *writer) note(n *rebuild.Note, monitor int32) {
	b := appendMark(wire.Int(s.room[:0], s.notes[n.Prev]), n.Mark)
	if n.Point == nil {
		s.add(replyItem, s.result(wire.Tick(b, n.Now), n))
	} else {
		s.add(noteItem, s.point(b, n, monitor))
	}
	s.notes[n] = len(s.notes) + 1
}

func (s *writer) point(b []byte, n *rebuild.Note, monitor int32) []byte {
	b = wire.Uint(appendRegisters(b, &n.Registers), n.Word)
	b = wire.Bool(b, n.Entry != nil)
	if n.Entry != nil {
		b = s.result(b, n)
	}
	b = wire.Int(b, int(monitor+1))
	if monitor == core.NoMonitor {
		b = wire.Int(b, n.Loop.Format)
		if n.IsSavePoint() {
			b = wire.Bytes(wire.Word(b, n.Loop.Layout), n.Loop.Data)
		}
		return b
	}
	b = wire.Bool(b, n.Saves)
	if n.Saves {
		b = wire.Bytes(b, s.must(n.State.Append(nil, s.Monitors[monitor])))
	}
	return b
}

func (s *writer) result(b []byte, n *rebuild.Note) []byte {
	b = s.entry(b, n.Entry)
	if n.Entry.Result != nil {
		b = s.must(s.AppendValue(b, n.Entry.Result, &n.Value))
	}
	return b
}

func (s *writer) startPoint(b []byte, p *rebuild.StartPoint) []byte {
	b = appendMark(b, p.Mark)
	switch {
	case p.Birth != nil:
		b = wire.Int(append(b, clientMaker), s.birth(p.Birth, true))
		return wire.Int(b, s.clientLog(p.Log, p.Birth.Address.Key))
	case p.Inputs != nil:
		return wire.Int(append(b, inputsMaker), s.inputsOf(p.Inputs))
	}
	b = s.message(append(b, entryMaker), p.Call)
	return wire.Int(b, s.entryLog(p.Log, p.Call.To.Monitor))
}

// inputsOf returns the number of a monitor's inputs.
func (s *writer) inputsOf(in *rebuild.Inputs) int {
	number, written := s.inputs[in]
	if written {
		return number
	}
	if !s.referToInputs(in) {
		m := in.Monitor
		head := wire.Bool(appendRegisters(core.AppendAddress(nil, m.Address), &in.Registers), in.AsBuilt)
		var state []byte
		if !in.AsBuilt {
			state = s.must(in.State.Append(nil, m))
		}
		suspended := s.suspended(nil, m, in.Suspended)
		s.add(inputsItem, wire.Int(head, len(state)), state, wire.Int(suspended, len(in.Messages)), s.must(in.Messages, in.Err))
		s.markInputs(in)
	}
	s.inputs[in] = len(s.inputs)
	return s.inputs[in]
}

// birth returns the number of a birth. lasting means that it is likely to be sent again.
func (s *writer) birth(birth *rebuild.Birth, lasting bool) int {
	number, written := s.births[birth]
	if written {
		return number
	}
	if !lasting || !s.referToBirth(birth) {
		s.writeBirth(birth)
		s.markBirth(birth, lasting)
	}
	s.births[birth] = len(s.births)
	return s.births[birth]
}

func (s *writer) writeBirth(birth *rebuild.Birth) {
	id := core.ID{Born: birth.ID.Born, Nth: birth.ID.Nth, Parent: s.origin(birth.ID.Parent)}
	var room [128]byte
	b := append(wire.Bytes(core.AppendID(core.AppendAddress(room[:0], birth.Address), &id), birth.Name), byte(birth.Options))
	k := birth.Kind
	switch {
	case k != nil:
		b = s.must(s.AppendValue(wire.Int(append(b, kindBody), k.Index), k.Arg, &birth.Arg))
	case birth.StartPoint != nil:
		b = s.startPoint(append(b, startPointBody), birth.StartPoint)
	default:
		b = append(b, declaredBody)
	}
	s.add(birthItem, b)
}

func (s *writer) client(c *core.Client) {
	birth := s.birth(rebuild.BirthOf(c), c.Ops > lastingOps)
	log := s.clientLog(rebuild.LastOf(c.Log), c.Key)
	b := appendRegisters(wire.Int(s.room[:0], birth), &c.Registers)
	b = wire.Word(wire.Int(b, log), c.Awaits)
	b = wire.Bool(b, c.Phase == core.Waiting)
	if c.Phase == core.Waiting {
		b = wire.Int(wire.Int(b, int(c.Callee)), c.Entry.Index)
	}
	s.add(clientItem, b)
}

func (s *writer) monitor(m *core.Monitor) {
	b := appendRegisters(core.AppendAddress(nil, m.Address), &m.Registers)
	suspended := m.Suspended
	if m.Failed {
		suspended = nil
	} else if in := rebuild.NeededInputs(m); in != nil {
		s.add(monitorItem, wire.Int(b, s.inputsOf(in)+1))
		return
	}
	state := s.must(m.Class.State.AppendState(nil, m.State, rebuild.StoreEnv(m, m.State)))
	s.add(monitorItem, wire.Int(wire.Int(b, 0), len(state)), state, s.suspended(nil, m, suspended))
}

func (s *writer) suspended(b []byte, m *core.Monitor, h *core.Suspended) []byte {
	b = wire.Bool(b, h != nil)
	if h != nil {
		suspensions := func(suspensions ...core.Suspension) {
			b = wire.Int(b, len(suspensions))
			for _, suspension := range suspensions {
				b = appendMark(wire.Int(s.message(b, suspension.Call),
					s.entryLog(rebuild.LastOf(suspension.Log), m.Address.Monitor)), suspension.Mark)
			}
		}
		b = wire.Bool(wire.Word(wire.Uint(b, h.Conds), h.Awaits), h.Calling)
		if h.Holder.Delegator != nil {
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
	m.From.Parent = s.origin(m.From.Parent)
	if m.Kind == core.Start {
		m.Parent = s.origin(m.Parent)
	}
	b = s.must(s.AppendInput(b, m))
	if m.Entry != nil || m.Kind == core.Timer {
		return b
	}
	b = core.AppendOrigin(wire.Bytes(append(b, byte(m.Options)), m.Name), m.Parent)
	if m.Parent == nil {
		return b
	}
	return s.startPoint(b, rebuild.StartPointOf(m.StartPoint))
}
