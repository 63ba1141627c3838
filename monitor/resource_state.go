package monitor

import (
	"math"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/sim"
)

// This file has a resource's state, and how it serves plain requests: those of Acquire and Use.

// resource is the state of a Resource.
type resource struct {
	// Capacity ignores breakdowns, unlike the method capacity. Busy is the number of units held, which can exceed it.
	Capacity, Busy int
	Preemptive     bool
	Desk           desk
	Line           line[claim]
	// Holders has a slot for each grant or job under way, and Vacant lists the slots that are unused.
	Holders []holder
	Vacant  []uint64
	// Admissions counts the requests admitted. Slots are reused, so a grant is known by this number too.
	Admissions uint64

	Schedule schedule `sim:"const"`
	// NextShift is when the next shift begins, and Armed the last such time that a timer was set for.
	NextShift, Armed sim.Time
	// Shift is the index in Schedule of the shift that begins at NextShift.
	Shift int
	// LastHeard is when there was last any progress (see catchUp). The timers for shifts stop two periods after it.
	LastHeard sim.Time

	InUse, Utilisation gauge

	Index     holderIndex  `timelock:"added"`
	Reserved  reservations `timelock:"added"`
	Breakdown breakdown    `timelock:"added"`
	Staffed   staffed      `timelock:"added"`
	// Warned means that the log has the warning about a holder that never learnt of its pre-emption.
	Warned bool `timelock:"added"`

	Joints joints `timelock:"since3"`
	Ledger ledger `timelock:"since3"`
	// CountedUntil is the end of the last shift in which countRepair found no chance.
	CountedUntil sim.Time `timelock:"since4"`
}

// claim is what a request wants of a resource.
type claim struct {
	Units int
	// Length is how long a job takes in all, and Left how much of that remains after any pre-emption.
	Length, Left sim.Time
	Patience     sim.Time
	// Job means that the request is a Use, which the resource times and releases by itself. Restart is the term of
	// that name. Resumed means that the job has been pre-empted, and has gone back to the line.
	Job, Restart, Resumed bool
	// These two are only for release2_resource.go. Tentative means that the units are only reserved. Offered means that
	// the client waits for them at its group monitor, and not here.
	Tentative, Offered bool `timelock:"added"`
	// Told means that the holder has learnt of its pre-emption.
	Told bool `timelock:"added"`
	// Who names the client in reports and warnings. It is not set for a job that was served at once.
	Who core.Label `timelock:"added"`
}

// holder is a request that was admitted. Its Waits is true while its client waits for an answer, which is during a job
// or a Grant.Hold.
type holder struct {
	waiter[claim]
	Admission uint64 // 0 in a vacant slot
	// Ends is when the job or the hold ends, or for a holder that is Lost, when it was pre-empted.
	Ends sim.Time
	// Timers counts the timers that were set for this slot. Only the last one is still valid.
	Timers uint64
	// Lost means that the units were pre-empted, and the client has not yet released its grant.
	Lost bool
}

func (r *resource) lines() (*desk, [3]anyLine) { return &r.Desk, [3]anyLine{(*lineAndHolders)(r)} }

// capacity is how many units there are now, which is 0 during a breakdown.
func (r *resource) capacity() int {
	if r.Breakdown.Down {
		return 0
	}
	return r.Capacity
}

// free is negative if the capacity has fallen below what is held.
func (r *resource) free() int { return r.capacity() - r.Busy }

func (r *resource) acquire(m *core.Monitor, msg *core.Message, t terms) {
	r.request(m, msg, t, &claim{Units: int(t.Units), Patience: t.Patience, Who: core.LabelOf(msg)})
}

// request takes a new Acquire or Use.
func (r *resource) request(m *core.Monitor, msg *core.Message, t terms, want *claim) {
	if len(r.Joints.All) > 0 {
		want.Who = core.LabelOf(msg)
		r.requestJointly(m, msg, t, want)
		return
	}
	if r.Line.Len() > 0 || want.Units > r.free() {
		want.Who = core.LabelOf(msg)
		enqueue(m, r, &r.Desk, &r.Line, msg, t, *want)
		return
	}

	// Nobody waits and there is enough, so the request need not pass through the line.
	r.Desk.Arrivals++
	r.Desk.noteRequest(m, msg)
	// It is no close call if there would have been enough for it twice over.
	r.Desk.countCloseCall(m, r.Desk.isJustInTime(m, t) && r.free() < 2*want.Units)
	r.admit(m, &waiter[claim]{rank{int64(t.Priority), r.Desk.Arrivals}, stock.CallerOf(msg), now(m), *want})
	r.recordAndArm(m)
}

func (r *resource) use(m *core.Monitor, msg *core.Message, j job) {
	want := claim{
		Units:    int(max(j.Units, -j.Units)),
		Length:   j.Length,
		Left:     j.Length,
		Patience: j.Patience,
		Job:      true,
		Restart:  j.Units < 0,
	}
	r.request(m, msg, j.terms, &want)
}

// dispatch takes back any units beyond the capacity, if the resource is pre-emptive. It then admits requests from the
// front of the line, until one does not fit.
func (r *resource) dispatch(m *core.Monitor) {
	if r.Preemptive && r.free() < 0 {
		r.evict(m, -r.free(), math.MaxInt64)
	}
	if len(r.Reserved.Retries) > 0 {
		r.retry(m)
	}
	if r.Joints.All != nil {
		r.dispatchJointly(m)
		r.Desk.recordLength(m, r.waiting())
		r.recordAndArm(m)
		return
	}
	for r.Line.Len() > 0 {
		w := r.Line.First()
		short := w.Want.Units - r.free()
		if short > 0 {
			if !r.Preemptive || w.Want.Tentative {
				break
			}
			evicted := r.evict(m, short, w.Priority)
			if !evicted {
				break
			}
		}
		w = r.Line.First() // an eviction may have moved it in memory
		r.admit(m, w)
		r.Line.drop(w, front)
	}
	r.Desk.recordLength(m, r.Line.Len())
	r.recordAndArm(m)
}

// admit gives a request its units and a slot among the holders. A job is answered when it ends, and any other request
// now. The caller takes the request out of the line.
func (r *resource) admit(m *core.Monitor, w *waiter[claim]) {
	if !w.Want.Resumed && !w.Want.Tentative {
		r.Desk.recordWait(m, w.Since)
	}
	r.Desk.noteChange(m, false)
	r.Busy += w.Want.Units
	r.Admissions++
	at := holding{uint64(len(r.Holders)), r.Admissions}
	if n := len(r.Vacant) - 1; n >= 0 {
		at.Slot = r.Vacant[n]
		r.Vacant = r.Vacant[:n]
	} else {
		r.Holders = append(r.Holders, holder{})
	}
	if m.Host.Filming {
		m.Tell(core.Deed{
			Kind:      core.Grants,
			Client:    w.Caller.Key,
			Where:     m.Address.Monitor,
			Admission: at.Admission,
			Units:     w.Want.Units,
			Capacity:  r.Capacity,
		})
	}

	h := &r.Holders[at.Slot]
	h.waiter = *w
	h.Admission = at.Admission
	h.Lost = false
	h.Waits = false
	if w.Want.Job {
		r.startTimer(m, at, w.Want.Left)
		return
	}
	h.Since = now(m)
	if w.Want.Tentative {
		r.reserved(m, at)
		return
	}
	r.indexHolder(at.Slot)
	core.Answer(m, &w.Ticket, granted{stock.Served, at})
}

// startTimer has a holder's job or hold end after d. The timer is a late one, so that it comes in the same step as the
// Release of a client that held for d by itself.
func (r *resource) startTimer(m *core.Monitor, at holding, d sim.Time) {
	h := &r.Holders[at.Slot]
	h.Ends = endOf(now(m), d)
	h.Waits = true
	h.Timers++
	r.indexHolder(at.Slot)
	stock.SetTimerFor(m, h.Caller.Key, resourceDone, core.Time(d), true, holderTimer{at, h.Timers})
}

// holderOf returns the holder of a grant, or nil if the grant has been released.
func (r *resource) holderOf(at holding) *holder {
	if at.Slot < uint64(len(r.Holders)) && r.Holders[at.Slot].Admission == at.Admission {
		return &r.Holders[at.Slot]
	}
	return nil
}

// vacate frees a slot, and its units too unless pre-emption has taken them already.
func (r *resource) vacate(m *core.Monitor, slot uint64) {
	h := &r.Holders[slot]
	r.unindexHolder(slot)
	if h.Want.Tentative {
		r.Reserved.Units -= h.Want.Units
	}
	if !h.Lost {
		filmFreed(m, h.Admission)
		r.Desk.noteChange(m, true)
		r.Busy -= h.Want.Units
	}
	h.Admission, h.Waits = 0, false
	r.Vacant = append(r.Vacant, slot)
}

// endWait answers a holder whose job or hold is over. A job gives its units back, while a grant keeps them.
func (r *resource) endWait(m *core.Monitor, slot uint64, s stock.Status) {
	h := &r.Holders[slot]
	r.Ledger.Futile = 0
	if h.Want.Job {
		core.Answer(m, &h.Ticket, s)
		r.vacate(m, slot)
		return
	}
	r.unindexHolder(slot)
	h.Waits = false
	h.Want.Told = s == stock.Preempted
	r.indexHolder(slot)
	core.Answer(m, &h.Ticket, holdResult{s, h.Ends - now(m)})
}

func (r *resource) release(m *core.Monitor, msg *core.Message, at holding) {
	h := r.holderOf(at)
	if h == nil {
		m.Failf("%s released units that are not held: the grant was released before", m.Host.World.DescribeSender(msg))
	}
	if h.Waits { // another object is in a Hold on the same grant
		r.endWait(m, at.Slot, stock.Preempted)
	}
	missedPreemption := h.Lost && !h.Want.Told && h.Ends < now(m)
	if missedPreemption && !r.Warned {
		r.Warned = true
		m.Logger().Warn().Msgf("%q was pre-empted at %v and never learnt of it, so it and another were served at once: "+
			"between Acquire and Release, let time pass with grant.Hold and not p.Hold, or call Use",
			m.Host.World.Spell(h.Want.Who), h.Ends)
	}
	r.vacate(m, at.Slot)
	r.dispatch(m)
}

func (r *resource) releaseSome(m *core.Monitor, msg *core.Message, p partialRelease) {
	h := r.holderOf(p.holding)
	switch {
	case h == nil || p.Units == h.Want.Units:
		r.release(m, msg, p.holding)
	case p.Units > h.Want.Units:
		m.Failf("%s released %d units of a grant that has %d", m.Host.World.DescribeSender(msg), p.Units, h.Want.Units)
	default:
		h.Want.Units -= p.Units
		if !h.Lost {
			r.Busy -= p.Units
			r.Desk.noteChange(m, true)
		}
		r.dispatch(m)
	}
}

// setPriority is the entry SetPriority. It does nothing if the client has no request in the line.
func (r *resource) setPriority(m *core.Monitor, _ *core.Message, p priorityChange) {
	if j := r.Joints.All[p.Client]; j != nil {
		r.rerankEverywhere(m, j, p)
		return
	}
	w, at := r.Line.findByClient(p.Client, waitsInLine)
	if w == nil {
		return
	}

	moved := r.Line.remove(at)
	moved.Priority = p.Priority
	*r.Line.insert(moved.place, p.Client) = moved
	if r.Line.Moved == nil {
		r.Line.Moved = map[uint64]int64{}
	}
	r.Line.Moved[moved.Arrival] = p.Priority
	r.dispatch(m)
}

// waitsInLine is the test for findByClient. Every request in a resource's line has a client that waits for it.
func waitsInLine(*waiter[claim]) bool { return true }

// hold is the entry behind Grant.Hold.
func (r *resource) hold(m *core.Monitor, msg *core.Message, k holdRequest) {
	c := stock.CallerOf(msg)
	h := r.holderOf(k.holding)
	switch {
	case h == nil || h.Waits:
		stock.AnswerStatus(m, &c.Ticket, stock.NotHeld)
	case h.Lost:
		h.Want.Told = true
		core.Answer(m, &c.Ticket, holdResult{stock.Preempted, k.Length})
	default:
		r.unindexHolder(k.Slot)
		h.caller = c
		r.startTimer(m, k.holding, k.Length)
		r.recordAndArm(m)
	}
}

// isDue reports whether a timer still stands for the end of its holder's job or hold.
func (r *resource) isDue(d holderTimer) bool {
	h := r.holderOf(d.holding)
	return h != nil && h.Waits && h.Timers == d.Timer
}

// done is the timer at the end of a job or a hold.
func (r *resource) done(m *core.Monitor, _ *core.Message, d holderTimer) {
	// A shift that began this instant may have ended it already.
	if r.isDue(d) {
		r.endWait(m, d.Slot, stock.Served)
	}
	r.dispatch(m)
}

// lineAndHolders is a resource as an anyLine. An interrupted client may be waiting in the line, in a probe or among the
// holders, so withdraw has to look at all three.
type lineAndHolders resource

func (r *lineAndHolders) Len() int { return (*resource)(r).waiting() }

func (r *lineAndHolders) dismiss(m *core.Monitor, d *desk, p rank, s stock.Status) {
	r.Line.dismiss(m, d, p, s)
}

// has reports whether a request can still time out. A pre-empted job cannot: its patience was only for its first wait.
func (r *lineAndHolders) has(p rank) bool {
	w, _ := r.Line.find(p)
	return w != nil && !w.Want.Resumed
}

func (r *lineAndHolders) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	w, _ := r.Line.findByClient(call.Client, waitsInLine)
	if w != nil && w.Is(call) {
		r.Line.dismiss(m, d, w.place, stock.Interrupted)
		return
	}
	state := (*resource)(r)
	if state.isProbing(call) {
		state.dismissJoint(m, call.Client, stock.Interrupted)
		return
	}
	slot, ok := state.slotOf(call.Client)
	if ok && r.Holders[slot].Is(call) {
		state.endWait(m, slot, stock.Interrupted)
	}
}

func (r *resource) setCapacity(m *core.Monitor, _ *core.Message, capacity int) {
	r.Staffed.Changes = true
	r.addUpStaffed(now(m), sim.Time(m.Host.World.Warmup))
	r.Ledger.Since = now(m)
	r.Capacity = capacity
	r.Ledger.Peak = max(r.Ledger.Peak, capacity)
	if m.Host.Filming {
		m.Tell(core.Deed{Kind: core.Staffs, Where: m.Address.Monitor, Capacity: capacity})
	}
	r.Desk.noteChange(m, true)
	r.dispatch(m)
}

func (r *resource) load(m *core.Monitor, msg *core.Message, _ stock.None) {
	t := msg.Ticket()
	core.Answer(m, &t, Load{r.capacity(), r.Busy, r.waiting()})
}

// fetchResource has the processor load the memory that the next entry is likely to touch. It changes nothing.
func fetchResource(m *core.Monitor) {
	r := (*resource)(m.State)
	if len(r.Holders) > 0 {
		cache.Fetch(&r.Holders[0])
	}
	if r.Line.Len() > 0 {
		cache.Fetch(r.Line.First())
	}
	if r.InUse.Stat != 0 {
		cache.Fetch(m.Host.Level(r.InUse.Stat))
		cache.Fetch(m.Host.Level(r.Utilisation.Stat))
		cache.Fetch(m.Host.Level(r.Desk.Length.Stat))
	}
}

// recordAndArm follows every change. It records in_use and utilisation, and sets the timers for the next shift and the
// next breakdown or repair, if they are needed.
func (r *resource) recordAndArm(m *core.Monitor) {
	r.InUse.set(m, now(m), float64(r.Busy))
	r.recordUtilisation(m, now(m))
	if r.NextShift != sim.Forever {
		r.armShift(m)
	}
	if r.Breakdown.Rule.set {
		r.armBreakdown(m)
	}
}

// recordUtilisation takes a time because catchUp also records the changes that lie in the past.
func (r *resource) recordUtilisation(m *core.Monitor, at sim.Time) {
	r.Utilisation.set(m, at, r.utilisation())
}

// utilisation is the share of Capacity that is held, and at most 1. A breakdown does not lower that capacity.
func (r *resource) utilisation() float64 {
	return float64(r.Busy) / float64(max(r.Capacity, r.Busy, 1))
}
