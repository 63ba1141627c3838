package monitor

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// This file decides which holders a pre-emptive resource takes units back from, and what then becomes of them.

// holderIndex finds holders without a search.
type holderIndex struct {
	// Only a pre-emptive resource fills these. Victims has its holders in the order of eviction: the lowest priority
	// first, and then the latest admitted. Ending has those in a job or a hold once more, by the time at which that
	// ends.
	Victims, Ending ordered.List[victim]
	// Built is false until the resource's first entry, and in a state from a checkpoint of format 1, which had no
	// index.
	Built bool
	// Waiting has the slot in which each client waits, by the client's key. It is nil until slotOf first has to search
	// many holders.
	Waiting map[uint64]uint64
}

// victim stands for a holder that could be pre-empted. Its Ends is left at 0 in the list Victims, so that one
// comparison serves for both lists: by Ends, then the lowest priority, then the latest admitted.
type victim struct {
	Ends     sim.Time
	Priority int64
	holding
}

func (v victim) follows(other *victim) bool {
	return cmp.Or(cmp.Compare(other.Ends, v.Ends), cmp.Compare(other.Priority, v.Priority),
		cmp.Compare(v.Admission, other.Admission)) < 0
}

// indexHolder enters a holder in the index. A change to anything that the index goes by, such as the holder's Waits,
// Ends or caller, must come after unindexHolder, or the old entry could not be found again.
func (r *resource) indexHolder(slot uint64) {
	if r.Preemptive || r.Index.Waiting != nil {
		r.updateIndex(slot, true)
	}
}

func (r *resource) unindexHolder(slot uint64) {
	if r.Preemptive || r.Index.Waiting != nil {
		r.updateIndex(slot, false)
	}
}

func (r *resource) updateIndex(slot uint64, present bool) {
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
		v := victim{ends, h.Priority, holding{slot, h.Admission}}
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
			r.indexHolder(uint64(slot))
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

// evict takes back at least the given number of units from holders whose priority is below the given one. If they have
// too few in all, it takes none and returns false. Holders that finish in this instant anyway are chosen first.
func (r *resource) evict(m *core.Monitor, units int, below int64) bool {
	var room [4]uint64 // on the stack, and enough for most evictions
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
		h := &r.Holders[v.Slot]
		isFinishing := h.Waits && h.Ends <= now(m) // the loop above has seen to those
		if !isFinishing {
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

// preempt takes one holder's units back. A job or hold that ends in this instant counts as done. Any other job goes
// back to the line with its old rank, and its client notices nothing but the delay. Any other Grant.Hold ends with
// ErrPreempted. A grant keeps its slot, marked as Lost, so that a later Hold can report the loss and Release still
// finds it.
func (r *resource) preempt(m *core.Monitor, slot uint64) {
	h := &r.Holders[slot]
	finishing := h.Waits && h.Ends == now(m)
	if finishing {
		r.endWait(m, slot, stock.Served)
	} else {
		countAfterWarmup(m, &r.Desk.Preempted)
	}
	switch {
	case !h.Want.Job:
		if h.Waits {
			r.endWait(m, slot, stock.Preempted)
		}
		r.unindexHolder(slot)
		filmFreed(m, h.Admission)
		h.Lost, h.Ends = true, now(m)
		r.Busy -= h.Want.Units
	case !finishing:
		w := h.waiter
		w.Want.Left = h.Ends - now(m)
		w.Want.Resumed = true
		if w.Want.Restart {
			w.Want.Left = w.Want.Length
		} else {
			r.Ledger.Futile = 0 // the job keeps the work that it has done, which is progress
		}
		r.vacate(m, slot)
		*r.Line.insert(w.place, w.Caller.Key) = w
		if m.Host.Filming {
			m.Tell(core.Deed{Kind: core.Requeues, Client: w.Caller.Key, Where: m.Address.Monitor})
		}
	}
}
