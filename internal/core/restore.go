package core

import (
	"bytes"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/wire"
)

type restorer struct {
	*wire.Reader
	*Host
	here   func(group int32) bool
	notes  []*Note
	births []*Birth
}

// Restore takes in what belongs to this host's groups from a snapshot, and rebuilds
// the stacks. With first, it also takes what belongs to no group. A replay that
// departs breaks the host.
func (h *Host) Restore(snapshot []byte, here func(group int32) bool, first bool) error {
	r := &restorer{Reader: &wire.Reader{Rest: snapshot}, Host: h, here: here, notes: []*Note{nil}}
	w := h.World
	for len(r.Rest) > 0 && h.Broken == nil {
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
			r.queue(r.message())
		case observationItem:
			ob := Observation{Time(r.Word()), r.Word(), r.Word(), StatRef(r.Index(len(w.Stats)) + 1), Op(r.Index(int(SetOwnLevel)))}
			if first && r.Err == nil {
				h.pending = append(h.pending, ob)
			}
		case recordItem:
			if rec := w.ReadRecord(r.Reader); first && r.Err == nil {
				h.Records = append(h.Records, rec)
			}
		default:
			r.Fail()
		}
	}
	return r.Err
}

func (r *restorer) mark() Mark { return Mark{r.Uint(), r.Word()} }

func (r *restorer) log() *Note { return r.notes[r.Index(len(r.notes))] }

func (r *restorer) vitals() Vitals {
	v := Vitals{Now: r.Tick(), Heard: Time(r.Word()), Mark: r.mark(), Seq: r.Uint(), Burst: r.Uint(), Children: r.Uint(), Records: r.Uint()}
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
	if m.Class.State.DecodeState(data, into) != nil {
		r.Fail()
	}
}

func (r *restorer) note() *Note {
	n := &Note{Prev: r.log(), Mark: r.mark(), Vitals: r.vitals(), Word: r.Uint(), shared: true}
	n.depth = n.Prev.Len() + 1
	if r.Bool() {
		if n.Entry, _ = r.entry(); n.Entry.Result != nil {
			n.Entry.Result.Decode(r.Reader, n.Entry.Result.Place(&n.Value))
		}
	}
	if monitor := r.Index(len(r.World.Doors)+1) - 1; monitor == NoMonitor {
		if layout := r.Word(); layout != 0 {
			n.stored = &storedState{layout, bytes.Clone(r.Bytes())}
		}
	} else if r.Bool() {
		if data, door := r.Bytes(), r.World.Doors[monitor]; door.Class == nil {
			r.Fail()
		} else if r.here(door.Group) {
			m := r.Monitor(door.Address)
			n.State = m.SaveState() // for what never changes in it
			r.state(m, n.State, data)
		}
	}
	return n
}

// recipe reads the recipe for a closure of the given group.
func (r *restorer) recipe(group int32) *Recipe {
	recipe := &Recipe{Mark: r.mark()}
	if r.Bool() {
		if i := r.Index(len(r.births)); r.Err == nil && r.births[i].Address.Group == group {
			recipe.Birth, recipe.Log = r.births[i], r.log()
			return recipe
		}
	} else if recipe.Call = r.call(); r.Err == nil && recipe.Call.To.Group == group {
		if recipe.Log = r.log(); recipe.Log != nil {
			return recipe
		}
	}
	r.Fail()
	return nil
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
	b := &Birth{Address: w.ReadAddress(r.Reader), ID: w.readID(r.Reader, 0), Name: r.Text(), Options: Options(r.Byte())}
	switch r.Byte() {
	case kindBody:
		if i := r.Index(len(w.Kinds.Entries)); r.Err == nil {
			b.Kind = w.Kinds.Entries[i]
			b.Kind.Arg.Decode(r.Reader, b.Kind.Arg.Place(&b.Arg))
		}
	case recipeBody:
		b.Recipe = r.recipe(b.Address.Group)
	default:
		b.Body = r.declaredBody(b.ID)
	}
	return b
}

func (r *restorer) client() {
	birth, vitals := r.Index(len(r.births)), r.vitals()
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
	} else if r.complete(b) {
		c := r.NewClient(b.Address)
		c.setBirth(b)
		c.Logs, c.Vitals, c.Position = r.logs(c.Options), vitals, position
		if c.Rebuild() && c.Phase == Paused {
			r.Engine.Send(c.WakeAt(c.Now))
		}
	}
}

func (r *restorer) monitor() {
	at, vitals, state := r.World.ReadAddress(r.Reader), r.vitals(), r.Bytes()
	var hall *Hall
	if r.Bool() {
		hall = r.hall(at)
	}
	if at.Monitor == NoMonitor {
		r.Fail()
	}
	if r.Err != nil || !r.here(at.Group) {
		return
	}
	m := r.Monitor(at)
	m.Vitals, m.Hall = vitals, hall
	r.state(m, m.State, state)
	for s := range hall.Stays() {
		if s.monitor, m.mode = m, live; s.Log != nil && r.Err == nil && r.Broken == nil {
			m.rebuild(*s)
		}
	}
	m.mode = idle
}

func (r *restorer) hall(at Address) *Hall {
	stays := func() (all []Stay) {
		for n := r.Count(); n > 0 && r.Err == nil; n-- {
			s := Stay{&Activation{call: r.call()}, r.log(), r.mark()}
			if all = append(all, s); s.keep().call.To != at || (s.Log == nil) != (s.Mark.Ops == 0) {
				r.Fail()
			}
		}
		return all
	}
	h := &Hall{Conds: r.Uint(), Awaits: r.Word(), Calling: r.Bool()}
	if holder := stays(); len(holder) > 0 {
		h.Holder = holder[0]
	}
	h.Urgent, h.Entrance = stays(), stays()
	for queues := r.Count(); queues > 0 && r.Err == nil; queues-- {
		cond := r.Uint()
		for n := r.Count(); n > 0 && r.Err == nil; n-- {
			w := Waiter{Priority: int(r.Word()), Timer: r.Uint()}
			for _, w.Stay = range stays() {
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
	} else if r.World.readMessage(r.Reader, m, Timer); r.Err == nil && (m.Kind == Start || m.Kind == Reply || m.Entry.Serve != nil) {
		r.Fail()
	}
	return m
}

func (r *restorer) message() *Message {
	m := new(Message)
	if r.Bool() {
		r.World.readMessage(r.Reader, m, Timer)
		return m
	}
	r.World.readEnvelope(r.Reader, m, Timer)
	if m.Re = r.Uint(); m.Kind == Timer && m.To.Monitor != NoMonitor {
		return m
	}
	if m.Options, m.Name, m.Parent = Options(r.Byte()), r.Text(), r.World.readOrigin(r.Reader, 0); m.Kind != Start || m.To.Monitor != NoMonitor {
		r.Fail()
	} else if m.Parent == nil {
		m.Body = r.declaredBody(m.From)
	} else {
		m.Recipe = r.recipe(m.To.Group)
	}
	return m
}

func (r *restorer) queue(m *Message) {
	if r.Err != nil || !r.here(m.To.Group) {
		return
	}
	if m.Recipe != nil {
		m.Body = r.follow(m.Recipe)
	}
	r.Engine.Send(m)
}
