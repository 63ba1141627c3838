package monitor

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// This file has what a resource remembers of joint requests. joint.go explains the protocol.

// joint is a joint request, as one of its resources sees it.
type joint struct {
	enlisting
	// Request has the rank and the units. While Request.Waits is true, it also has a probe that is yet to be answered.
	Request waiter[claim]
	// Parked means that the client is waiting at another resource, so that others may pass here.
	Parked bool
	// Glancing means that the request came by Glance, and is forgotten unless it gets the lock in this instant.
	Glancing bool
}

// answer replies to the probe that is waiting.
func (j *joint) answer(m *core.Monitor, s stock.Status) {
	j.Request.Waits = false
	stock.AnswerStatus(m, &j.Request.Ticket, s)
}

// joints are the joint requests at one resource. They are kept apart from its Line, which has the plain requests. The
// ranks of both come from one count of arrivals, so together they make one line.
type joints struct {
	// All has every request, by its client's key. It is nil until the first one comes.
	All map[uint64]*joint
	// Due lists the requests that are awake, by rank. The parked ones are listed in Sizes instead.
	Due ordered.List[turn]
	// Sizes groups the requests by how many units they want, in ascending order.
	Sizes []jointSize
	// Locked is the key of the client that has the lock, or 0.
	Locked uint64
	// Probing has the calls of probeThisInstant that may still need an answer, in order of arrival.
	Probing []stock.Withdrawal
	// Undecided has the plain requests to which the queue limit and a patience of 0 are yet to be applied, in order of
	// arrival. That has to wait while a joint request ahead of them may still commit or give way.
	Undecided []rank
	// Pausing is the last instant in which a pause began, and Paused the last in which one ended (see pauseSteps). Both
	// are stored plus one, so that 0 means never.
	Pausing, Paused sim.Time
}

// turn stands for a joint request in a list that is ordered by rank.
type turn struct {
	place
	Client uint64
}

func (t turn) follows(other *turn) bool { return other.before(t.place) }

// jointSize counts the joint requests that want the same number of units, and lists those of them that are parked. One
// comparison with the free units then shows whether any of them may be passed.
type jointSize struct {
	Units, Count int
	Parked       ordered.List[turn]
}

// pauseSteps is how many steps a resource waits, once in an instant, before it lets anyone pass a parked request. The
// same instant may free what that request is waiting for elsewhere. The pause gives its client time to hear of that and
// to wake the request here, so that it does not lose its turn.
const pauseSteps = 12

// findOrAddSize returns the group of the requests that want so many units.
func (js *joints) findOrAddSize(units int) *jointSize {
	i, ok := slices.BinarySearchFunc(js.Sizes, units, func(s jointSize, units int) int { return s.Units - units })
	if !ok {
		js.Sizes = slices.Insert(js.Sizes, i, jointSize{Units: units})
	}
	return &js.Sizes[i]
}

// listFor returns the list that a request belongs in, and the group that counts it.
func (js *joints) listFor(j *joint) (*ordered.List[turn], *jointSize) {
	size := js.findOrAddSize(int(j.Units))
	if j.Parked {
		return &size.Parked, size
	}
	return &js.Due, size
}

// index enters a request in Due and Sizes.
func (js *joints) index(j *joint) {
	t := turn{j.Request.place, j.Request.Caller.Key}
	list, size := js.listFor(j)
	*list.Insert(t.follows) = t
	size.Count++
}

// unindex takes a request out of Due and Sizes. It must come before any change to the request's rank or to Parked.
func (js *joints) unindex(j *joint) {
	t := turn{j.Request.place, j.Request.Caller.Key}
	list, size := js.listFor(j)
	list.Drop(list.Search(t.follows))
	size.Count--
}

// remove forgets a client's request, and unlocks the resource if that client had the lock.
func (js *joints) remove(client uint64) {
	if j := js.All[client]; j != nil {
		js.unindex(j)
		delete(js.All, client)
	}
	if js.Locked == client {
		js.Locked = 0
	}
}

// dropUndecided takes a request out of Undecided, if it is there. It is usually at or near the front, so the gap is
// closed by moving the ones before it.
func (js *joints) dropUndecided(p rank) {
	i, ok := slices.BinarySearchFunc(js.Undecided, p, func(a, b rank) int { return cmp.Compare(a.Arrival, b.Arrival) })
	if ok {
		copy(js.Undecided[1:], js.Undecided[:i])
		js.Undecided = js.Undecided[1:]
	}
}
