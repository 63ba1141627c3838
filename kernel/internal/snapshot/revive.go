package snapshot

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
)

// rebuildAll gives the objects their stacks and the queued starts their closures, by replay. It returns the
// clients.
func (r *restorer) rebuildAll() (alive []*core.Client) {
	for _, revive := range r.monitorRevivals {
		if r.Broken == nil {
			revive()
		}
	}
	shelf, done := rebuild.BorrowShelf(r.Host)
	defer done()
	r.makeClosures(shelf)
	for _, m := range r.queued {
		if m.StartPoint != nil && r.Broken == nil {
			m.Body = shelf.Closure(r.Host, m.To.Key, rebuild.StartPointOf(m.StartPoint))
		}
	}
	for i := 0; i < len(r.lives) && r.Broken == nil; i++ {
		if r.Clients.Find(r.lives[i].Address.Key) != nil {
			r.Fail()
			break
		}
		c := shelf.Revive(r.Host, &r.lives[i])
		if c != nil {
			r.AddClient(c)
			alive = append(alive, c)
		}
	}
	return alive
}

// makeClosures puts on the shelf every closure that a client or a start needs. It takes them in the order in which
// they were made, so that a maker of many is replayed only once.
func (r *restorer) makeClosures(shelf *rebuild.Shelf) {
	type closure struct {
		key uint64
		*rebuild.StartPoint
	}
	var all []closure
	for _, life := range r.lives {
		if life.StartPoint != nil {
			all = append(all, closure{life.Address.Key, life.StartPoint})
		}
	}
	for _, m := range r.queued {
		if m.StartPoint != nil {
			all = append(all, closure{m.To.Key, rebuild.StartPointOf(m.StartPoint)})
		}
	}
	slices.SortStableFunc(all, func(a, b closure) int { return cmp.Compare(a.Mark.Ops, b.Mark.Ops) })
	for i := 0; i < len(all) && r.Broken == nil; i++ {
		shelf.Closure(r.Host, all[i].key, all[i].StartPoint)
	}
}

// enqueue gives the engine the queued messages, and a wake for each paused client, since wakes are not stored.
func (r *restorer) enqueue(alive []*core.Client) {
	for _, c := range alive {
		r.NoteIrreversible(c.Options, core.Tick{})
		if c.Phase == core.Paused {
			r.Engine.Send(c.WakeAt(c.Now))
		} else if r.Tracing {
			journal.TraceName(&c.Object)
		}
	}
	for _, m := range r.queued {
		if m.Kind == core.Start {
			r.NoteIrreversible(m.Options, m.Tick)
		}
		if m.Kind == core.Start && m.Entry == nil {
			m.Options |= rebuild.RollbackOption(r.Host, m.Body)
		}
		if r.Tracing && !r.hasQueuedTraces() {
			journal.Trace(r.Host, m, journal.SenderPath(r.World, m))
		}
		r.Engine.Send(m)
	}
}
