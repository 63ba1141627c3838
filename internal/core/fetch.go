package core

import "github.com/timelock-sim/timelock/internal/cache"

// FetchBatch is the most messages that Fetch takes.
const FetchBatch = 24

// Fetch asks for the memory that some messages will soon touch: themselves, their
// monitors, and the clients that wait for them. In a crowd all that has left the cache.
// Each address is found from the last, so it takes each step for all the messages at once.
// It returns the clients, which it lists in room.
func (h *Host) Fetch(messages []*Message, room *[FetchBatch]*Client) []*Client {
	var keys [FetchBatch]uint64
	for _, m := range messages {
		cache.Fetch(m)
	}
	waiting, found := keys[:0], room[:0]
	for _, m := range messages {
		if m.To.Monitor == NoMonitor {
			if cache.Fetch(h.Clients.home(m.To.Key)); m.Kind != Start {
				waiting = append(waiting, m.To.Key)
			}
			continue
		}
		if len(h.Monitors) > 4*FetchBatch {
			cache.Fetch(h.World.Monitors[m.To.Monitor])
		}
		if m.Kind == Call && m.Sender.Monitor == NoMonitor {
			cache.Fetch(h.Clients.home(m.Sender.Key))
			waiting = append(waiting, m.Sender.Key)
		}
	}
	for _, key := range waiting {
		if c := h.Clients.Find(key); c != nil {
			cache.Fetch(c)
			found = append(found, c)
		}
	}
	for _, c := range found {
		cache.Fetch(c.Fiber)
		cache.Fetch(c.handle)
		if c.Logs {
			cache.Fetch(c.Log)
		}
	}
	for _, c := range found {
		if c.Fiber != nil {
			c.Fiber.Fetch()
		}
	}
	return found
}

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
