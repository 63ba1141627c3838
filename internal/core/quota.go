package core

import "fmt"

// DefaultMaxObjects is the limit of a run that sets none. So many waiting clients take about 18 GB.
const DefaultMaxObjects = 5_000_000

func tooMany(limit int) error {
	return fmt.Errorf("the model has more than %d live objects: if that is meant, and there is memory for them, raise --max-objects", limit)
}

// refusal ends a build at once, where going on would do harm.
type refusal struct{ error }

// quota is a host's share of the objects that its site may have. Hosts take it from their
// world in lots, so that threads seldom write to one place.
type quota struct{ least, most int }

// recount takes a new quota for the host's clients, and breaks the run if there is none.
func (h *Host) recount() {
	w, n := h.World, h.Clients.Len()
	lot := w.MaxObjects >> 16
	taken := w.alive.Add(int64(n + lot - h.quota.most))
	if h.quota = (quota{n - lot, n + lot}); int(taken) > w.MaxObjects {
		h.Break(tooMany(w.MaxObjects))
		h.Alarm.Store(true)
	}
}

func (h *Host) addClient(c *Client) {
	if h.Clients.add(c); h.Clients.Len() > h.quota.most {
		h.recount()
	}
}

func (h *Host) removeClient(c *Client) {
	if h.Clients.remove(c); h.Clients.Len() < h.quota.least {
		h.recount()
	}
}
