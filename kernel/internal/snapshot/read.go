package snapshot

import (
	"bytes"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// restorer reads one snapshot. Most of its methods read the thing that they are named for. Bad input sets
// the reader's Err, after which they return harmless values, so few of them check it.
type restorer struct {
	*wire.Reader
	*core.Host
	format  int
	decoder core.Decoder
	// here reports whether a group is this host's to take.
	here func(group int32) bool
	// These are the items that later ones refer to by number. Note 0 is nil, the empty log.
	notes  []*rebuild.Note
	births []*rebuild.Birth
	inputs []*rebuild.Inputs
	// common is what the writer knows that this kernel has seen. It is nil for a checkpoint.
	common *common

	// What is read waits here, and no model code runs until all of it is known to be sound.
	monitorRevivals []func()
	lives           []rebuild.Life
	queued          []*core.Message
}

func newRestorer(h *core.Host, data []byte, format int, here func(group int32) bool) *restorer {
	return &restorer{
		Reader:  &wire.Reader{Rest: data},
		Host:    h,
		format:  format,
		decoder: core.Decoder{World: h.World, Format: format},
		here:    here,
		notes:   make([]*rebuild.Note, 1, 16),
	}
}

// Restore takes in what belongs to this host's groups from a snapshot, and rebuilds the stacks. If first is set,
// the host also takes what belongs to no group: observations and records. If a replay does not do what its log
// says, the host is broken, and that error is not returned here.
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

// read reads all the items. first is as for Restore.
func (r *restorer) read(first bool) error {
	h := r.Host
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
			m := r.message()
			if r.Err == nil && r.here(m.To.Group) {
				r.queued = append(r.queued, m)
			}
		case inputsItem:
			r.inputs = append(r.inputs, r.readInputs())
		case originItem:
			o := r.decoder.ReadOrigin(r.Reader, 0)
			if o != nil {
				r.decoder.Origins = append(r.decoder.Origins, o)
			}
		case refusalItem:
			reason := r.Text()
			if r.Err == nil {
				return &Refusal{reason}
			}
		case observationItem:
			ob := r.observation()
			if first && r.Err == nil {
				h.Pending = append(h.Pending, ob)
			}
		case recordItem:
			rec := journal.ReadRecord(r.World, r.Reader)
			r.upgradeRecord(&rec)
			if first && r.Err == nil {
				h.Records = append(h.Records, rec)
			}
		default:
			r.readCommon(item)
		}
	}
	return r.Err
}

func (r *restorer) observation() observe.Observation {
	return observe.Observation{
		At:   core.Time(r.Word()),
		Bits: r.Word(),
		Hash: r.Word(),
		Stat: observe.StatRef(r.Index(len(r.World.Stats)) + 1),
		Op:   observe.Op(r.Index(int(observe.SetOwnLevel))),
	}
}

func (r *restorer) mark() core.Mark { return core.Mark{Ops: r.Uint(), Trail: r.Word()} }

// log reads the number of a note, and returns the log that ends in it.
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
	if err := v.Source.UnmarshalBinary(r.Bytes()); err != nil {
		r.Fail()
	}
	v.Failed = r.Bool()
	v.Carries = r.flagSince4()
	v.Place = r.place()
	return v
}

// entry reads an entry that can be called, and the number of the monitor by which it is named.
func (r *restorer) entry() (*core.Entry, int32) {
	monitor := int32(r.Index(len(r.World.Monitors)))
	if r.Err == nil && r.World.Class(monitor) != nil {
		entries := r.World.Class(monitor).Entries
		i := r.Index(len(entries))
		if r.Err == nil && entries[i].Refusal == nil {
			return entries[i], monitor
		}
	}
	r.Fail()
	return &core.Entry{}, 0
}

// state decodes data into room for a state of m. What a snapshot leaves out comes from the state that the build
// made.
func (r *restorer) state(m *core.Monitor, into unsafe.Pointer, data []byte) {
	t := m.Class.State
	var err error
	t.Assign(into, rebuild.Built(m))
	if r.isFormat1() {
		err = t.DecodeFormat1(data, into)
	} else {
		env := rebuild.StoreEnv(m, into)
		env.Format = r.format
		err = value.DecodeState(data, env)
	}
	if err != nil {
		r.Fail()
		return
	}
	r.reindexOldState(m, into)
}

// savedState decodes a state that the monitor had once.
func (r *restorer) savedState(m *core.Monitor, s *rebuild.Saved, data []byte) {
	t := m.Class.State
	r.state(m, s.AsCopy(t), data)
	if !t.Shallow && r.Err == nil {
		s.Capture(t, s.Copy, rebuild.Env(&m.Object))
	}
}

// savePoint reads the save point of a client's note. A note that has none is left with the format 0.
func (r *restorer) savePoint(n *rebuild.Note) {
	if r.isFormat1() {
		r.savePointOfFormat1(n)
		return
	}
	s := &n.Loop
	s.Format = r.Index(core.Format + 1)
	if s.Format == 0 {
		return
	}
	s.Layout = r.Word()
	s.Data = append(s.Data[:0], r.Bytes()...)
	if n.Entry != nil { // a reply is never a save point
		s.Format = 0
	}
}

// reply reads a note that holds only the reply to a client's call.
func (r *restorer) reply() *rebuild.Note {
	n := rebuild.NewNote(r.Host, r.log(), r.mark(), false)
	n.Now = r.Tick()
	r.result(n)
	return n
}

// result reads which entry a note's call was to, and what that returned.
func (r *restorer) result(n *rebuild.Note) {
	n.Entry, _ = r.entry()
	if n.Entry.Result != nil {
		r.World.ReadValue(r.Reader, n.Entry.Result, &n.Value, r.format)
	}
}

// note reads one that has a point: the object's registers, and perhaps a save point or a monitor's state.
func (r *restorer) note() *rebuild.Note {
	n := rebuild.NewNote(r.Host, r.log(), r.mark(), true)
	n.Registers = r.registers()
	n.Word = r.Uint()
	n.Now = n.Registers.Now
	hasResult := r.Bool()
	if hasResult {
		r.result(n)
	}
	monitor := r.Index(len(r.World.Targets)+1) - 1
	if monitor == core.NoMonitor {
		r.savePoint(n)
		return n
	}

	// The note is of an entry, which may have saved its monitor's state.
	n.Share()
	hasState := r.Bool()
	if !hasState {
		return n
	}
	data := r.Bytes()
	target := r.World.Targets[monitor]
	if target.Class == nil {
		r.Fail()
		return n
	}
	m := r.makerMonitor(target.Address)
	if m != nil {
		n.Saves = true
		r.savedState(m, &n.State, data)
	}
	return n
}

// makerMonitor returns the declared monitor at an address, if this host may have to replay it: because it is here,
// or because a client whose closure it made may have travelled here. Otherwise it returns nil.
func (r *restorer) makerMonitor(at core.Address) *core.Monitor {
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
		startPoint.Call = r.call()
		startPoint.Log = r.log()
		if startPoint.Log == nil {
			r.Fail()
		}
	}
	startPoint.Log.Share()
	return startPoint
}

// declaredBody finds the code of a client that the build declared.
func (r *restorer) declaredBody(id core.ID) func(*core.Handle) {
	declared := id.Born == core.AtBuild && id.Nth < uint64(len(r.World.Objects))
	if !declared || r.World.Objects[id.Nth].Body == nil {
		r.Fail()
		return nil
	}
	return r.World.Objects[id.Nth].Body
}

func (r *restorer) birth() *rebuild.Birth {
	w := r.World
	b := &rebuild.Birth{
		Address: w.ReadAddress(r.Reader),
		ID:      r.decoder.ReadID(r.Reader, 0),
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

// client reads a client, and lists it to be revived if it is in one of this host's groups.
func (r *restorer) client() {
	birth := r.Index(len(r.births))
	registers := r.registers()
	position := core.Position{Phase: core.Paused, Log: r.log().Log(), Awaits: r.Word()}
	waitsForReply := r.Bool()
	if waitsForReply {
		position.Phase = core.Waiting
		position.Entry, position.Callee = r.entry()
	}
	if r.Err != nil {
		return
	}
	b := r.births[birth]
	if b.Address.Monitor != core.NoMonitor {
		r.Fail()
		return
	}
	group := b.Address.Group
	if registers.Place != 0 { // it has travelled
		group = registers.Place - 1
	}
	if r.here(group) {
		r.lives = append(r.lives, rebuild.Life{Birth: b, Registers: registers, Position: position})
	}
}

func (r *restorer) readInputs() *rebuild.Inputs {
	at := r.World.ReadAddress(r.Reader)
	in := &rebuild.Inputs{Registers: r.registers()}
	asBuilt := r.flagSince4()
	state := r.Bytes()
	in.Suspended = r.suspended(at)
	in.Monitor = r.makerMonitor(at)
	in.Messages = bytes.Clone(r.Bytes())
	in.SetSize(len(state))
	if in.Monitor == nil { // this host will never replay it
		return in
	}
	if !asBuilt {
		r.savedState(in.Monitor, &in.State, state)
		return in
	}
	ok := in.SetAsBuilt()
	if !ok {
		r.Fail()
	}
	return in
}

// monitor reads a monitor, and lists it to be revived if it is here. It is stored either as its state or
// as the inputs that lead to that.
func (r *restorer) monitor() {
	at := r.World.ReadAddress(r.Reader)
	registers := r.registers()
	number := r.inputsNumber()
	if number == 0 {
		r.monitorFromState(at, registers)
	} else {
		r.monitorFromInputs(r.inputs[number-1], registers)
	}
}

func (r *restorer) monitorFromState(at core.Address, registers core.Registers) {
	state := r.Bytes()
	suspended := r.suspended(at)
	if at.Monitor == core.NoMonitor {
		r.Fail()
	}
	if r.Err != nil || !r.here(at.Group) {
		return
	}
	m := r.Monitor(at)
	r.state(m, m.State, state)
	r.monitorRevivals = append(r.monitorRevivals, func() {
		m.Registers = registers
		rebuild.Resume(m, suspended)
		rebuild.OpenInputs(m)
	})
}

func (r *restorer) monitorFromInputs(in *rebuild.Inputs, registers core.Registers) {
	if in.Monitor == nil || !r.here(in.Monitor.Group) {
		return
	}
	r.monitorRevivals = append(r.monitorRevivals, func() {
		m := in.Monitor
		rebuild.PinMonitor(m) // its entries have no logs, so it cannot be rolled back
		rebuild.Repeat(m, in)
		rebuild.CheckRepeated(m, registers.Mark)
		m.Registers = registers
	})
}

// suspended reads the entries that wait in the monitor at an address. It returns nil if there are none.
func (r *restorer) suspended(at core.Address) *core.Suspended {
	present := r.Bool()
	if !present {
		return nil
	}
	h := &core.Suspended{Conds: r.Uint(), Awaits: r.Word(), Calling: r.Bool()}
	holder := r.suspensions(at)
	if len(holder) > 0 {
		h.Holder = holder[0]
	}
	h.Urgent = r.suspensions(at)
	h.Entrance = r.suspensions(at)
	for queues := r.Count(); queues > 0 && r.Err == nil; queues-- {
		cond := r.Uint()
		for n := r.Count(); n > 0 && r.Err == nil; n-- {
			w := core.Waiter{Priority: int(r.Word()), Timer: r.Uint()}
			for _, s := range r.suspensions(at) { // there is one
				w.Suspension = s
				h.Enqueue(cond, w)
			}
		}
	}
	return h
}

// suspensions reads a list of waiting entries. Each must be this monitor's, and have a log if and only if it has begun.
func (r *restorer) suspensions(at core.Address) (all []core.Suspension) {
	for n := r.Count(); n > 0 && r.Err == nil; n-- {
		s := core.Suspension{Delegator: &core.Delegator{Call: r.call()}, Log: r.log().Log(), Mark: r.mark()}
		all = append(all, s)
		if s.Keep().Call.To != at || (s.Log == nil) != (s.Mark.Ops == 0) {
			r.Fail()
		}
	}
	return all
}

// call reads the message that began an entry. It must be an entry that a model wrote, since those of
// stock monitors never wait on a stack.
func (r *restorer) call() *core.Message {
	m := new(core.Message)
	hasEntry := r.Bool()
	if !hasEntry {
		r.Fail()
		return m
	}
	r.decoder.ReadMessage(r.Reader, m, core.Timer)
	if r.Err != nil {
		return m
	}
	if m.Kind == core.Start || m.Kind == core.Reply || m.Entry.Serve != nil {
		r.Fail()
	}
	return m
}

// message reads a queued message.
func (r *restorer) message() *core.Message {
	m := new(core.Message)
	r.decoder.ReadInput(r.Reader, m)
	if m.Entry != nil || m.Kind == core.Timer {
		return m
	}

	// Any other is the start of a client that was declared, or that runs a closure.
	m.Options = core.Options(r.Byte())
	m.Name = r.Text()
	m.Parent = r.decoder.ReadOrigin(r.Reader, 0)
	if m.Kind != core.Start || m.To.Monitor != core.NoMonitor {
		r.Fail()
	} else if m.Parent == nil {
		m.Body = r.declaredBody(m.From)
	} else {
		m.StartPoint = r.startPoint().Opaque()
	}
	return m
}
