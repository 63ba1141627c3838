package snapshot

import (
	"bytes"
	"cmp"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

type restorer struct {
	*wire.Reader
	*core.Host
	format int
	from   core.Decoder
	here   func(group int32) bool
	notes  []*rebuild.Note
	births []*rebuild.Birth
	inputs []*rebuild.Inputs
	// common is nil for a checkpoint.
	common *common

	// What is read waits here until all of it is known to be sound.
	monitors []func()
	lives    []rebuild.Life
	queued   []*core.Message
}

func newRestorer(h *core.Host, data []byte, format int, here func(group int32) bool) *restorer {
	return &restorer{
		Reader: &wire.Reader{Rest: data},
		Host:   h,
		format: format,
		from:   core.Decoder{World: h.World, Format: format},
		here:   here,
		notes:  make([]*rebuild.Note, 1, 16),
	}
}

// Restore takes in what belongs to this host's groups from a snapshot, and rebuilds
// the stacks. With first, it also takes what belongs to no group. A replay that
// departs breaks the host.
func Restore(h *core.Host, data []byte, format int, here func(group int32) bool, first bool) error {
	r := newRestorer(h, data, format, here)
	err := r.read(first)
	if err != nil {
		return err
	}
	h.Restoring = true
	alive := r.rebuildAll()
	h.Restoring = false
	if r.Err == nil && h.Broken == nil {
		r.enqueue(alive)
	}
	return r.Err
}

func (r *restorer) read(first bool) error {
	h, w := r.Host, r.World
	for len(r.Rest) > 0 {
		item := r.Byte()
		switch item {
		case noteItem:
			r.notes = append(r.notes, r.note())
		case replyItem:
			r.notes = append(r.notes, r.reply())
		case birthItem:
			r.births = append(r.births, r.birth())
		case clientItem:
			r.client()
		case monitorItem:
			r.monitor()
		case messageItem:
			if m := r.message(); r.Err == nil && r.here(m.To.Group) {
				r.queued = append(r.queued, m)
			}
		case inputsItem:
			r.inputs = append(r.inputs, r.readInputs())
		case originItem:
			if o := r.from.ReadOrigin(r.Reader, 0); o != nil {
				r.from.Origins = append(r.from.Origins, o)
			}
		case refusalItem:
			reason := r.Text()
			if r.Err == nil {
				return &Refusal{reason}
			}
		case observationItem:
			ob := observe.Observation{
				At:   core.Time(r.Word()),
				Bits: r.Word(),
				Hash: r.Word(),
				Stat: observe.StatRef(r.Index(len(w.Stats)) + 1),
				Op:   observe.Op(r.Index(int(observe.SetOwnLevel))),
			}
			if first && r.Err == nil {
				h.Pending = append(h.Pending, ob)
			}
		case recordItem:
			rec := r.record()
			if first && r.Err == nil {
				h.Records = append(h.Records, rec)
			}
		default:
			r.readCommon(item)
		}
	}
	return r.Err
}

// record reads one for the journal, whose value is put in the present format.
func (r *restorer) record() core.Record {
	rec := journal.ReadRecord(r.World, r.Reader)
	if r.format == 1 && r.Err == nil && rec.Kind == core.Emitted {
		var p core.Payload
		shape := r.World.Outputs[rec.Index].Shape
		old := wire.Reader{Rest: rec.Data}
		r.World.ReadValue(&old, shape, &p, 1)
		var err error
		rec.Data, err = r.World.AppendValue(nil, shape, &p)
		if old.Err != nil || err != nil {
			r.Fail()
		}
	}
	return rec
}

func (r *restorer) mark() core.Mark { return core.Mark{Ops: r.Uint(), Trail: r.Word()} }

func (r *restorer) log() *rebuild.Note { return r.notes[r.Index(len(r.notes))] }

func (r *restorer) registers() core.Registers {
	v := core.Registers{
		Now:      r.Tick(),
		Heard:    core.Time(r.Word()),
		Mark:     r.mark(),
		Seq:      r.Uint(),
		Burst:    r.Uint(),
		Children: r.Uint(),
		Records:  r.Uint(),
	}
	if v.Source.UnmarshalBinary(r.Bytes()) != nil {
		r.Fail()
	}
	v.Failed = r.Bool()
	if r.format > 2 {
		v.Place = int32(r.Index(len(r.World.Groups) + 1))
	}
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
	var err error
	t.Assign(into, rebuild.Built(m))
	if r.format == 1 {
		err = t.DecodeFormat1(data, into)
	} else {
		env := rebuild.StoreEnv(m, into)
		env.Format = r.format
		err = value.DecodeState(data, env)
	}
	if err != nil {
		r.Fail()
	} else if r.format < core.Format && m.Class.Reindex != nil {
		m.Class.Reindex(into)
	}
}

// saved decodes a state that the monitor had once.
func (r *restorer) saved(m *core.Monitor, s *rebuild.Saved, data []byte) {
	t := m.Class.State
	r.state(m, s.Room(t), data)
	if !t.Shallow && r.Err == nil {
		s.Capture(t, s.Copy, rebuild.Env(&m.Object))
	}
}

// savePoint reads that of a client's note, which has no format if the note is a reply.
func (r *restorer) savePoint(n *rebuild.Note) {
	s := &n.Loop
	s.Format = 1
	if r.format > 1 {
		s.Format = r.Index(core.Format + 1)
	}
	if s.Format == 0 {
		return
	}
	s.Layout = r.Word()
	s.Data = s.Data[:0]
	if s.Layout != 0 || r.format > 1 {
		s.Data = append(s.Data, r.Bytes()...)
	}
	if n.Entry != nil { // format 1 wrote an empty state with each reply
		s.Format = 0
	}
}

func (r *restorer) reply() *rebuild.Note {
	n := rebuild.NewNote(r.Host, r.log(), r.mark(), false)
	n.Now = r.Tick()
	r.result(n)
	return n
}

func (r *restorer) result(n *rebuild.Note) {
	n.Entry, _ = r.entry()
	if n.Entry.Result != nil {
		r.World.ReadValue(r.Reader, n.Entry.Result, &n.Value, r.format)
	}
}

func (r *restorer) note() *rebuild.Note {
	n := rebuild.NewNote(r.Host, r.log(), r.mark(), true)
	n.Registers, n.Word = r.registers(), r.Uint()
	n.Now = n.Registers.Now
	if r.Bool() {
		r.result(n)
	}
	if monitor := r.Index(len(r.World.Targets)+1) - 1; monitor == core.NoMonitor {
		r.savePoint(n)
	} else {
		n.Share()
		if r.Bool() {
			data := r.Bytes()
			target := r.World.Targets[monitor]
			if target.Class == nil {
				r.Fail()
			} else if m := r.maker(target.Address); m != nil {
				n.Saves = true
				r.saved(m, &n.State, data)
			}
		}
	}
	return n
}

// maker returns a declared monitor, if its entries may have made closures that are here.
func (r *restorer) maker(at core.Address) *core.Monitor {
	if r.Err != nil || uint(at.Monitor) >= uint(len(r.World.Objects)) {
		r.Fail()
	} else if r.here(at.Group) || r.World.Travels {
		return r.World.Monitors[at.Monitor]
	}
	return nil
}

func (r *restorer) startPoint() *rebuild.StartPoint {
	startPoint := &rebuild.StartPoint{Mark: r.mark()}
	switch r.Index(inputsMaker + 1) {
	case clientMaker:
		i := r.Index(len(r.births))
		if r.Err == nil {
			startPoint.Log = r.log()
			startPoint.Birth = r.births[i]
		}
	case inputsMaker:
		i := r.Index(len(r.inputs))
		if r.Err == nil {
			startPoint.Inputs = r.inputs[i]
		}
	default:
		startPoint.Call, startPoint.Log = r.call(), r.log()
		if startPoint.Log == nil {
			r.Fail()
		}
	}
	startPoint.Log.Share()
	return startPoint
}

func (r *restorer) declaredBody(id core.ID) func(*core.Handle) {
	if id.Born == core.AtBuild && id.Nth < uint64(len(r.World.Objects)) && r.World.Objects[id.Nth].Body != nil {
		return r.World.Objects[id.Nth].Body
	}
	r.Fail()
	return nil
}

func (r *restorer) birth() *rebuild.Birth {
	w := r.World
	b := &rebuild.Birth{
		Address: w.ReadAddress(r.Reader),
		ID:      r.from.ReadID(r.Reader, 0),
		Name:    r.Text(),
		Options: core.Options(r.Byte()),
	}
	switch r.Byte() {
	case kindBody:
		i := r.Index(len(w.Kinds.Entries))
		if r.Err == nil {
			b.Kind = w.Kinds.Entries[i]
			w.ReadValue(r.Reader, b.Kind.Arg, &b.Arg, r.format)
		}
	case startPointBody:
		b.StartPoint = r.startPoint()
	default:
		b.Body = r.declaredBody(b.ID)
	}
	return b
}

func (r *restorer) client() {
	birth := r.Index(len(r.births))
	registers := r.registers()
	position := core.Position{Phase: core.Paused, Log: r.log().Log(), Awaits: r.Word()}
	if r.Bool() {
		position.Phase = core.Waiting
		position.Entry, position.Callee = r.entry()
	}
	if r.Err != nil {
		return
	}
	if b := r.births[birth]; b.Address.Monitor != core.NoMonitor {
		r.Fail()
	} else if r.here(cmp.Or(registers.Place, b.Address.Group+1) - 1) {
		r.lives = append(r.lives, rebuild.Life{Birth: b, Registers: registers, Position: position})
	}
}

func (r *restorer) readInputs() *rebuild.Inputs {
	at := r.World.ReadAddress(r.Reader)
	in := &rebuild.Inputs{Registers: r.registers()}
	asBuilt := r.format > 3 && r.Bool()
	state := r.Bytes()
	in.Suspended = r.suspended(at)
	in.Monitor = r.maker(at)
	in.Messages = bytes.Clone(r.Bytes())
	in.Weigh(len(state))
	switch {
	case in.Monitor == nil:
	case !asBuilt:
		r.saved(in.Monitor, &in.State, state)
	case !in.SetAsBuilt():
		r.Fail()
	}
	return in
}

func (r *restorer) monitor() {
	at := r.World.ReadAddress(r.Reader)
	registers := r.registers()
	number := 0
	if r.format > 1 {
		number = r.Index(len(r.inputs) + 1)
	}
	if number == 0 {
		state := r.Bytes()
		suspended := r.suspended(at)
		if at.Monitor == core.NoMonitor {
			r.Fail()
		} else if r.Err == nil && r.here(at.Group) {
			m := r.Monitor(at)
			r.state(m, m.State, state)
			r.monitors = append(r.monitors, func() {
				m.Registers = registers
				rebuild.Resume(m, suspended)
				rebuild.OpenInputs(m)
			})
		}
	} else if in := r.inputs[number-1]; in.Monitor != nil && r.here(in.Monitor.Group) {
		r.monitors = append(r.monitors, func() {
			// Its entries have no logs, so it cannot be rolled back.
			m := in.Monitor
			rebuild.PinMonitor(m)
			rebuild.Repeat(m, in)
			rebuild.CheckRepeated(m, registers.Mark)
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
			s := core.Suspension{Delegator: &core.Delegator{Call: r.call()}, Log: r.log().Log(), Mark: r.mark()}
			all = append(all, s)
			if s.Keep().Call.To != at || (s.Log == nil) != (s.Mark.Ops == 0) {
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
	} else {
		r.from.ReadMessage(r.Reader, m, core.Timer)
		if r.Err == nil && (m.Kind == core.Start || m.Kind == core.Reply || m.Entry.Serve != nil) {
			r.Fail()
		}
	}
	return m
}

func (r *restorer) message() *core.Message {
	m := new(core.Message)
	r.from.ReadInput(r.Reader, m)
	if m.Entry != nil || m.Kind == core.Timer {
		return m
	}
	m.Options, m.Name, m.Parent = core.Options(r.Byte()), r.Text(), r.from.ReadOrigin(r.Reader, 0)
	if m.Kind != core.Start || m.To.Monitor != core.NoMonitor {
		r.Fail()
	} else if m.Parent == nil {
		m.Body = r.declaredBody(m.From)
	} else {
		m.StartPoint = r.startPoint().Opaque()
	}
	return m
}
