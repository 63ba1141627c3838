package snapshot

import (
	"bytes"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/replay"
	"github.com/timelock-sim/timelock/internal/value"
	"github.com/timelock-sim/timelock/internal/wire"
)

type restorer struct {
	*wire.Reader
	*core.Host
	format int
	from   core.Decoder
	here   func(group int32) bool
	notes  []*core.Note
	births []*core.Birth
	inputs []*core.Inputs

	// What is read waits here until all of it is known to be sound.
	monitors []func()
	clients  map[uint64]*core.Client
	queued   []*core.Message
	// byClient has the start points of each maker that is a client, and byEntry those of the others.
	byClient map[uint64][]*core.StartPoint
	byEntry  [][]*core.StartPoint
	entries  map[any]int
}

// Restore takes in what belongs to this host's groups from a snapshot, and rebuilds
// the stacks. With first, it also takes what belongs to no group. A replay that
// departs breaks the host.
func Restore(h *core.Host, data []byte, format int, here func(group int32) bool, first bool) error {
	r := &restorer{
		Reader: &wire.Reader{Rest: data}, Host: h, format: format, from: core.Decoder{World: h.World, Format: format}, here: here, notes: []*core.Note{nil},
		clients: map[uint64]*core.Client{}, byClient: map[uint64][]*core.StartPoint{}, entries: map[any]int{},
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
			if o := r.from.ReadOrigin(r.Reader, 0); o != nil {
				r.from.Origins = append(r.from.Origins, o)
			}
		case refusalItem:
			if reason := r.Text(); r.Err == nil {
				return &Refusal{reason}
			}
		case observationItem:
			ob := observe.Observation{At: core.Time(r.Word()), Bits: r.Word(), Hash: r.Word(), Stat: observe.StatRef(r.Index(len(w.Stats)) + 1), Op: observe.Op(r.Index(int(observe.SetOwnLevel)))}
			if first && r.Err == nil {
				h.Pending = append(h.Pending, ob)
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
		r.FollowEntry(startPoints)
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
			b.Body = b.StartPoint.Body
		}
		if r.Broken != nil || done[key] || !r.here(b.Address.Group) {
			continue
		} else if done[key] = true; b.Kind == nil && b.Body == nil {
			r.Fail()
			return
		}
		c := r.clients[key]
		if r.FollowClient(b, r.byClient[key], c); c == nil || r.Broken != nil {
			continue
		}
		if c.Options = r.Guard(c.Body, c.Options); c.Phase == core.Paused {
			r.Engine.Send(c.WakeAt(c.Now))
		} else if r.Tracing {
			r.TraceName(&c.Object)
		}
	}
	for _, m := range r.queued {
		if m.StartPoint != nil {
			m.Body = m.StartPoint.Body
		}
		if r.Broken != nil {
			return
		}
		if m.Kind == core.Start && m.Entry == nil {
			m.Options = r.Guard(m.Body, m.Options)
		}
		if r.Tracing && r.format > 1 { // format 1 has the records, if its run was traced
			r.Trace(m, r.World.SenderPath(m))
		}
		r.Engine.Send(m)
	}
}

// record reads one for the journal, whose value is put in the present format.
func (r *restorer) record() core.Record {
	rec := r.World.ReadRecord(r.Reader)
	if r.format == 1 && r.Err == nil && rec.Kind == core.Emitted {
		var p core.Payload
		shape, old := r.World.Outputs[rec.Index].Shape, wire.Reader{Rest: rec.Data}
		r.World.ReadValue(&old, shape, &p, 1)
		var err error
		if rec.Data, err = r.World.AppendValue(nil, shape, &p); old.Err != nil || err != nil {
			r.Fail()
		}
	}
	return rec
}

func (r *restorer) mark() core.Mark { return core.Mark{Ops: r.Uint(), Trail: r.Word()} }

func (r *restorer) log() *core.Note { return r.notes[r.Index(len(r.notes))] }

func (r *restorer) registers() core.Registers {
	v := core.Registers{Now: r.Tick(), Heard: core.Time(r.Word()), Mark: r.mark(), Seq: r.Uint(), Burst: r.Uint(), Children: r.Uint(), Records: r.Uint()}
	if v.Source.UnmarshalBinary(r.Bytes()) != nil {
		r.Fail()
	}
	v.Failed = r.Bool()
	return v
}

// entry returns an entry that can be called, and its monitor.
func (r *restorer) entry() (*core.Entry, int32) {
	monitor := int32(r.Index(len(r.World.Monitors)))
	if r.Err == nil && r.World.Class(monitor) != nil {
		entries := r.World.Class(monitor).Entries
		if i := r.Index(len(entries)); r.Err == nil && entries[i].Refusal == nil {
			return entries[i], monitor
		}
	}
	r.Fail()
	return &core.Entry{}, 0
}

func (r *restorer) state(m *core.Monitor, into unsafe.Pointer, data []byte) {
	t := m.Class.State
	if t.Assign(into, m.Built); r.format == 1 && t.DecodeFormat1(data, into) != nil || r.format > 1 && value.DecodeState(data, m.StoreEnv(into)) != nil {
		r.Fail()
	}
}

// saved decodes a state that the monitor had once.
func (r *restorer) saved(m *core.Monitor, s *core.Saved, data []byte) {
	t := m.Class.State
	if r.state(m, s.Room(t), data); !t.Shallow && r.Err == nil {
		s.Capture(t, s.Copy, m.Env())
	}
}

// loopState reads that of a note, if it has one.
func (r *restorer) loopState() *core.StoredState {
	s := &core.StoredState{Format: 1}
	if r.format > 1 {
		if s.Format = r.Index(core.Format + 1); s.Format == 0 {
			return nil
		}
	}
	if s.Layout = r.Word(); s.Layout != 0 || r.format > 1 {
		s.Data = bytes.Clone(r.Bytes())
	}
	return s
}

func (r *restorer) note() *core.Note {
	n := new(replay.Pool[core.Learnt]).Append(r.log(), r.mark())
	n.Data.Registers, n.Data.Word = r.registers(), r.Uint()
	n.Share()
	if r.Bool() {
		if n.Data.Entry, _ = r.entry(); n.Data.Entry.Result != nil {
			r.World.ReadValue(r.Reader, n.Data.Entry.Result, &n.Data.Value, r.format)
		}
	}
	if monitor := r.Index(len(r.World.Targets)+1) - 1; monitor == core.NoMonitor {
		n.Data.Stored = r.loopState()
	} else if r.Bool() {
		if data, target := r.Bytes(), r.World.Targets[monitor]; target.Class == nil {
			r.Fail()
		} else if r.here(target.Group) {
			n.Data.Saves = true
			r.saved(r.Monitor(target.Address), &n.Data.State, data)
		}
	}
	return n
}

// startPoint reads the start point for a closure of the given group.
func (r *restorer) startPoint(group int32) *core.StartPoint {
	startPoint := &core.StartPoint{Mark: r.mark()}
	var maker core.Address
	var entry any
	switch r.Index(inputsMaker + 1) {
	case clientMaker:
		if i := r.Index(len(r.births)); r.Err == nil {
			startPoint.Birth, startPoint.Log, maker = r.births[i], r.log(), r.births[i].Address
		}
	case inputsMaker:
		if i := r.Index(len(r.inputs)); r.Err == nil && r.inputs[i].Monitor != nil {
			startPoint.Inputs, maker, entry = r.inputs[i], r.inputs[i].Monitor.Address, r.inputs[i]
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
		r.entries[entry], r.byEntry = len(r.byEntry), append(r.byEntry, []*core.StartPoint{startPoint})
	}
	return startPoint
}

func (r *restorer) declaredBody(id core.ID) func(*core.Handle) {
	if id.Born == core.AtBuild && id.Nth < uint64(len(r.World.Objects)) && r.World.Objects[id.Nth].Body != nil {
		return r.World.Objects[id.Nth].Body
	}
	r.Fail()
	return nil
}

func (r *restorer) birth() *core.Birth {
	w := r.World
	b := &core.Birth{Address: w.ReadAddress(r.Reader), ID: r.from.ReadID(r.Reader, 0), Name: r.Text(), Options: core.Options(r.Byte())}
	switch r.Byte() {
	case kindBody:
		if i := r.Index(len(w.Kinds.Entries)); r.Err == nil {
			b.Kind = w.Kinds.Entries[i]
			w.ReadValue(r.Reader, b.Kind.Arg, &b.Arg, r.format)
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
	position := core.Position{Phase: core.Paused, Log: r.log(), Awaits: r.Word()}
	if r.Bool() {
		position.Phase = core.Waiting
		position.Entry, position.Callee = r.entry()
	}
	if r.Err != nil || !r.here(r.births[birth].Address.Group) {
		return
	}
	b := r.births[birth]
	if b.Address.Monitor != core.NoMonitor || r.Clients.Find(b.Address.Key) != nil {
		r.Fail()
	} else {
		c := r.NewClient(b.Address)
		c.SetBirth(b)
		c.Logs, c.Registers, c.Position, r.clients[c.Key] = r.Logs(c.Options), registers, position, c
	}
}

// base reads a monitor's state and suspended entries. The monitor is nil unless it is here.
func (r *restorer) base(at core.Address) (m *core.Monitor, state []byte, suspended *core.Suspended) {
	if state, suspended = r.Bytes(), r.suspended(at); at.Monitor == core.NoMonitor {
		r.Fail()
	}
	if r.Err == nil && r.here(at.Group) {
		m = r.Monitor(at)
	}
	return m, state, suspended
}

func (r *restorer) readInputs() *core.Inputs {
	at, in := r.World.ReadAddress(r.Reader), &core.Inputs{Registers: r.registers()}
	var state []byte
	in.Monitor, state, in.Suspended = r.base(at)
	if in.Messages = bytes.Clone(r.Bytes()); in.Monitor != nil {
		r.saved(in.Monitor, &in.State, state)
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
				m.Registers, m.Suspended = registers, suspended.Detached(m)
				m.RebuildAll()
				m.OpenInputs()
			})
		}
	} else if in := r.inputs[number-1]; in.Monitor != nil {
		r.monitors = append(r.monitors, func() {
			// Its entries have no logs, so it cannot be rolled back.
			m := in.Monitor
			m.Pin()
			if m.Repeat(in); m.Mark != registers.Mark {
				r.Break(&core.Departure{Object: m.Name, At: m.Now.At, How: "it did something else when it took its messages again"})
			}
			m.Registers = registers
		})
	}
}

func (r *restorer) suspended(at core.Address) *core.Suspended {
	if !r.Bool() {
		return nil
	}
	suspensions := func() (all []core.Suspension) {
		for n := r.Count(); n > 0 && r.Err == nil; n-- {
			s := core.Suspension{Delegator: &core.Delegator{Call: r.call()}, Log: r.log(), Mark: r.mark()}
			if all = append(all, s); s.Keep().Call.To != at || (s.Log == nil) != (s.Mark.Ops == 0) {
				r.Fail()
			}
		}
		return all
	}
	h := &core.Suspended{Conds: r.Uint(), Awaits: r.Word(), Calling: r.Bool()}
	if holder := suspensions(); len(holder) > 0 {
		h.Holder = holder[0]
	}
	h.Urgent, h.Entrance = suspensions(), suspensions()
	for queues := r.Count(); queues > 0 && r.Err == nil; queues-- {
		cond := r.Uint()
		for n := r.Count(); n > 0 && r.Err == nil; n-- {
			w := core.Waiter{Priority: int(r.Word()), Timer: r.Uint()}
			for _, w.Suspension = range suspensions() {
				h.Enqueue(cond, w)
			}
		}
	}
	return h
}

// call reads the message that began an entry that a model wrote.
func (r *restorer) call() *core.Message {
	m := new(core.Message)
	if !r.Bool() {
		r.Fail()
	} else if r.from.ReadMessage(r.Reader, m, core.Timer); r.Err == nil && (m.Kind == core.Start || m.Kind == core.Reply || m.Entry.Serve != nil) {
		r.Fail()
	}
	return m
}

func (r *restorer) message() *core.Message {
	m := new(core.Message)
	if r.from.ReadInput(r.Reader, m); m.Entry != nil || m.Kind == core.Timer {
		return m
	}
	if m.Options, m.Name, m.Parent = core.Options(r.Byte()), r.Text(), r.from.ReadOrigin(r.Reader, 0); m.Kind != core.Start || m.To.Monitor != core.NoMonitor {
		r.Fail()
	} else if m.Parent == nil {
		m.Body = r.declaredBody(m.From)
	} else {
		m.StartPoint = r.startPoint(m.To.Group)
	}
	return m
}
