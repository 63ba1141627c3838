package core

import (
	"bytes"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/value"
	"github.com/timelock-sim/timelock/internal/wire"
)

type restorer struct {
	*wire.Reader
	*Host
	format int
	from   decoder
	here   func(group int32) bool
	notes  []*Note
	births []*Birth
	inputs []*inputs

	// What is read waits here until all of it is known to be sound.
	monitors []func()
	clients  map[uint64]*Client
	queued   []*Message
	// byClient has the start points of each maker that is a client, and byEntry those of the others.
	byClient map[uint64][]*StartPoint
	byEntry  [][]*StartPoint
	entries  map[any]int
}

// Restore takes in what belongs to this host's groups from a snapshot, and rebuilds
// the stacks. With first, it also takes what belongs to no group. A replay that
// departs breaks the host.
func (h *Host) Restore(snapshot []byte, format int, here func(group int32) bool, first bool) error {
	r := &restorer{
		Reader: &wire.Reader{Rest: snapshot}, Host: h, format: format, from: decoder{World: h.World, format: format}, here: here, notes: []*Note{nil},
		clients: map[uint64]*Client{}, byClient: map[uint64][]*StartPoint{}, entries: map[any]int{},
	}
	w := h.World
	for len(r.Rest) > 0 {
		switch r.Byte() {
		case noteItem:
			r.notes = append(r.notes, r.note())
		case birthItem:
			r.births = append(r.births, r.birth())
		case clientItem:
			r.client()
		case monitorItem:
			r.monitor()
		case messageItem:
			if m := r.message(); r.Err == nil && here(m.To.Group) {
				r.queued = append(r.queued, m)
			}
		case inputsItem:
			r.inputs = append(r.inputs, r.readInputs())
		case originItem:
			if o := r.from.readOrigin(r.Reader, 0); o != nil {
				r.from.origins = append(r.from.origins, o)
			}
		case refusalItem:
			if reason := r.Text(); r.Err == nil {
				return &Refusal{reason}
			}
		case observationItem:
			ob := Observation{Time(r.Word()), r.Word(), r.Word(), StatRef(r.Index(len(w.Stats)) + 1), Op(r.Index(int(SetOwnLevel)))}
			if first && r.Err == nil {
				h.pending = append(h.pending, ob)
			}
		case recordItem:
			if rec := r.record(); first && r.Err == nil {
				h.Records = append(h.Records, rec)
			}
		default:
			r.Fail()
		}
	}
	if r.Err == nil {
		r.revive()
	}
	return r.Err
}

// revive rebuilds the stacks, each maker before those that it started, and fills the queue.
func (r *restorer) revive() {
	for _, startPoints := range r.byEntry {
		r.followEntry(startPoints)
	}
	for _, revive := range r.monitors {
		if r.Broken == nil {
			revive()
		}
	}
	done := map[uint64]bool{}
	for _, b := range r.births {
		key := b.Address.Key
		if b.StartPoint != nil {
			b.Body = b.StartPoint.body
		}
		if r.Broken != nil || done[key] || !r.here(b.Address.Group) {
			continue
		} else if done[key] = true; b.Kind == nil && b.Body == nil {
			r.Fail()
			return
		}
		c := r.clients[key]
		if r.followClient(b, r.byClient[key], c); c == nil || r.Broken != nil {
			continue
		}
		if c.Options = r.guard(c.body, c.Options); c.Phase == Paused {
			r.Engine.Send(c.WakeAt(c.Now))
		} else if r.Tracing {
			r.traceName(&c.Object)
		}
	}
	for _, m := range r.queued {
		if m.StartPoint != nil {
			m.Body = m.StartPoint.body
		}
		if r.Broken != nil {
			return
		}
		if m.Kind == Start && m.Entry == nil {
			m.Options = r.guard(m.Body, m.Options)
		}
		if r.Tracing && r.format > 1 { // format 1 has the records, if its run was traced
			r.trace(m, r.World.senderPath(m))
		}
		r.Engine.Send(m)
	}
}

// record reads one for the journal, whose value is put in the present format.
func (r *restorer) record() Record {
	rec := r.World.ReadRecord(r.Reader)
	if r.format == 1 && r.Err == nil && rec.Kind == Emitted {
		var p Payload
		shape, old := r.World.Outputs[rec.Index].Shape, wire.Reader{Rest: rec.Data}
		r.World.readValue(&old, shape, &p, 1)
		var err error
		if rec.Data, err = r.World.appendValue(nil, shape, &p); old.Err != nil || err != nil {
			r.Fail()
		}
	}
	return rec
}

func (r *restorer) mark() Mark { return Mark{r.Uint(), r.Word()} }

func (r *restorer) log() *Note { return r.notes[r.Index(len(r.notes))] }

func (r *restorer) registers() Registers {
	v := Registers{Now: r.Tick(), Heard: Time(r.Word()), Mark: r.mark(), Seq: r.Uint(), Burst: r.Uint(), Children: r.Uint(), Records: r.Uint()}
	if v.Source.UnmarshalBinary(r.Bytes()) != nil {
		r.Fail()
	}
	v.Failed = r.Bool()
	return v
}

// entry returns an entry that can be called, and its monitor.
func (r *restorer) entry() (*Entry, int32) {
	monitor := int32(r.Index(len(r.World.Monitors)))
	if r.Err == nil && r.World.class(monitor) != nil {
		entries := r.World.class(monitor).Entries
		if i := r.Index(len(entries)); r.Err == nil && entries[i].Refusal == nil {
			return entries[i], monitor
		}
	}
	r.Fail()
	return &Entry{}, 0
}

func (r *restorer) state(m *Monitor, into unsafe.Pointer, data []byte) {
	t := m.Class.State
	if t.Assign(into, m.built); r.format == 1 && t.DecodeFormat1(data, into) != nil || r.format > 1 && value.DecodeState(data, m.storeEnv(into)) != nil {
		r.Fail()
	}
}

// saved decodes a state that the monitor had once.
func (r *restorer) saved(m *Monitor, s *Saved, data []byte) {
	t := m.Class.State
	if r.state(m, s.room(t), data); !t.Shallow && r.Err == nil {
		s.capture(t, s.Copy, m.env())
	}
}

// loopState reads that of a note, if it has one.
func (r *restorer) loopState() *storedState {
	s := &storedState{format: 1}
	if r.format > 1 {
		if s.format = r.Index(Format + 1); s.format == 0 {
			return nil
		}
	}
	if s.layout = r.Word(); s.layout != 0 || r.format > 1 {
		s.data = bytes.Clone(r.Bytes())
	}
	return s
}

func (r *restorer) note() *Note {
	n := &Note{Prev: r.log(), Mark: r.mark(), Registers: r.registers(), Word: r.Uint(), shared: true}
	n.depth = n.Prev.Len() + 1
	if r.Bool() {
		if n.Entry, _ = r.entry(); n.Entry.Result != nil {
			r.World.readValue(r.Reader, n.Entry.Result, &n.Value, r.format)
		}
	}
	if monitor := r.Index(len(r.World.Targets)+1) - 1; monitor == NoMonitor {
		n.stored = r.loopState()
	} else if r.Bool() {
		if data, target := r.Bytes(), r.World.Targets[monitor]; target.Class == nil {
			r.Fail()
		} else if r.here(target.Group) {
			n.saves = true
			r.saved(r.Monitor(target.Address), &n.state, data)
		}
	}
	return n
}

// start point reads the start point for a closure of the given group.
func (r *restorer) startPoint(group int32) *StartPoint {
	startPoint := &StartPoint{Mark: r.mark()}
	var maker Address
	var entry any
	switch r.Index(inputsMaker + 1) {
	case clientMaker:
		if i := r.Index(len(r.births)); r.Err == nil {
			startPoint.Birth, startPoint.Log, maker = r.births[i], r.log(), r.births[i].Address
		}
	case inputsMaker:
		if i := r.Index(len(r.inputs)); r.Err == nil && r.inputs[i].monitor != nil {
			startPoint.inputs, maker, entry = r.inputs[i], r.inputs[i].monitor.Address, r.inputs[i]
		} else if r.Err == nil && !r.here(group) {
			return startPoint
		} else {
			r.Fail()
		}
	default:
		if startPoint.Call, startPoint.Log = r.call(), r.log(); startPoint.Log == nil {
			r.Fail()
		}
		maker, entry = startPoint.Call.To, startPoint.Call.Hash
	}
	switch i, known := r.entries[entry]; {
	case r.Err != nil || maker.Group != group:
		r.Fail()
	case !r.here(group):
	case startPoint.Birth != nil:
		r.byClient[maker.Key] = append(r.byClient[maker.Key], startPoint)
	case known:
		r.byEntry[i] = append(r.byEntry[i], startPoint)
	default:
		r.entries[entry], r.byEntry = len(r.byEntry), append(r.byEntry, []*StartPoint{startPoint})
	}
	return startPoint
}

func (r *restorer) declaredBody(id ID) func(*Handle) {
	if id.Born == declared && id.Nth < uint64(len(r.World.Objects)) && r.World.Objects[id.Nth].Body != nil {
		return r.World.Objects[id.Nth].Body
	}
	r.Fail()
	return nil
}

func (r *restorer) birth() *Birth {
	w := r.World
	b := &Birth{Address: w.ReadAddress(r.Reader), ID: r.from.readID(r.Reader, 0), Name: r.Text(), Options: Options(r.Byte())}
	switch r.Byte() {
	case kindBody:
		if i := r.Index(len(w.Kinds.Entries)); r.Err == nil {
			b.Kind = w.Kinds.Entries[i]
			w.readValue(r.Reader, b.Kind.Arg, &b.Arg, r.format)
		}
	case startPointBody:
		b.StartPoint = r.startPoint(b.Address.Group)
	default:
		b.Body = r.declaredBody(b.ID)
	}
	return b
}

func (r *restorer) client() {
	birth, registers := r.Index(len(r.births)), r.registers()
	position := Position{Phase: Paused, Log: r.log(), Awaits: r.Word()}
	if r.Bool() {
		position.Phase = Waiting
		position.Entry, position.Callee = r.entry()
	}
	if r.Err != nil || !r.here(r.births[birth].Address.Group) {
		return
	}
	b := r.births[birth]
	if b.Address.Monitor != NoMonitor || r.Clients.Find(b.Address.Key) != nil {
		r.Fail()
	} else {
		c := r.NewClient(b.Address)
		c.setBirth(b)
		c.Logs, c.Registers, c.Position, r.clients[c.Key] = r.logs(c.Options), registers, position, c
	}
}

// base reads a monitor's state and set of suspended entries. The monitor is nil unless it is here.
func (r *restorer) base(at Address) (m *Monitor, state []byte, suspended *Suspended) {
	if state, suspended = r.Bytes(), r.suspended(at); at.Monitor == NoMonitor {
		r.Fail()
	}
	if r.Err == nil && r.here(at.Group) {
		m = r.Monitor(at)
	}
	return m, state, suspended
}

func (r *restorer) readInputs() *inputs {
	at, in := r.World.ReadAddress(r.Reader), &inputs{registers: r.registers()}
	var state []byte
	in.monitor, state, in.suspended = r.base(at)
	if in.messages = bytes.Clone(r.Bytes()); in.monitor != nil {
		r.saved(in.monitor, &in.state, state)
	}
	return in
}

func (r *restorer) monitor() {
	at, registers, number := r.World.ReadAddress(r.Reader), r.registers(), 0
	if r.format > 1 {
		number = r.Index(len(r.inputs) + 1)
	}
	if number == 0 {
		if m, state, suspended := r.base(at); m != nil {
			r.state(m, m.State, state)
			r.monitors = append(r.monitors, func() {
				m.Registers, m.Suspended = registers, suspended.detached(m)
				m.rebuildAll()
				m.openInputs()
			})
		}
	} else if in := r.inputs[number-1]; in.monitor != nil {
		r.monitors = append(r.monitors, func() {
			// Its entries have no logs, so it cannot be rolled back.
			m := in.monitor
			m.Pin()
			if m.repeat(in); m.Mark != registers.Mark {
				r.Break(&Departure{m.Name, m.Now.At, "it did something else when it took its messages again"})
			}
			m.Registers = registers
		})
	}
}

func (r *restorer) suspended(at Address) *Suspended {
	if !r.Bool() {
		return nil
	}
	suspensions := func() (all []Suspension) {
		for n := r.Count(); n > 0 && r.Err == nil; n-- {
			s := Suspension{&Activation{call: r.call()}, r.log(), r.mark()}
			if all = append(all, s); s.keep().call.To != at || (s.Log == nil) != (s.Mark.Ops == 0) {
				r.Fail()
			}
		}
		return all
	}
	h := &Suspended{Conds: r.Uint(), Awaits: r.Word(), Calling: r.Bool()}
	if holder := suspensions(); len(holder) > 0 {
		h.Holder = holder[0]
	}
	h.Urgent, h.Entrance = suspensions(), suspensions()
	for queues := r.Count(); queues > 0 && r.Err == nil; queues-- {
		cond := r.Uint()
		for n := r.Count(); n > 0 && r.Err == nil; n-- {
			w := Waiter{Priority: int(r.Word()), Timer: r.Uint()}
			for _, w.Suspension = range suspensions() {
				h.enqueue(cond, w)
			}
		}
	}
	return h
}

// call reads the message that began an entry that a model wrote.
func (r *restorer) call() *Message {
	m := new(Message)
	if !r.Bool() {
		r.Fail()
	} else if r.from.readMessage(r.Reader, m, Timer); r.Err == nil && (m.Kind == Start || m.Kind == Reply || m.Entry.Serve != nil) {
		r.Fail()
	}
	return m
}

func (r *restorer) message() *Message {
	m := new(Message)
	if r.from.readInput(r.Reader, m); m.Entry != nil || m.Kind == Timer {
		return m
	}
	if m.Options, m.Name, m.Parent = Options(r.Byte()), r.Text(), r.from.readOrigin(r.Reader, 0); m.Kind != Start || m.To.Monitor != NoMonitor {
		r.Fail()
	} else if m.Parent == nil {
		m.Body = r.declaredBody(m.From)
	} else {
		m.StartPoint = r.startPoint(m.To.Group)
	}
	return m
}
