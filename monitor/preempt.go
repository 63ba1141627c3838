package monitor

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// holderIndex finds holders without a search.
type holderIndex struct {
	// A pre-emptive resource lists its holders in the order that they would be evicted. Ending
	// has those who wait for a timer once more, by its time.
	Victims, Ending ordered.List[victim]
	// Built is false in a state from a checkpoint of format 1.
	Built bool
	// Waiting has the slot in which each client waits. It is made when many are first searched.
	Waiting map[uint64]uint64
}

type victim struct {
	Ends     sim.Time
	Priority int64
	holding
}

func (v victim) follows(other *victim) bool {
	return cmp.Or(cmp.Compare(other.Ends, v.Ends), cmp.Compare(other.Priority, v.Priority),
		cmp.Compare(v.Admission, other.Admission)) < 0
}

// index enters a holder as it now is, and unindex takes it out before it changes.
func (r *resource) index(slot uint64) {
	if r.Preemptive || r.Index.Waiting != nil {
		r.reindex(slot, true)
	}
}

func (r *resource) unindex(slot uint64) {
	if r.Preemptive || r.Index.Waiting != nil {
		r.reindex(slot, false)
	}
}

func (r *resource) reindex(slot uint64, present bool) {
	h := &r.Holders[slot]
	x := &r.Index
	if h.Waits && x.Waiting != nil {
		x.Waiting[h.Caller.Key] = slot
		if !present {
			delete(x.Waiting, h.Caller.Key)
		}
	}
	if !r.Preemptive || h.Lost || h.Want.Tentative {
		return
	}
	update := func(list *ordered.List[victim], ends sim.Time) {
		v := (victim{ends, h.Priority, holding{slot, h.Admission}})
		if present {
			*list.Insert(v.follows) = v
		} else {
			list.Drop(list.Search(v.follows))
		}
	}
	update(&x.Victims, 0)
	if h.Waits {
		update(&x.Ending, h.Ends)
	}
}

func (r *resource) buildIndex() {
	r.Index.Built = true
	for slot := range r.Holders {
		if r.Holders[slot].Admission != 0 {
			r.index(uint64(slot))
		}
	}
}

// slotOf returns the slot in which a client waits for the end of a job or a hold.
func (r *resource) slotOf(client uint64) (uint64, bool) {
	if r.Index.Waiting == nil && len(r.Holders) <= shortLine {
		slot := slices.IndexFunc(r.Holders, func(h holder) bool { return h.Waits && h.Caller.Key == client })
		return uint64(slot), slot >= 0
	}
	if r.Index.Waiting == nil {
		r.Index.Waiting = map[uint64]uint64{}
		for slot := range r.Holders {
			if h := &r.Holders[slot]; h.Waits {
				r.Index.Waiting[h.Caller.Key] = uint64(slot)
			}
		}
	}
	slot, ok := r.Index.Waiting[client]
	return slot, ok
}

// evict takes back at least the given units from holders below a priority, or if they
// have too few, does nothing and returns false. Those who are finishing anyway go first.
func (r *resource) evict(m *core.Monitor, units int, below int64) bool {
	var room [4]uint64
	slots := room[:0]
	take := func(v *victim) {
		slots = append(slots, v.Slot)
		units -= r.Holders[v.Slot].Want.Units
	}
	for _, v := range r.Index.Ending.All() {
		if units <= 0 || v.Ends > now(m) || v.Priority >= below {
			break
		}
		take(v)
	}
	for _, v := range r.Index.Victims.All() {
		if units <= 0 || v.Priority >= below {
			break
		}
		if h := &r.Holders[v.Slot]; !h.Waits || h.Ends > now(m) {
			take(v)
		}
	}
	if units > 0 {
		return false
	}
	for _, slot := range slots {
		r.preempt(m, slot)
	}
	return true
}

func (r *resource) preempt(m *core.Monitor, slot uint64) {
	h := &r.Holders[slot]
	finishing := h.Waits && h.Ends == now(m)
	if finishing {
		r.end(m, slot, stock.Served)
	} else {
		countAfterWarmup(m, &r.Desk.Preempted)
	}
	switch {
	case !h.Want.Job:
		if h.Waits {
			r.end(m, slot, stock.Preempted)
		}
		r.unindex(slot)
		freed(m, h.Admission)
		h.Lost, h.Ends = true, now(m)
		r.Busy -= h.Want.Units
	case !finishing:
		w := h.waiter
		w.Want.Left = h.Ends - now(m)
		w.Want.Resumed = true
		if w.Want.Restart {
			w.Want.Left = w.Want.Length
		} else {
			r.Ledger.Futile = 0
		}
		r.vacate(m, slot)
		*r.Line.open(w.place, w.Caller.Key) = w
		if m.Host.Filming {
			m.Tell(core.Deed{Kind: core.Requeues, Client: w.Caller.Key, Where: m.Address.Monitor})
		}
	}
}
