package journal

import (
	"math"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Shot is a committed deed. It is valid only during the call that is given it.
type Shot struct {
	core.Deed
	At core.Time
	// Doer is the object that did it, and Group where that was at the time.
	Doer  core.ID
	Group int32
}

// Camera is the core.Watcher that films. It records far less than a trace: no values, and no lineage spelt out.
type Camera struct{}

// Sent implements core.Watcher. It films the messages that a picture shows, and ignores the others, such as timers
// and all that go to or from a group monitor.
func (Camera) Sent(o *core.Object, m *core.Message) {
	w := o.Host.World
	declared := func(monitor int32) bool { return uint32(monitor) < uint32(len(w.Objects)) }
	d := core.Deed{Client: o.Key, Where: m.To.Monitor, Name: o.Name}
	switch {
	case m.Kind == core.Start && o.Client != nil && m.To.Group != o.Group:
		d.Kind = core.Starts
		d.Admission = m.To.Key
		d.Where = m.To.Group
		d.Name = m.Name
	case m.Kind == core.Reply && m.To.Monitor == core.NoMonitor && declared(o.Address.Monitor):
		if o.Monitor.Class.HasUnits && !m.Entry.Joins {
			return
		}
		d = core.Deed{Kind: core.Answers, Client: m.To.Key, Where: o.Address.Monitor}
	case m.Kind > core.Post || !declared(m.To.Monitor):
		return
	case w.Targets[m.To.Monitor].Class.HasUnits && !m.Entry.Joins:
		d.Kind = core.Quits
		if !m.Entry.Leaves || o.Client == nil {
			return
		}
	case isLeftOut(w.Targets[m.To.Monitor].Class, m.Entry):
		return
	case o.Client == nil:
		d = core.Deed{Kind: core.Passes, Client: m.Hash, Where: m.To.Monitor, Entry: m.Entry.Index, Takes: m.At - o.Now.At}
		if !declared(o.Address.Monitor) || d.Where == o.Address.Monitor {
			return
		}
	case m.Kind == core.Post && !m.Entry.Joins:
		d.Kind = core.Posts
		d.Entry = m.Entry.Index
	default:
		d.Kind = core.Asks
		d.Entry = m.Entry.Index
		if o.Options&core.Daemon != 0 {
			d.Units = 1
		}
	}
	film(o, &d, 0)
}

// isLeftOut reports whether an entry is one of a stock monitor's that are no business of a picture.
func isLeftOut(class *core.Class, e *core.Entry) bool {
	return class.Standing != nil && !e.Joins && e.Side == core.NoSide
}

// Travelling implements core.Watcher.
func (Camera) Travelling(c *core.Client, to int32, d core.Time) {
	film(&c.Object, &core.Deed{Kind: core.Travels, Client: c.Key, Where: to, Takes: d, Name: c.Name}, 1)
}

// Did implements core.Watcher.
func (Camera) Did(o *core.Object, d core.Deed) { film(o, &d, 0) }

// film records a deed. An object's deeds are ordered by how many messages and records it has made. A travel adds to
// neither count, so it passes 1 for after, to come after the deed that shares its count.
func film(o *core.Object, d *core.Deed, after uint64) {
	data := append(make([]byte, 0, 24+len(d.Name)), byte(d.Kind))
	for _, n := range [...]uint64{uint64(o.Group), uint64(d.Entry), uint64(d.Takes), d.Admission, uint64(d.Units),
		uint64(d.Unit), uint64(d.Capacity)} {
		data = wire.Uint(data, n)
	}
	r := o.Host.NewRecord()
	r.Stamp = core.Stamp{Tick: o.Now, From: o.ID, Seq: 2*(o.Seq+o.Records) + after}
	r.Data = append(wire.Bytes(data, d.Alias), d.Name...)
	r.Kind = core.Filmed
	r.Index = d.Where
	r.Bits = d.Client
}

// decode fills s from a record that film made. The record may come from a file, so decode reports whether it fits
// the model.
func (s *Shot) decode(w *core.World, r *core.Record) bool {
	data := wire.Reader{Rest: r.Data}
	s.Kind = core.DeedKind(data.Byte())
	s.Group = int32(data.Index(len(w.Groups)))
	s.Entry = data.Index(math.MaxInt)
	s.Takes = core.Time(data.Index(math.MaxInt))
	s.Admission = data.Uint()
	s.Units = int(data.Uint())
	s.Unit = int(data.Uint())
	s.Capacity = int(data.Uint())
	s.At = r.At
	s.Doer = r.From
	s.Where = r.Index
	s.Client = r.Bits
	s.Alias = data.Text()
	s.Name = unsafe.String(unsafe.SliceData(data.Rest), len(data.Rest)) // a record never changes
	if data.Err != nil {
		return false
	}

	switch s.Kind {
	case core.GoesBy, core.Ends, core.Alights, core.Carries, core.ShowsAs, core.Hides:
		return true
	case core.Sets:
		return false // no record has it
	case core.Travels, core.Starts:
		return int(s.Where) < len(w.Groups)
	}
	if int(s.Where) >= len(w.Objects) {
		return false
	}
	if s.Kind == core.Refuses && uint(s.Units) >= uint(core.Refusals) {
		return false
	}
	class := w.Targets[s.Where].Class
	return class != nil && s.Entry < len(class.Entries)
}

// filmLevel tells the film of a level that a record has just changed.
func (j *Journal) filmLevel(r *core.Record) {
	if j.Film != nil {
		value := j.Host.Level(observe.StatRef(r.Index)).Value
		j.shot = Shot{Deed: core.Deed{Kind: core.Sets, Entry: int(r.Index) - 1, Admission: math.Float64bits(value)}, At: r.At}
		j.Film(&j.shot)
	}
}
