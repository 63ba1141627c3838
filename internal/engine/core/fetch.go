package core

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/cache"
)

// FetchBatch is the most messages that Fetch takes.
const FetchBatch = 24

// Fetch prefetches the memory that some messages will soon touch: themselves, their monitors, and the clients that
// wait for them. In a model with many objects, all that has left the cache. It changes nothing but speed.
//
// Each address is read from the memory that the previous step fetched. So Fetch takes each step for all the messages
// before the next, and their cache misses overlap. It returns the clients, which it lists in room.
func (h *Host) Fetch(messages []*Message, room *[FetchBatch]*Client) []*Client {
	var keys [FetchBatch]uint64
	var places [FetchBatch]*Monitor
	for _, m := range messages {
		cache.FetchFirst(m, unsafe.Offsetof(m.Parent))
	}

	// From the messages: their monitors, the entries that timers resume, and the clients' slots in the directory.
	var timedOut [FetchBatch]*Delegator
	waiting := keys[:0]
	monitors := places[:0]
	found := room[:0]
	entries := timedOut[:0]
	for _, m := range messages {
		key := m.To.Key
		if m.To.Monitor != NoMonitor {
			mon := h.World.Monitors[m.To.Monitor]
			if mon != nil && len(h.World.Objects) > cachedObjects {
				cache.FetchFirst(mon, unsafe.Offsetof(mon.Memo))
				monitors = append(monitors, mon)
			}
			if m.Kind == Timer && m.Entry == nil {
				if d := h.Monitor(m.To).Suspended.entryAwaiting(m); d != nil {
					cache.Fetch(d)
					entries = append(entries, d)
				}
				continue
			}
			key = m.Sender.Key
			if m.Kind == Timer && m.Re != 0 {
				key = m.Re
			} else if m.Kind != Call || m.Sender.Monitor != NoMonitor {
				continue // no client waits for it
			} else if m.Entry.Lasts && h.undivided {
				continue // its caller is not answered yet
			}
		}
		cache.Fetch(h.Clients.homeSlot(key))
		if m.Kind != Start {
			waiting = append(waiting, key)
		}
	}

	// From those: the entries' callers, the monitors' states, and the clients.
	for _, d := range entries {
		cache.Fetch(d.fiber)
		if d.ownCall.Kind == Call && d.ownCall.Sender.Monitor == NoMonitor {
			cache.Fetch(h.Clients.homeSlot(d.ownCall.Sender.Key))
			waiting = append(waiting, d.ownCall.Sender.Key)
		}
	}
	for _, mon := range monitors {
		cache.FetchLines(uintptr(mon.State), min(mon.Class.State.Size/cache.Line+1, maxStateLines))
	}
	for _, key := range waiting {
		if c := h.Clients.Find(key); c != nil {
			cache.FetchFirst(c, unsafe.Offsetof(c.Body))
			found = append(found, c)
		}
	}

	// Then what the clients and the states point to, and last the stacks.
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

// manyConditions is the number of conditions from which a monitor's waiters are taken to have left the cache.
const manyConditions = 16

// cachedObjects is about how many monitors stay in the cache. A model with no more objects needs none fetched.
const cachedObjects = 512

// maxStateLines is how many cache lines of a monitor's state are fetched. An entry seldom touches all of a large one.
const maxStateLines = 12

// FetchSpares prefetches the spares that the next few clients to start will be made of. A burst of
// starts soon uses up the recent ones, and comes to those that have left the cache.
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

// fetch prefetches the delegator and its stack, which resuming it would miss one piece after another.
func (d *Delegator) fetch() {
	cache.Fetch(d)
	if d.fiber != nil {
		d.fiber.Fetch()
	}
}
