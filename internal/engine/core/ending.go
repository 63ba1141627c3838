package core

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Ending is a request to end the run early.
type Ending struct {
	// Stop is the earliest tick that is no longer run.
	Stop Tick
	// Failure is nil if the model called Stop.
	Failure *Failure
}

// NoEnding is the ending of a run that nobody has stopped.
var NoEnding = Ending{Stop: vtime.Never}

// Merge keeps the earlier of two endings.
func (e *Ending) Merge(other Ending) {
	if other.Stop.Before(e.Stop) ||
		other.Stop == e.Stop && other.Failure != nil && (e.Failure == nil || other.Failure.Stamp.Precedes(&e.Failure.Stamp)) {
		*e = other
	}
}

func (h *Host) end(e Ending) {
	if h.effects() != nil {
		h.effects().Ending.Merge(e)
	} else {
		h.End(e)
	}
}

// End accepts an ending that will not be undone.
func (h *Host) End(e Ending) {
	h.Ending.Merge(e)
	h.Confine(e.Stop)
}

// Confine lowers the limit to one that another kernel has.
func (h *Host) Confine(limit Tick) {
	h.Limit = vtime.Min(h.Limit, limit)
	h.Bound = vtime.Min(h.Bound, limit)
	h.Horizon = min(h.Horizon, h.Limit.At)
}

// ended notes the end of a client, though no message may show that its clock came so far.
func (h *Host) ended(at Tick) {
	if e := h.effects(); e != nil {
		e.Ended, e.EndedAt = true, at
	} else {
		h.Last = max(h.Last, at.At)
		h.Lives.Ends = append(h.Lives.Ends, at)
	}
}

// Blocked describes a client that waits for a reply.
type Blocked struct {
	Stamp                  Stamp
	Client, Monitor, Entry string
}

// Waiters lists the clients that wait, longest first.
func (h *Host) Waiters(daemons bool) []Blocked {
	var all []Blocked
	for c := range h.Clients.All() {
		if c.Phase == Waiting && (daemons || c.Options&Daemon == 0) {
			all = append(all, Blocked{Stamp{Tick: c.Now, From: c.ID}, c.Path(), h.World.MonitorName(c.Callee), c.Entry.Name})
		}
	}
	for _, m := range h.Monitors {
		if m.Class.Awaits != nil && (daemons || m.Options&Daemon == 0) {
			if callee, entry, since, waits := m.Class.Awaits(m); waits {
				all = append(all, Blocked{Stamp{Tick: since, From: m.ID}, m.Name, h.World.MonitorName(callee), entry})
			}
		}
	}
	SortBlocked(all)
	return all
}

// SortBlocked puts those first who have waited longest.
func SortBlocked(all []Blocked) {
	slices.SortFunc(all, func(a, b Blocked) int { return a.Stamp.Compare(&b.Stamp) })
}
