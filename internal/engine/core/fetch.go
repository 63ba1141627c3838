package core

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/cache"
)

// FetchBatch is the most messages that Fetch takes.
const FetchBatch = 24

// Fetch asks for the memory that some messages will soon touch: themselves, their
// monitors, and the clients that wait for them. In a crowd all that has left the cache.
// Each address is found from the last, so it takes each step for all the messages at once.
// It returns the clients, which it lists in room.
func (h *Host) Fetch(messages []*Message, room *[FetchBatch]*Client) []*Client {
	var keys [FetchBatch]uint64
	var places [FetchBatch]*Monitor
	for _, m := range messages {
		cache.FetchFirst(m, unsafe.Offsetof(m.Parent))
	}
	var timedOut [FetchBatch]*Delegator
	waiting := keys[:0]
	monitors := places[:0]
	found := room[:0]
	entries := timedOut[:0]
	for _, m := range messages {
		key := m.To.Key
		if m.To.Monitor != NoMonitor {
			if mon := h.World.Monitors[m.To.Monitor]; mon != nil && len(h.World.Objects) > coldMonitors {
				cache.FetchFirst(mon, unsafe.Offsetof(mon.Memo))
				monitors = append(monitors, mon)
			}
			if m.Kind == Timer && m.Entry == nil {
				if d := h.Monitor(m.To).Suspended.awaiting(m); d != nil {
					cache.Fetch(d)
					entries = append(entries, d)
				}
				continue
			}
			key = m.Sender.Key
			if m.Kind == Timer && m.Re != 0 {
				key = m.Re
			} else if m.Kind != Call || m.Sender.Monitor != NoMonitor || m.Entry.Lasts && h.undivided {
				continue
			}
		}
		cache.Fetch(h.Clients.home(key))
		if m.Kind != Start {
			waiting = append(waiting, key)
		}
	}
	for _, d := range entries {
		cache.Fetch(d.fiber)
		if d.kept.Kind == Call && d.kept.Sender.Monitor == NoMonitor {
			cache.Fetch(h.Clients.home(d.kept.Sender.Key))
			waiting = append(waiting, d.kept.Sender.Key)
		}
	}
	for _, mon := range monitors {
		cache.FetchLines(uintptr(mon.State), min(mon.Class.State.Size/cache.Line+1, 12))
	}
	for _, key := range waiting {
		if c := h.Clients.Find(key); c != nil {
			cache.FetchFirst(c, unsafe.Offsetof(c.Body))
			found = append(found, c)
		}
	}
	for _, c := range found {
		cache.Fetch(c.Fiber)
		cache.Fetch(c.handle)
		if c.Log != nil {
			cache.FetchLines(uintptr(c.Log), 1)
		}
	}
	for _, mon := range monitors {
		if mon.Class.Fetch != nil {
			mon.Class.Fetch(mon)
		}
	}
	for _, d := range entries {
		if d.fiber != nil {
			d.fiber.Fetch()
		}
	}
	for _, c := range found {
		if c.Fiber != nil {
			c.Fiber.Fetch()
		}
	}
	return found
}

// coldEntries is how many conditions a monitor has, from which its waiters have left the cache.
const coldEntries = 16

// coldMonitors is about how many stay in the cache.
const coldMonitors = 512

// FetchSpares asks for what the next few clients to start will be made of. A burst of
// starts soon comes to spares that have rested for long.
func (h *Host) FetchSpares() {
	if n := len(h.clients); n > 2 {
		cache.Fetch(h.clients[n-2])
	}
	if idle := *h.Fibers.Idle(); len(idle) > 4 {
		cache.Fetch(idle[len(idle)-4])
		idle[len(idle)-2].Fetch()
	}
	if p := h.handles; len(p.rested) > 0 {
		cache.Fetch(p.rested[len(p.rested)-1])
	}
}

// fetch asks at once for what resuming the entry would find one piece after another.
func (d *Delegator) fetch() {
	cache.Fetch(d)
	if d.fiber != nil {
		d.fiber.Fetch()
	}
}
