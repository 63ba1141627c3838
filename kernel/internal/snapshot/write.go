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

// writer encodes items. A method that is named for a thing appends it to b if it is given b, and otherwise writes
// it as an item. Either way it first writes the items that the thing refers to.
type writer struct {
	*core.World
	// part is the one being written, and size is its length so far. Its last bytes are still in out.
	part Part
	out  []byte
	size int
	// These have the numbers of what this part has written. An origin has a stand-in that holds its number.
	notes   map[*rebuild.Note]int
	births  map[*rebuild.Birth]int
	inputs  map[*rebuild.Inputs]int
	origins map[*core.Origin]*core.Origin
	// monitorOf gives, for each entry, some monitor of its class. An entry is stored as that monitor and an index.
	monitorOf map[*core.Entry]int32
	// common is what the reader has seen before. It is nil for a checkpoint.
	common *common
	// scratch is room for a copy of a message, with stand-ins for its origins.
	scratch core.Message
	// room is for an item that is written at one go.
	room [256]byte
	err  error
}

// Part is a snapshot of some whole groups, and the bytes that each takes. It stands alone.
type Part struct {
	Groups []int32
	Sizes  []int
	// Data is in several slices, so that a large state need not be copied.
	Data [][]byte
}

// A part takes no further group once it has partSize bytes. A checked run makes small parts, so that
// the seams between them are tested too.
const partSize, checkedPartSize = 1 << 20, 256

// Write encodes a host that is at rest, and the messages in its queue. It gives the groups to emit, a part at a
// time, and returns a snapshot of what belongs to no group. first is set for one host of each site, which then
// also checks that the model's constants have not changed.
//
// The model may have done something that a resumed run would get wrong. The run itself is still right, so that is
// no error: Write returns a warning, and a snapshot that holds only the reason.
func Write(h *core.Host, queued []*core.Message, first bool, emit func(*Part)) (rest []byte, warning string, err error) {
	if first {
		err = h.World.CheckConstants()
	}
	if err == nil {
		rest, err = newWriter(h.World).writeAll(h, queued, emit)
	}
	if _, unkept := errors.AsType[*value.Unstorable](err); unkept {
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
		World:     w,
		inputs:    map[*rebuild.Inputs]int{},
		origins:   map[*core.Origin]*core.Origin{},
		notes:     map[*rebuild.Note]int{},
		births:    map[*rebuild.Birth]int{},
		monitorOf: map[*core.Entry]int32{},
	}
	for i := len(s.Monitors) - 1; i >= 0; i-- {
		class := s.Class(int32(i))
		if class == nil || len(class.Entries) == 0 {
			continue
		}
		if _, known := s.monitorOf[class.Entries[0]]; !known {
			for _, e := range class.Entries {
				s.monitorOf[e] = int32(i)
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

// byGroup sorts out what is to be written. It leaves out clients that are not alive, and wakes, which the reader
// makes anew.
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

// beginPart starts a part that stands alone, so it forgets all that an item could have referred to.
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
		enough = checkedPartSize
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

	// Observations and records belong to no group, and count on any kernel. A monitor's own levels are
	// the exception, so they are counted here first.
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

// add writes an item, given in pieces. A long piece is kept and not copied, so the caller must not use it again.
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
	b = wire.Tick(b, v.Now)
	b = wire.Word(b, uint64(v.Heard))
	b = appendMark(b, v.Mark)
	b = wire.Uint(b, v.Seq)
	b = wire.Uint(b, v.Burst)
	b = wire.Uint(b, v.Children)
	b = wire.Uint(b, v.Records)
	var room [24]byte
	source, _ := v.Source.AppendBinary(room[:0]) // it cannot fail
	b = wire.Bytes(b, source)
	b = wire.Bool(b, v.Failed)
	b = wire.Bool(b, v.Carries)
	return wire.Int(b, int(v.Place))
}

// noteError passes an encoder's bytes on, and keeps its error if that is the first.
func (s *writer) noteError(b []byte, err error) []byte {
	if s.err == nil {
		s.err = err
	}
	return b
}

func (s *writer) entry(b []byte, e *core.Entry) []byte {
	return wire.Int(wire.Int(b, int(s.monitorOf[e])), e.Index)
}

// clientLog writes those notes of a client's log that the reader lacks, and returns the number of the last. Notes
// count from 1, and 0 is the empty log. key is the client's.
func (s *writer) clientLog(last *rebuild.Note, key uint64) int {
	unwritten := make([]*rebuild.Note, 0, 32)
	for n := last; n != nil && s.notes[n] == 0; n = n.Prev {
		referred := s.referToNote(n, key)
		if referred {
			break
		}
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

// point appends what a note has beyond a reply. The reader's note method is its mirror.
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
		b = wire.Bytes(b, s.noteError(n.State.Append(nil, s.Monitors[monitor])))
	}
	return b
}

func (s *writer) result(b []byte, n *rebuild.Note) []byte {
	b = s.entry(b, n.Entry)
	if n.Entry.Result != nil {
		b = s.noteError(s.AppendValue(b, n.Entry.Result, &n.Value))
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

// inputsOf writes a monitor's inputs, unless this part has them, and returns their number.
func (s *writer) inputsOf(in *rebuild.Inputs) int {
	number, written := s.inputs[in]
	if written {
		return number
	}
	referred := s.referToInputs(in)
	if !referred {
		m := in.Monitor
		head := appendRegisters(core.AppendAddress(nil, m.Address), &in.Registers)
		head = wire.Bool(head, in.AsBuilt)
		var state []byte
		if !in.AsBuilt {
			state = s.noteError(in.State.Append(nil, m))
		}
		suspended := s.suspended(nil, m, in.Suspended)
		messages := s.noteError(in.Messages, in.Err)
		s.add(inputsItem, wire.Int(head, len(state)), state, wire.Int(suspended, len(messages)), messages)
		s.markInputs(in)
	}
	s.inputs[in] = len(s.inputs)
	return s.inputs[in]
}

// birth writes a birth, unless this part has it, and returns its number. lasting means that it is likely to be
// sent again.
func (s *writer) birth(birth *rebuild.Birth, lasting bool) int {
	number, written := s.births[birth]
	if written {
		return number
	}
	referred := false
	if lasting {
		referred = s.referToBirth(birth)
	}
	if !referred {
		s.writeBirth(birth)
		s.markBirth(birth, lasting)
	}
	s.births[birth] = len(s.births)
	return s.births[birth]
}

func (s *writer) writeBirth(birth *rebuild.Birth) {
	id := core.ID{Born: birth.ID.Born, Nth: birth.ID.Nth, Parent: s.origin(birth.ID.Parent)}
	var room [128]byte
	b := core.AppendAddress(room[:0], birth.Address)
	b = core.AppendID(b, &id)
	b = wire.Bytes(b, birth.Name)
	b = append(b, byte(birth.Options))

	k := birth.Kind
	switch {
	case k != nil:
		b = s.noteError(s.AppendValue(wire.Int(append(b, kindBody), k.Index), k.Arg, &birth.Arg))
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

// monitor writes a monitor as its inputs, if it cannot be made again without them, and otherwise as its state.
func (s *writer) monitor(m *core.Monitor) {
	b := appendRegisters(core.AppendAddress(nil, m.Address), &m.Registers)
	suspended := m.Suspended
	if m.Failed {
		suspended = nil
	} else if in := rebuild.NeededInputs(m); in != nil {
		s.add(monitorItem, wire.Int(b, s.inputsOf(in)+1))
		return
	}
	state := s.noteError(m.Class.State.AppendState(nil, m.State, rebuild.StoreEnv(m, m.State)))
	s.add(monitorItem, wire.Int(wire.Int(b, 0), len(state)), state, s.suspended(nil, m, suspended))
}

// suspended appends the entries that wait in a monitor. h is nil if there are none.
func (s *writer) suspended(b []byte, m *core.Monitor, h *core.Suspended) []byte {
	b = wire.Bool(b, h != nil)
	if h == nil {
		return b
	}
	b = wire.Uint(b, h.Conds)
	b = wire.Word(b, h.Awaits)
	b = wire.Bool(b, h.Calling)
	if h.Holder.Delegator != nil {
		b = s.suspensions(b, m, h.Holder)
	} else {
		b = s.suspensions(b, m)
	}
	b = s.suspensions(b, m, h.Urgent...)
	b = s.suspensions(b, m, h.Entrance...)
	b = wire.Int(b, len(h.Queues))
	for _, q := range h.Queues {
		b = wire.Int(wire.Uint(b, q.Cond), q.Waiters.Len())
		for _, w := range q.Waiters.All() {
			b = wire.Uint(wire.Word(b, uint64(w.Priority)), w.Timer)
			b = s.suspensions(b, m, w.Suspension)
		}
	}
	return b
}

func (s *writer) suspensions(b []byte, m *core.Monitor, all ...core.Suspension) []byte {
	b = wire.Int(b, len(all))
	for _, suspension := range all {
		b = s.message(b, suspension.Call)
		log := s.entryLog(rebuild.LastOf(suspension.Log), m.Address.Monitor)
		b = wire.Int(b, log)
		b = appendMark(b, suspension.Mark)
	}
	return b
}

// message appends any message but a wake. The start of a declared client or of a closure has no entry. Such a
// start never goes between sites, so core does not encode all of it, and the rest is added here.
func (s *writer) message(b []byte, original *core.Message) []byte {
	m := &s.scratch
	*m = *original
	m.From.Parent = s.origin(m.From.Parent)
	if m.Kind == core.Start {
		m.Parent = s.origin(m.Parent)
	}
	b = s.noteError(s.AppendInput(b, m))
	if m.Entry != nil || m.Kind == core.Timer {
		return b
	}
	b = core.AppendOrigin(wire.Bytes(append(b, byte(m.Options)), m.Name), m.Parent)
	if m.Parent == nil {
		return b
	}
	return s.startPoint(b, rebuild.StartPointOf(m.StartPoint))
}
