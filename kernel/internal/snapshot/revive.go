package snapshot

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/journal"
	"github.com/timelock-sim/timelock/internal/rebuild"
)

// wanted is what has to be replayed for the closures of the clients and messages that are here.
type wanted struct {
	// byClient has the start points of each maker that is a client, and byEntry those of the others.
	byClient map[uint64][]*rebuild.StartPoint
	byEntry  [][]*rebuild.StartPoint
	entries  map[any]int
}

// add reports whether the start point, which may be nil, can be followed.
func (w *wanted) add(p *rebuild.StartPoint, maker func(core.Address) *core.Monitor) bool {
	var entry any
	switch {
	case p == nil:
		return true
	case p.Birth != nil:
		w.byClient[p.Birth.Address.Key] = append(w.byClient[p.Birth.Address.Key], p)
		return true
	case p.Inputs != nil && p.Inputs.Monitor != nil:
		entry = p.Inputs
	case p.Call != nil && maker(p.Call.To) != nil:
		entry = p.Call.Hash
	default:
		return false
	}
	if _, known := w.entries[entry]; !known {
		w.entries[entry], w.byEntry = len(w.byEntry), append(w.byEntry, nil)
	}
	w.byEntry[w.entries[entry]] = append(w.byEntry[w.entries[entry]], p)
	return true
}

// rebuildAll gives the objects their stacks, each maker before those that it started.
func (r *restorer) rebuildAll() {
	w, sound := &r.wanted, true
	clear(w.byClient)
	clear(w.entries)
	w.byEntry = nil
	alive, first := make(map[uint64]*core.Client, len(r.alive)), make(map[uint64]*rebuild.Birth, len(r.births))
	for _, c := range r.alive {
		alive[c.Key] = c
	}
	for _, m := range r.queued {
		sound = w.add(rebuild.StartPointOf(m.StartPoint), r.maker) && sound
	}
	// A client's birth may be there several times, and first after that of its maker.
	for _, b := range slices.Backward(r.births) {
		first[b.Address.Key] = b
	}
	var needed []*rebuild.Birth
	for _, b := range slices.Backward(r.births) {
		if key := b.Address.Key; first[key] == b && (alive[key] != nil || w.byClient[key] != nil) {
			needed, sound = append(needed, b), w.add(b.StartPoint, r.maker) && sound
		}
	}
	if !sound {
		r.Fail()
		return
	}
	for _, startPoints := range w.byEntry {
		rebuild.FollowEntry(r.Host, startPoints)
	}
	for _, revive := range r.monitors {
		if r.Broken == nil {
			revive()
		}
	}
	for _, b := range slices.Backward(needed) {
		if b.StartPoint != nil {
			b.Body = b.StartPoint.Body
		}
		if r.Broken != nil {
			return
		} else if b.Kind == nil && b.Body == nil {
			r.Fail()
			return
		}
		c := alive[b.Address.Key]
		if rebuild.FollowClient(r.Host, b, w.byClient[b.Address.Key], c); c != nil {
			c.Options |= rebuild.Guard(r.Host, c.Body)
		}
	}
}

// enqueue fills the engine's queue.
func (r *restorer) enqueue() {
	for _, c := range r.alive {
		if r.NoteIrreversible(c.Options, core.Tick{}); c.Phase == core.Paused {
			r.Engine.Send(c.WakeAt(c.Now))
		} else if r.Tracing {
			journal.TraceName(&c.Object)
		}
	}
	for _, m := range r.queued {
		if m.StartPoint != nil {
			m.Body = rebuild.StartPointOf(m.StartPoint).Body
		}
		if m.Kind == core.Start {
			r.NoteIrreversible(m.Options, m.Tick)
		}
		if m.Kind == core.Start && m.Entry == nil {
			m.Options |= rebuild.Guard(r.Host, m.Body)
		}
		if r.Tracing && r.format > 1 { // format 1 has the records, if its run was traced
			journal.Trace(r.Host, m, journal.SenderPath(r.World, m))
		}
		r.Engine.Send(m)
	}
}
