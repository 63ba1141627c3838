package monitor

import (
	"math"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/sim"
)

// resource is the state of a Resource.
type resource struct {
	Capacity, Busy int
	Preemptive     bool
	Desk           desk
	Line           line[claim]
	// Holders has a slot for each grant, and Vacant lists the unused ones.
	Holders    []holder
	Vacant     []uint64
	Admissions uint64

	Schedule schedule `sim:"const"`
	// NextShift is when the capacity changes next, and Armed the last such time
	// that a timer was set for.
	NextShift, Armed sim.Time
	Shift            int
	LastHeard        sim.Time

	InUse, Utilisation gauge

	Index     holderIndex  `timelock:"added"`
	Reserved  reservations `timelock:"added"`
	Breakdown breakdown    `timelock:"added"`
	Staffed   staffed      `timelock:"added"`
	// Warned means that a holder has been told that it ignored its pre-emption.
	Warned bool `timelock:"added"`

	Joints joints `timelock:"since3"`
	Ledger ledger `timelock:"since3"`
}

// claim is what a request wants.
type claim struct {
	Units int
	// A job is a Use. It has Left of its Length to go.
	Length, Left          sim.Time
	Patience              sim.Time
	Job, Restart, Resumed bool
	// Tentative means that the units are only reserved, and Offered that the client does not
	// wait here for them, but at its group monitor.
	Tentative, Offered bool `timelock:"added"`
	// Told means that the holder has learnt of its pre-emption.
	Told bool `timelock:"added"`
	// Who is not set for a job.
	Who core.Label `timelock:"added"`
}

// holder is a request that was admitted. It waits while it is a job or holds on.
type holder struct {
	waiter[claim]
	Admission uint64 // 0 in a vacant slot
	Ends      sim.Time
	// Timers counts those set for the slot, of which only the last is wanted.
	Timers uint64
	// Lost means pre-empted and not yet released.
	Lost bool
}

func (r *resource) lines() (*desk, [3]anyLine) { return &r.Desk, [3]anyLine{(*lineAndHolders)(r)} }

// capacity is 0 during a breakdown.
func (r *resource) capacity() int {
	if r.Breakdown.Down {
		return 0
	}
	return r.Capacity
}

func (r *resource) free() int { return r.capacity() - r.Busy }

func (r *resource) acquire(m *core.Monitor, msg *core.Message, t terms) {
	r.request(m, msg, t, &claim{Units: int(t.Units), Patience: t.Patience, Who: core.LabelOf(msg)})
}

func (r *resource) request(m *core.Monitor, msg *core.Message, t terms, want *claim) {
	if len(r.Joints.All) > 0 {
		r.requestJointly(m, msg, t, want)
		return
	}
	if r.Line.Len() > 0 || want.Units > r.free() {
		join(m, r, &r.Desk, &r.Line, msg, t, *want)
		return
	}
	r.Desk.Arrivals++
	r.Desk.closeCall(m, r.Desk.heard(m, msg, t) && r.free() < 2*want.Units)
	r.admit(m, &waiter[claim]{place{int64(t.Priority), r.Desk.Arrivals}, stock.CallerOf(msg), now(m), *want})
	r.report(m)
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

func (r *resource) dispatch(m *core.Monitor) {
	if r.Preemptive && r.free() < 0 {
		r.evict(m, -r.free(), math.MaxInt64)
	}
	if len(r.Reserved.Retries) > 0 {
		r.retry(m)
	}
	if r.Joints.All != nil {
		r.dispatchJointly(m)
		r.Desk.count(m, r.waiting())
		r.report(m)
		return
	}
	for r.Line.Len() > 0 {
		w := r.Line.First()
		short := w.Want.Units - r.free()
		if short > 0 && (!r.Preemptive || w.Want.Tentative || !r.evict(m, short, w.Priority)) {
			break
		}
		w = r.Line.First() // an eviction may have moved it
		r.admit(m, w)
		r.Line.drop(w, front)
	}
	r.Desk.count(m, r.Line.Len())
	r.report(m)
}

func (r *resource) admit(m *core.Monitor, w *waiter[claim]) {
	if !w.Want.Resumed && !w.Want.Tentative {
		r.Desk.waited(m, w.Since)
	}
	r.Desk.changed(m, false)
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
		r.time(m, at, w.Want.Left)
		return
	}
	h.Since = now(m)
	if w.Want.Tentative {
		r.reserved(m, at)
		return
	}
	r.index(at.Slot)
	core.Answer(m, &w.Ticket, granted{stock.Served, at})
}

// time sets the timer at which a holder stops waiting. It is late, like the
// Release that it stands for.
func (r *resource) time(m *core.Monitor, at holding, d sim.Time) {
	h := &r.Holders[at.Slot]
	h.Ends = now(m) + d
	h.Waits = true
	h.Timers++
	r.index(at.Slot)
	stock.SetTimerFor(m, h.Caller.Key, resourceDone, core.Time(d), true, due{at, h.Timers})
}

func (r *resource) holder(at holding) *holder {
	if at.Slot < uint64(len(r.Holders)) && r.Holders[at.Slot].Admission == at.Admission {
		return &r.Holders[at.Slot]
	}
	return nil
}

func (r *resource) vacate(m *core.Monitor, slot uint64) {
	h := &r.Holders[slot]
	r.unindex(slot)
	if h.Want.Tentative {
		r.Reserved.Units -= h.Want.Units
	}
	if !h.Lost {
		freed(m, h.Admission)
		r.Desk.changed(m, true)
		r.Busy -= h.Want.Units
	}
	h.Admission, h.Waits = 0, false
	r.Vacant = append(r.Vacant, slot)
}

// freed tells a film that a grant's units are free again.
func freed(m *core.Monitor, admission uint64) {
	if m.Host.Filming {
		m.Tell(core.Deed{Kind: core.Frees, Where: m.Address.Monitor, Admission: admission})
	}
}

// end answers a waiting holder. A job then gives its units back.
func (r *resource) end(m *core.Monitor, slot uint64, s stock.Status) {
	h := &r.Holders[slot]
	r.Ledger.Futile = 0
	if h.Want.Job {
		core.Answer(m, &h.Ticket, s)
		r.vacate(m, slot)
		return
	}
	r.unindex(slot)
	h.Waits = false
	h.Want.Told = s == stock.Preempted
	r.index(slot)
	core.Answer(m, &h.Ticket, held{s, h.Ends - now(m)})
}

func (r *resource) release(m *core.Monitor, msg *core.Message, at holding) {
	h := r.holder(at)
	if h == nil {
		m.Failf("%s released units that are not held: the grant was released before", m.Host.World.DescribeSender(msg))
	}
	if h.Waits {
		r.end(m, at.Slot, stock.Preempted)
	}
	if h.Lost && !h.Want.Told && h.Ends < now(m) && !r.Warned {
		r.Warned = true
		m.Logger().Warn().Msgf("%q was pre-empted at %v and never learnt of it, so it and another were served at once: "+
			"between Acquire and Release, let time pass with grant.Hold and not p.Hold, or call Use",
			m.Host.World.Spell(h.Want.Who), h.Ends)
	}
	r.vacate(m, at.Slot)
	r.dispatch(m)
}

func (r *resource) releaseSome(m *core.Monitor, msg *core.Message, p portion) {
	h := r.holder(p.holding)
	switch {
	case h == nil || p.Units == h.Want.Units:
		r.release(m, msg, p.holding)
	case p.Units > h.Want.Units:
		m.Failf("%s released %d units of a grant that has %d", m.Host.World.DescribeSender(msg), p.Units, h.Want.Units)
	default:
		h.Want.Units -= p.Units
		if !h.Lost {
			r.Busy -= p.Units
			r.Desk.changed(m, true)
		}
		r.dispatch(m)
	}
}

func (r *resource) setPriority(m *core.Monitor, _ *core.Message, p promotion) {
	if j := r.Joints.All[p.Client]; j != nil {
		r.promoteJoint(m, j, p)
	} else if w, at := r.Line.of(p.Client, waitsInLine); w != nil {
		moved := r.Line.remove(at)
		moved.Priority = p.Priority
		if r.Line.Moved == nil {
			r.Line.Moved = map[uint64]int64{}
		}
		*r.Line.open(moved.place, p.Client), r.Line.Moved[moved.Arrival] = moved, p.Priority
		r.dispatch(m)
	}
}

func waitsInLine(*waiter[claim]) bool { return true }

func (r *resource) hold(m *core.Monitor, msg *core.Message, k keeping) {
	c := stock.CallerOf(msg)
	h := r.holder(k.holding)
	switch {
	case h == nil || h.Waits:
		stock.Conclude(m, &c.Ticket, stock.NotHeld)
	case h.Lost:
		h.Want.Told = true
		core.Answer(m, &c.Ticket, held{stock.Preempted, k.Length})
	default:
		r.unindex(k.Slot)
		h.caller = c
		r.time(m, k.holding, k.Length)
		r.report(m)
	}
}

func (r *resource) isDue(d due) bool {
	h := r.holder(d.holding)
	return h != nil && h.Waits && h.Timers == d.Timer
}

func (r *resource) done(m *core.Monitor, _ *core.Message, d due) {
	// A shift that began this instant may have ended it already.
	if r.isDue(d) {
		r.end(m, d.Slot, stock.Served)
	}
	r.dispatch(m)
}

// lineAndHolders is a resource's line, as timeouts and interrupts see it.
type lineAndHolders resource

func (r *lineAndHolders) Len() int { return (*resource)(r).waiting() }

func (r *lineAndHolders) dismiss(m *core.Monitor, d *desk, p place, s stock.Status) {
	r.Line.dismiss(m, d, p, s)
}

// has leaves out a pre-empted job, whose patience was spent on its first wait.
func (r *lineAndHolders) has(p place) bool {
	w, _ := r.Line.find(p)
	return w != nil && !w.Want.Resumed
}

func (r *lineAndHolders) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	if w, _ := r.Line.of(call.Client, waitsInLine); w != nil && w.Is(call) {
		r.Line.dismiss(m, d, w.place, stock.Interrupted)
	} else if (*resource)(r).isProbing(call) {
		(*resource)(r).dismissJoint(m, call.Client, stock.Interrupted)
	} else if slot, ok := (*resource)(r).slotOf(call.Client); ok && r.Holders[slot].Is(call) {
		(*resource)(r).end(m, slot, stock.Interrupted)
	}
}

func (r *resource) setCapacity(m *core.Monitor, _ *core.Message, capacity int) {
	r.Staffed.Changes = true
	r.account(now(m), sim.Time(m.Host.World.Warmup))
	r.Ledger.Since = now(m)
	r.Capacity = capacity
	r.Ledger.Peak = max(r.Ledger.Peak, capacity)
	r.Desk.changed(m, true)
	r.dispatch(m)
}

func (r *resource) load(m *core.Monitor, msg *core.Message, _ stock.None) {
	t := msg.Ticket()
	core.Answer(m, &t, Load{r.capacity(), r.Busy, r.waiting()})
}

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

// report updates the levels, and watches for the next shift.
func (r *resource) report(m *core.Monitor) {
	r.InUse.set(m, now(m), float64(r.Busy))
	r.utilised(m, now(m))
	if r.NextShift != sim.Forever {
		r.arm(m)
	}
	if r.Breakdown.Rule.set {
		r.armBreakdown(m)
	}
}

func (r *resource) utilised(m *core.Monitor, at sim.Time) {
	r.Utilisation.set(m, at, r.utilisation())
}

func (r *resource) utilisation() float64 {
	return float64(r.Busy) / float64(max(r.Capacity, r.Busy, 1))
}

func (r *resource) standing(m *core.Monitor, s *core.Standing) {
	for i := range r.Holders {
		h := &r.Holders[i]
		if h.Admission != 0 && !h.Lost && !h.Want.Job {
			s.Holders = append(s.Holders, core.Holding{
				Client: h.Caller,
				Name:   m.Host.World.Spell(h.Want.Who),
				Units:  h.Want.Units,
				Since:  core.Time(h.Since),
			})
		}
	}
	if r.Staffed.Changes || r.Breakdown.Rule.set {
		b := &r.Breakdown
		s.Calendar = encode(calendar{r.Capacity, r.Busy, r.Shift, r.NextShift, b.Next, b.Since, b.Begun, b.Down, r.Staffed,
			r.Ledger, m.Source.PCG})
	}
}
