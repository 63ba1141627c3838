package monitor

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
)

// This file is a resource's side of AcquireAll and AcquireAny. joint.go explains the protocol.

// waiting is the length of the queue. It counts every plain request, and each joint request for which too few units are
// free here.
func (r *resource) waiting() int {
	n := r.Line.Len()
	for i := range r.Joints.Sizes {
		if s := &r.Joints.Sizes[i]; s.Units > r.free() {
			n += s.Count
		}
	}
	return n
}

// isWanted reports whether any request is in the line, even a parked one.
func (r *resource) isWanted() bool { return r.Line.Len() > 0 || len(r.Joints.All) > 0 }

// dispatchJointly is dispatch for a resource that has had joint requests. It first serves whom it can. It then refuses
// the requests that may not wait: those over the queue limit, those with a patience of 0, and each probeThisInstant.
// But while a joint request ahead of them has yet to commit or give way, they might still be served. In that case it
// returns early, and runs again at that client's next message, or at the end of the pause (see pauseSteps).
func (r *resource) dispatchJointly(m *core.Monitor) {
	js := &r.Joints
	if !r.serveJointly(m) {
		return
	}
	if !r.turnAway(m) {
		return
	}

	// Each probeThisInstant that still waits is answered with "not now".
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

// turnAway applies the queue limit, and a patience of 0, to the undecided requests in order of arrival. Each one that
// leaves may let others be served. Its result means the same as that of serveJointly.
func (r *resource) turnAway(m *core.Monitor) (decided bool) {
	js := &r.Joints
	// Some have left the line since they came. They are dropped, so that the length of Undecided can be relied on.
	js.Undecided = slices.DeleteFunc(js.Undecided, func(p rank) bool { return !(*lineAndHolders)(r).has(p) })
	for len(js.Undecided) > 0 {
		w, _ := r.Line.find(js.Undecided[0])
		js.Undecided = js.Undecided[1:]
		// Those who came after w do not count against it.
		length := r.waiting() - len(js.Undecided)
		if length > r.Desk.Limit {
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

// serveJointly goes down the line, admits plain requests, and locks for the first joint request that can be served.
//
// It returns true if nobody else can be served as things stand. It returns false if that is still open in this instant:
// the resource is locked, it is pausing, or it is the turn of a joint request whose probe has not come yet.
func (r *resource) serveJointly(m *core.Monitor) (decided bool) {
	js := &r.Joints
	for js.Locked == 0 {
		w, j := r.firstAwake()
		if w == nil {
			return true
		}
		passesParked, blocked := r.parkedAhead(w.place)
		if blocked {
			return true
		}
		isPlain := j == nil
		mayEvict := isPlain && r.Preemptive
		short := w.Want.Units - r.free()
		if short > 0 && !mayEvict {
			return true
		}
		if passesParked && js.Paused != now(m)+1 {
			r.beginPause(m)
			return false
		}

		switch {
		case isPlain:
			if short > 0 {
				evicted := r.evict(m, short, w.Priority)
				if !evicted {
					return true
				}
			}
			w = r.Line.First() // an eviction may have moved it in memory
			js.dropUndecided(w.place)
			r.admit(m, w)
			r.Line.drop(w, front)
		case j.Either: // the client waits at its group monitor
			js.Locked = w.Caller.Key
			stock.Notify(m, w.Caller, j.Subscription)
		case w.Waits: // the client's probe is here
			js.Locked = w.Caller.Key
			j.answer(m, stock.Served)
		default: // the client will probe, park or quit later in this instant
			return false
		}
	}
	return false
}

// firstAwake returns the first request that is not parked, or nil. For a joint request, it returns the joint too.
func (r *resource) firstAwake() (*waiter[claim], *joint) {
	js := &r.Joints
	hasPlain := r.Line.Len() > 0
	if js.Due.Len() > 0 {
		first := js.Due.First()
		if !hasPlain || first.before(r.Line.First().place) {
			j := js.All[first.Client]
			return &j.Request, j
		}
	}
	if hasPlain {
		return r.Line.First(), nil
	}
	return nil, nil
}

// parkedAhead reports whether any parked request ranks before p, and whether one of those blocks the line because too
// few units are free for it.
func (r *resource) parkedAhead(p rank) (some, blocks bool) {
	for i := range r.Joints.Sizes {
		s := &r.Joints.Sizes[i]
		if s.Parked.Len() > 0 && s.Parked.First().before(p) {
			some = true
			if s.Units > r.free() {
				return true, true
			}
		}
	}
	return some, false
}

// beginPause sets the timer that ends this instant's pause, unless it is set already.
func (r *resource) beginPause(m *core.Monitor) {
	if r.Joints.Pausing != now(m)+1 {
		r.Joints.Pausing = now(m) + 1
		stock.SetTimerInInstant(m, resourcePause, pauseSteps, stock.None{})
	}
}

// endPause is the entry Pause. For the rest of this instant, parked requests may be passed.
func (r *resource) endPause(m *core.Monitor, _ *core.Message, _ stock.None) {
	r.Joints.Paused = now(m) + 1
	r.dispatch(m)
}

// requestJointly takes a plain request while there are joint ones. It does what enqueue does, except that it leaves the
// queue limit and a patience of 0 to turnAway.
func (r *resource) requestJointly(m *core.Monitor, msg *core.Message, t terms, want *claim) {
	r.Desk.Arrivals++
	p := rank{int64(t.Priority), r.Desk.Arrivals}
	*r.Line.insert(p, msg.Sender.Key) = waiter[claim]{p, stock.CallerOf(msg), now(m), *want}
	r.Desk.noteRequest(m, msg)
	r.Joints.Undecided = append(r.Joints.Undecided, p)
	r.dispatch(m)
	if t.Patience > 0 && r.Line.has(p) {
		stock.SetTimer(m, stock.EntryTimeout, core.Time(t.Patience), false, p)
	}
}

// newJoint puts the sender's joint request in the line, awake.
func (r *resource) newJoint(m *core.Monitor, msg *core.Message, e enlisting) *joint {
	if r.Joints.All == nil {
		r.Joints.All = map[uint64]*joint{}
	}
	r.Desk.Arrivals++
	r.Desk.noteRequest(m, msg)
	j := &joint{
		enlisting: e,
		Request: waiter[claim]{
			rank{int64(e.Priority), r.Desk.Arrivals},
			stock.CallerOf(msg),
			now(m),
			claim{Units: int(e.Units), Patience: e.Patience, Who: core.LabelOf(msg)},
		},
	}
	r.Joints.All[msg.Sender.Key] = j
	r.Joints.index(j)
	return j
}

// enlist is the entry Enlist.
func (r *resource) enlist(m *core.Monitor, msg *core.Message, e enlisting) {
	r.newJoint(m, msg, e)
	r.dispatch(m)
}

// glance is the entry Glance. It asks for the lock for a request that has not enlisted.
func (r *resource) glance(m *core.Monitor, msg *core.Message, t terms) {
	j := r.newJoint(m, msg, enlisting{terms: t})
	j.Glancing = true
	r.probe(m, msg, probeThisInstant)
}

// probe is the entry Probe. It notes the call, which dispatch answers if the request can have the lock. The mode says
// what happens if it cannot.
func (r *resource) probe(m *core.Monitor, msg *core.Message, mode probeMode) {
	js := &r.Joints
	client := msg.Sender.Key
	j := js.All[client]
	call := stock.Withdrawal{Client: client, Seq: msg.Seq}
	j.Request.caller = stock.CallerOf(msg)

	// Patience counts from when the request enlisted, over all its probes. The need is empty as only the time is
	// wanted.
	left := j.terms.forNeed(Need{}, core.Time(now(m)-j.Request.Since)).Patience
	// A request that began with no patience may still be served in this instant. The patience of an AcquireAny that
	// has enlisted is timed by its group monitor.
	mayExpire := !j.Either && (j.Patience > 0 || mode.waitsUntilServed())
	switch {
	case js.Locked == client:
		j.answer(m, stock.Served)
	case left == 0 && mayExpire:
		r.expire(m, client)
	case mode == probeThisInstant:
		js.Probing = append(js.Probing, call)
	case mode.waitsUntilServed():
		stock.SetTimer(m, resourceExpire, core.Time(left), false, call)
	}

	r.dispatch(m)
	if mode == probeAtOnce && j.Request.Waits {
		j.answer(m, stock.NotHeld)
	}
}

// isProbing reports whether the call that w names is a probe that is yet to be answered.
func (r *resource) isProbing(w stock.Withdrawal) bool {
	j := r.Joints.All[w.Client]
	return j != nil && j.Request.Is(w)
}

// dismissJoint answers a client's probe with a failure. The request keeps its rank until the client's Quit comes, so
// that it leaves all its lines in the same step.
func (r *resource) dismissJoint(m *core.Monitor, client uint64, s stock.Status) {
	r.Desk.recordRefusal(m, client, s)
	r.Joints.All[client].answer(m, s)
}

// expire ends a probe whose patience has run out.
func (r *resource) expire(m *core.Monitor, client uint64) { r.dismissJoint(m, client, stock.TimedOut) }

// onExpireTimer is the entry Expire.
func (r *resource) onExpireTimer(m *core.Monitor, _ *core.Message, probe stock.Withdrawal) {
	// If a shift begins in this instant, catchUp has ended the probe already.
	if r.isProbing(probe) {
		r.expire(m, probe.Client)
	}
}

// stir is the entry Stir. It wakes or parks the sender's request, and may unlock the resource.
func (r *resource) stir(m *core.Monitor, msg *core.Message, s stirring) {
	js := &r.Joints
	j := js.All[msg.Sender.Key]
	js.unindex(j)
	j.Parked = !s.Awake
	js.index(j)
	if js.Locked == msg.Sender.Key && s.Unlocks {
		js.Locked = 0
	}
	r.dispatch(m)
}

// applyQueueLimit is the entry Overflows. It answers true, and counts the request as turned away, if the request would
// have to wait here and the queue is over its limit.
func (r *resource) applyQueueLimit(m *core.Monitor, msg *core.Message, _ stock.None) {
	t := msg.Ticket()
	full := int(r.Joints.All[msg.Sender.Key].Units) > r.free() && r.waiting() > r.Desk.Limit
	core.Answer(m, &t, full)
	if full {
		r.Desk.recordRefusal(m, msg.Sender.Key, stock.QueueFull)
	}
}

// commit is the entry Commit. It grants the units to the client that has the lock, and unlocks.
func (r *resource) commit(m *core.Monitor, msg *core.Message, _ stock.None) {
	w := r.Joints.All[msg.Sender.Key].Request
	r.Joints.remove(msg.Sender.Key)
	w.caller = stock.CallerOf(msg)
	r.admit(m, &w)
	r.dispatch(m)
}

// quit is the entry Quit. It takes the sender's request out of the line, and counts why it left.
func (r *resource) quit(m *core.Monitor, msg *core.Message, why stock.Status) {
	r.Joints.remove(msg.Sender.Key)
	r.Desk.recordRefusal(m, msg.Sender.Key, why)
	r.dispatch(m)
}

// rerankEverywhere posts Rerank to all the request's resources, including this one. They all change its priority in the
// same step, and so go on agreeing on the order of joint requests.
func (r *resource) rerankEverywhere(m *core.Monitor, j *joint, p priorityChange) {
	for _, peer := range j.Peers {
		msg := peer.message(&m.Object, resourceRerank)
		core.Pack(m.Host, msg.Entry.Arg, &msg.Value, p)
		m.PostFirst(msg)
	}
}

// rerank is the entry Rerank. The request may have ended since it was posted.
func (r *resource) rerank(m *core.Monitor, _ *core.Message, p priorityChange) {
	if j := r.Joints.All[p.Client]; j != nil {
		r.Joints.unindex(j)
		j.Request.Priority = p.Priority
		r.Joints.index(j)
		r.dispatch(m)
	}
}

// describeJoints adds the entries of the protocol to a resource's class. Joins and Leaves matter only to films, which
// show a client joining or leaving the queue at the entries that have them.
func describeJoints(s *stock.Class[resource]) {
	stock.Define[stock.None](s, resourceEnlist, "Enlist", (*resource).enlist).Joins = true
	stock.Define[stock.Status](s, resourceGlance, "Glance", (*resource).glance)
	stock.Define[stock.Status](s, resourceProbe, "Probe", (*resource).probe)
	stock.Define[stock.None](s, resourceStir, "Stir", (*resource).stir)
	stock.Define[bool](s, resourceOverflows, "Overflows", (*resource).applyQueueLimit)
	stock.Define[granted](s, resourceCommit, "Commit", (*resource).commit).Joins = true
	stock.Define[stock.None](s, resourceQuit, "Quit", (*resource).quit).Leaves = true
	stock.Define[stock.None](s, resourceRerank, "Rerank", (*resource).rerank)
	stock.DefineTimer(s, resourceExpire, "Expire", (*resource).isProbing, (*resource).onExpireTimer)
	alwaysWanted := func(*resource, stock.None) bool { return true }
	stock.DefineTimer(s, resourcePause, "Pause", alwaysWanted, (*resource).endPause)
}
