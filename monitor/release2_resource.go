package monitor

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// This file is a resource's side of release2_client.go.

// These say how long a request to reserve units may wait.
const (
	inLine int64 = iota
	atOnce
	// thisInstant waits only for others to decide on what they have reserved.
	thisInstant
)

type (
	reserving struct {
		terms
		// Arrival is the client's from an earlier try, or 0.
		Arrival uint64
		How     int64
	}
	reservation struct {
		Status stock.Status
		holding
		Arrival uint64
	}
	offering struct {
		terms
		Token uint64
		Index int64
	}
)

// reservations is a resource's state in release 2's protocol. Units counts the units that are reserved on trial, and
// are yet to be confirmed or given back.
type reservations struct {
	Units int
	// Retries wait for the reserved units to be confirmed or given back.
	Retries []waiter[claim]
	// Offers has, for each client, what it was offered or has yet to be.
	Offers map[uint64]offer
}

// offer is an AcquireAny that waits in this resource's line, while its client waits at its group monitor.
type offer struct {
	stock.Subscription
	// Units is zero until they are reserved.
	Units holding
}

// reserve is the entry Reserve. A client that tries again sends its first Arrival, so that it keeps its rank.
func (r *resource) reserve(m *core.Monitor, msg *core.Message, q reserving) {
	if q.Arrival == 0 {
		r.Desk.Arrivals++
		q.Arrival = r.Desk.Arrivals
	}
	p := rank{int64(q.Priority), q.Arrival}
	want := claim{Units: int(q.Units), Patience: q.Patience, Tentative: true, Who: core.LabelOf(msg)}
	if q.How == inLine {
		enqueueAt(m, r, &r.Desk, &r.Line, msg, q.terms, want, p)
		return
	}
	w := waiter[claim]{p, stock.CallerOf(msg), now(m), want}
	answered := r.try(m, &w, q.How == thisInstant)
	if !answered {
		r.Reserved.Retries = append(r.Reserved.Retries, w)
	}
	r.recordAndArm(m)
}

// try answers a request that will not join the line, unless it may wait for reserved units.
func (r *resource) try(m *core.Monitor, w *waiter[claim], waits bool) (answered bool) {
	first := r.Line.Len() == 0 || w.before(r.Line.First().place)
	switch {
	case first && w.Want.Units <= r.free():
		r.admit(m, w)
	case first && waits && r.Reserved.Units > 0 && w.Want.Units <= r.free()+r.Reserved.Units:
		return false
	default:
		core.Answer(m, &w.Ticket, reservation{Status: stock.TimedOut, Arrival: w.Arrival})
	}
	return true
}

// retry tries again the requests that wait for reserved units, and keeps those that are still unanswered.
func (r *resource) retry(m *core.Monitor) {
	r.Reserved.Retries = slices.DeleteFunc(r.Reserved.Retries, func(w waiter[claim]) bool { return r.try(m, &w, true) })
}

// reserved tells a client of the units that it has been given for now.
func (r *resource) reserved(m *core.Monitor, at holding) {
	h := &r.Holders[at.Slot]
	r.Reserved.Units += h.Want.Units
	if !h.Want.Offered {
		core.Answer(m, &h.Ticket, reservation{stock.Served, at, h.Arrival})
		return
	}
	o := r.Reserved.Offers[h.Caller.Key]
	o.Units = at
	r.Reserved.Offers[h.Caller.Key] = o
	stock.Notify(m, h.Caller, o.Subscription)
}

// confirm turns reserved units into held ones. Here k.Length is the time at which the client began to wait.
func (r *resource) confirm(m *core.Monitor, _ *core.Message, k holdRequest) {
	if h := r.holderOf(k.holding); h != nil && h.Want.Tentative {
		h.Want.Tentative = false
		r.Reserved.Units -= h.Want.Units
		r.indexHolder(k.Slot)
		r.Desk.recordWait(m, k.Length)
		r.dispatch(m)
	}
}

// offer is the entry Offer. It puts an AcquireAny in the line with no limit on its patience, which the client's group
// monitor times instead.
func (r *resource) offer(m *core.Monitor, msg *core.Message, o offering) {
	if r.Reserved.Offers == nil {
		r.Reserved.Offers = map[uint64]offer{}
	}
	r.Reserved.Offers[msg.Sender.Key] = offer{Subscription: stock.Subscription{Token: o.Token, Index: o.Index}}
	r.Desk.Arrivals++
	p := rank{int64(o.Priority), r.Desk.Arrivals}
	*r.Line.insert(p, msg.Sender.Key) = waiter[claim]{p, stock.CallerOf(msg), now(m), claim{
		Units:     int(o.Units),
		Patience:  sim.Forever,
		Tentative: true,
		Offered:   true,
		Who:       core.LabelOf(msg),
	}}
	r.dispatch(m)
}

// accept is the entry Accept. It tells the client which units were reserved for its offer, for the client to confirm.
func (r *resource) accept(m *core.Monitor, msg *core.Message, _ stock.None) {
	t := msg.Ticket()
	core.Answer(m, &t, r.Reserved.Offers[msg.Sender.Key].Units)
	delete(r.Reserved.Offers, msg.Sender.Key)
}

// retract ends an offer whose client's wait has ended otherwise.
func (r *resource) retract(m *core.Monitor, msg *core.Message, why stock.Status) {
	reserved := r.Reserved.Offers[msg.Sender.Key].Units
	if reserved.Admission != 0 && r.holderOf(reserved) != nil {
		r.vacate(m, reserved.Slot)
	} else if w, at := r.Line.findByClient(msg.Sender.Key, waitsInLine); w != nil && w.Want.Offered {
		r.Line.remove(at)
		r.Desk.recordRefusal(m, msg.Sender.Key, why)
	}
	delete(r.Reserved.Offers, msg.Sender.Key)
	r.dispatch(m)
}
