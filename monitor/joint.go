package monitor

import (
	"cmp"
	"errors"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// A joint request is one of AcquireAll or AcquireAny. Its resources may be in any groups, so its client
// deals with each by messages. It never takes units on trial. Instead, a resource whose turn has come
// for it locks: it decides nothing for anyone until the client commits or gives way, within the instant.
//
// While it cannot go ahead, the client waits at one resource that holds it up, and is parked at the
// rest. A client waits only for requests that rank above its own, or for a lock whose holder does
// not wait, so no cycle can form.

// probing says how a client asks for the lock.
type probing int64

const (
	// rightNow is for a client that has a lock elsewhere, and so must not wait.
	rightNow probing = iota
	// inTurn waits for others to decide in this instant, and asleep for as long as it takes.
	inTurn
	asleep
	// forlorn is asleep, but is no news.
	forlorn
)

// errNotNow is the answer to a probe that would have to wait longer than it may.
var errNotNow = errors.New("not now")

type (
	enlisting struct {
		terms
		Peers []ref
		// Either is for AcquireAny, whose client is told of a lock through its group monitor.
		Either bool
		stock.Subscription
	}
	// stirring wakes or parks a request, and with Unlocks gives up any lock.
	stirring struct{ Awake, Unlocks bool }
)

type joint struct {
	enlisting
	// Request has the client's probe, while one Waits.
	Request waiter[claim]
	Parked  bool
	// Glancing means that it leaves unless it is served at once.
	Glancing bool
}

func (j *joint) answer(m *core.Monitor, s stock.Status) {
	j.Request.Waits = false
	stock.Conclude(m, &j.Request.Ticket, s)
}

// joints are those that a resource knows of.
type joints struct {
	// All is by client. Due lists those that are not parked, and Sizes all by their units.
	All   map[uint64]*joint
	Due   ordered.List[turn]
	Sizes []jointSize
	// Locked is the client that has the lock, and Probing the probes that wait in turn.
	Locked  uint64
	Probing []stock.Withdrawal
	// Undecided are plain requests that have come while nothing could be decided, in order of arrival.
	Undecided []place
	// Pausing and Paused are one more than the instant in which a pause last began and ended.
	Pausing, Paused sim.Time
}

type turn struct {
	place
	Client uint64
}

func (t turn) follows(other *turn) bool { return other.before(t.place) }

type jointSize struct {
	Units, Count int
	Parked       ordered.List[turn]
}

// pauseSteps is how long a resource waits before it lets anyone pass a parked request. If the same
// instant frees what that waits for, its client has then had time to say so.
const pauseSteps = 12

func (js *joints) size(units int) *jointSize {
	i, ok := slices.BinarySearchFunc(js.Sizes, units, func(s jointSize, units int) int { return s.Units - units })
	if !ok {
		js.Sizes = slices.Insert(js.Sizes, i, jointSize{Units: units})
	}
	return &js.Sizes[i]
}

// list enters a request as it now is, or takes it out before it changes.
func (js *joints) list(j *joint, present bool) {
	t := turn{j.Request.place, j.Request.Caller.Key}
	size := js.size(int(j.Units))
	list := &js.Due
	if j.Parked {
		list = &size.Parked
	}
	if present {
		*list.Insert(t.follows) = t
		size.Count++
	} else {
		list.Drop(list.Search(t.follows))
		size.Count--
	}
}

func (js *joints) change(j *joint, how func()) {
	js.list(j, false)
	how()
	js.list(j, true)
}

func (js *joints) remove(client uint64) {
	if j := js.All[client]; j != nil {
		js.list(j, false)
		delete(js.All, client)
	}
	if js.Locked == client {
		js.Locked = 0
	}
}

// decide takes a request off the undecided. It is mostly the first, so those before it move.
func (js *joints) decide(p place) {
	i, ok := slices.BinarySearchFunc(js.Undecided, p, func(a, b place) int { return cmp.Compare(a.Arrival, b.Arrival) })
	if ok {
		copy(js.Undecided[1:], js.Undecided[:i])
		js.Undecided = js.Undecided[1:]
	}
}

// waiting counts the plain requests, and the joint ones for which there is too little here.
func (r *resource) waiting() int {
	n := r.Line.Len()
	for i := range r.Joints.Sizes {
		if s := &r.Joints.Sizes[i]; s.Units > r.free() {
			n += s.Count
		}
	}
	return n
}

func (r *resource) isWanted() bool { return r.Line.Len() > 0 || len(r.Joints.All) > 0 }

// dispatchJointly is dispatch for a line with joint requests. What came in this instant and is not
// served is turned away only once all before it is decided.
func (r *resource) dispatchJointly(m *core.Monitor) {
	js := &r.Joints
	if !r.serveJointly(m) || !r.turnAway(m) {
		return
	}
	for len(js.Probing) > 0 {
		probe := js.Probing[0]
		js.Probing = js.Probing[1:]
		if !r.isProbing(probe) {
			continue
		}
		j := js.All[probe.Client]
		j.answer(m, stock.NotHeld)
		if j.Glancing {
			js.remove(probe.Client)
			if !r.serveJointly(m) {
				return
			}
		}
	}
}

// turnAway applies the queue's limit, and a patience of 0, to the undecided. It reports as serveJointly does.
func (r *resource) turnAway(m *core.Monitor) bool {
	js := &r.Joints
	// Some may have left. From here on the list is exact, so its rest are those who came later and do not yet count.
	js.Undecided = slices.DeleteFunc(js.Undecided, func(p place) bool { return !(*lineAndHolders)(r).has(p) })
	for len(js.Undecided) > 0 {
		w, _ := r.Line.find(js.Undecided[0])
		js.Undecided = js.Undecided[1:]
		if r.waiting()-len(js.Undecided) > r.Desk.Limit {
			r.Line.dismiss(m, &r.Desk, w.place, stock.QueueFull)
		} else if w.Want.Patience == 0 {
			r.Line.dismiss(m, &r.Desk, w.place, stock.TimedOut)
		}
		if !r.serveJointly(m) {
			return false
		}
	}
	return true
}

// serveJointly goes down the line. It reports whether it came to the end of what can be served,
// and not to a request whose client has yet to decide.
func (r *resource) serveJointly(m *core.Monitor) bool {
	js := &r.Joints
	for js.Locked == 0 {
		var j *joint
		var w *waiter[claim]
		if js.Due.Len() > 0 && (r.Line.Len() == 0 || js.Due.First().before(r.Line.First().place)) {
			j = js.All[js.Due.First().Client]
			w = &j.Request
		} else if r.Line.Len() > 0 {
			w = r.Line.First()
		} else {
			return true
		}
		passes := false
		for i := range js.Sizes {
			if s := &js.Sizes[i]; s.Parked.Len() > 0 && s.Parked.First().before(w.place) {
				passes = true
				if s.Units > r.free() {
					return true // nobody passes one for whom there is too little
				}
			}
		}
		short := w.Want.Units - r.free()
		switch {
		case short > 0 && (j != nil || !r.Preemptive):
			return true
		case passes && js.Paused != now(m)+1:
			if js.Pausing != now(m)+1 {
				js.Pausing = now(m) + 1
				stock.SetTimerInInstant(m, resourcePause, pauseSteps, stock.None{})
			}
			return false
		case j == nil && short > 0 && !r.evict(m, short, w.Priority):
			return true
		case j == nil:
			w = r.Line.First() // an eviction may have moved it
			js.decide(w.place)
			r.admit(m, w)
			r.Line.drop(w, front)
		case j.Either:
			js.Locked = w.Caller.Key
			stock.Notify(m, w.Caller, j.Subscription)
		case w.Waits:
			js.Locked = w.Caller.Key
			j.answer(m, stock.Served)
		default:
			return false
		}
	}
	return false
}

// requestJointly is a plain request's way into such a line.
func (r *resource) requestJointly(m *core.Monitor, msg *core.Message, t terms, want *claim) {
	r.Desk.Arrivals++
	p := place{int64(t.Priority), r.Desk.Arrivals}
	*r.Line.open(p, msg.Sender.Key) = waiter[claim]{p, stock.CallerOf(msg), now(m), *want}
	r.Desk.heard(m, msg, t)
	r.Joints.Undecided = append(r.Joints.Undecided, p)
	r.dispatch(m)
	if t.Patience > 0 && r.Line.has(p) {
		stock.SetTimer(m, stock.EntryTimeout, core.Time(t.Patience), false, p)
	}
}

func (r *resource) newJoint(m *core.Monitor, msg *core.Message, e enlisting) *joint {
	if r.Joints.All == nil {
		r.Joints.All = map[uint64]*joint{}
	}
	r.Desk.Arrivals++
	r.Desk.heard(m, msg, e.terms)
	j := &joint{
		enlisting: e,
		Request: waiter[claim]{
			place{int64(e.Priority), r.Desk.Arrivals},
			stock.CallerOf(msg),
			now(m),
			claim{Units: int(e.Units), Patience: e.Patience, Who: core.LabelOf(msg)},
		},
	}
	r.Joints.All[msg.Sender.Key] = j
	r.Joints.list(j, true)
	return j
}

func (r *resource) enlist(m *core.Monitor, msg *core.Message, e enlisting) {
	r.newJoint(m, msg, e)
	r.dispatch(m)
}

// glance asks for the lock on behalf of a request that is not in the line.
func (r *resource) glance(m *core.Monitor, msg *core.Message, t terms) {
	r.newJoint(m, msg, enlisting{terms: t}).Glancing = true
	r.probe(m, msg, inTurn)
}

func (r *resource) probe(m *core.Monitor, msg *core.Message, how probing) {
	js, client := &r.Joints, msg.Sender.Key
	j := js.All[client]
	call := stock.Withdrawal{Client: client, Seq: msg.Seq}
	j.Request.caller = stock.CallerOf(msg)
	left := j.terms.of(Need{}, core.Time(now(m)-j.Request.Since)).Patience
	switch {
	case js.Locked == client:
		j.answer(m, stock.Served)
	case left == 0 && !j.Either && (j.Patience > 0 || how >= asleep):
		r.expire(m, client)
	case how == inTurn:
		js.Probing = append(js.Probing, call)
	case how >= asleep:
		stock.SetTimer(m, resourceExpire, core.Time(left), false, call)
	}
	r.dispatch(m)
	if how == rightNow && j.Request.Waits {
		j.answer(m, stock.NotHeld)
	}
}

func (r *resource) isProbing(w stock.Withdrawal) bool {
	j := r.Joints.All[w.Client]
	return j != nil && j.Request.Is(w)
}

// dismissJoint ends a probe. The request stays in the way until its client has told all the resources.
func (r *resource) dismissJoint(m *core.Monitor, client uint64, s stock.Status) {
	r.Desk.refused(m, s)
	r.Joints.All[client].answer(m, s)
}

func (r *resource) expire(m *core.Monitor, client uint64) { r.dismissJoint(m, client, stock.TimedOut) }

func (r *resource) stir(m *core.Monitor, msg *core.Message, s stirring) {
	js := &r.Joints
	j := js.All[msg.Sender.Key]
	js.change(j, func() { j.Parked = !s.Awake })
	if js.Locked == msg.Sender.Key && s.Unlocks {
		js.Locked = 0
	}
	r.dispatch(m)
}

func (r *resource) overflows(m *core.Monitor, msg *core.Message, _ stock.None) {
	t := msg.Ticket()
	full := int(r.Joints.All[msg.Sender.Key].Units) > r.free() && r.waiting() > r.Desk.Limit
	core.Answer(m, &t, full)
	if full {
		r.Desk.refused(m, stock.QueueFull)
	}
}

func (r *resource) commit(m *core.Monitor, msg *core.Message, _ stock.None) {
	w := r.Joints.All[msg.Sender.Key].Request
	r.Joints.remove(msg.Sender.Key)
	w.caller = stock.CallerOf(msg)
	r.admit(m, &w)
	r.dispatch(m)
}

func (r *resource) quit(m *core.Monitor, msg *core.Message, why stock.Status) {
	r.Joints.remove(msg.Sender.Key)
	r.Desk.refused(m, why)
	r.dispatch(m)
}

// promoteJoint has all the request's resources change its priority in one step.
func (r *resource) promoteJoint(m *core.Monitor, j *joint, p promotion) {
	for _, peer := range j.Peers {
		msg := peer.message(&m.Object, resourceRerank)
		core.Pack(m.Host, msg.Entry.Arg, &msg.Value, p)
		m.PostFirst(msg)
	}
}

func (r *resource) rerank(m *core.Monitor, _ *core.Message, p promotion) {
	if j := r.Joints.All[p.Client]; j != nil {
		r.Joints.change(j, func() { j.Request.Priority = p.Priority })
		r.dispatch(m)
	}
}

func describeJoints(s *stock.Class[resource]) {
	stock.Define[stock.None](s, resourceEnlist, "Enlist", (*resource).enlist).Joins = true
	stock.Define[stock.Status](s, resourceGlance, "Glance", (*resource).glance)
	stock.Define[stock.Status](s, resourceProbe, "Probe", (*resource).probe)
	stock.Define[stock.None](s, resourceStir, "Stir", (*resource).stir)
	stock.Define[bool](s, resourceOverflows, "Overflows", (*resource).overflows)
	stock.Define[granted](s, resourceCommit, "Commit", (*resource).commit).Joins = true
	stock.Define[stock.None](s, resourceQuit, "Quit", (*resource).quit).Leaves = true
	stock.Define[stock.None](s, resourceRerank, "Rerank", (*resource).rerank)
	stock.DefineTimer(s, resourceExpire, "Expire",
		(*resource).isProbing, func(r *resource, m *core.Monitor, _ *core.Message, w stock.Withdrawal) {
			if r.isProbing(w) { // a shift may have seen to it
				r.expire(m, w.Client)
			}
		})
	stock.DefineTimer(s, resourcePause, "Pause", func(*resource, stock.None) bool { return true },
		func(r *resource, m *core.Monitor, _ *core.Message, _ stock.None) {
			r.Joints.Paused = now(m) + 1
			r.dispatch(m)
		})
}
