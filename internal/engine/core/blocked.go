package core

import "slices"

// Blocked describes a client that waits for a reply.
type Blocked struct {
	Stamp                  Stamp
	Client, Monitor, Entry string
}

// Waiters lists the objects that wait for a reply, longest first. With daemons it includes those.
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
