package monitor

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/stock"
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
}

// claim is what a request wants.
type claim struct {
	Units int
	// A job is a Use. It has Left of its Length to go.
	Length, Left          sim.Time
	Patience              sim.Time
	Job, Restart, Resumed bool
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

func (r *resource) lines() [2]anyLine { return [2]anyLine{(*holdersToo)(r)} }

func (r *resource) acquire(m *core.Monitor, msg *core.Message, t terms) {
	r.request(m, msg, t, &claim{Units: int(t.Units), Patience: t.Patience})
}

func (r *resource) request(m *core.Monitor, msg *core.Message, t terms, want *claim) {
	if r.Line.len() > 0 || want.Units > r.Capacity-r.Busy {
		join(m, r, &r.Desk, &r.Line, msg, t, *want)
		return
	}
	r.Desk.Arrivals++
	r.admit(m, &waiter[claim]{place{int64(t.Priority), r.Desk.Arrivals}, stock.CallerOf(msg), now(m), *want})
	r.report(m)
}

func (r *resource) use(m *core.Monitor, msg *core.Message, j job) {
	want := claim{Units: int(max(j.Units, -j.Units)), Length: j.Length, Left: j.Length, Patience: j.Patience, Job: true, Restart: j.Units < 0}
	r.request(m, msg, j.terms, &want)
}

func (r *resource) dispatch(m *core.Monitor) {
	if r.Preemptive && r.Busy > r.Capacity {
		r.evict(m, r.Busy-r.Capacity, func(*holder) bool { return true })
	}
	for r.Line.len() > 0 {
		if short, priority := r.Line.at(0).Want.Units-(r.Capacity-r.Busy), r.Line.at(0).Priority; short > 0 {
			if !r.Preemptive || !r.evict(m, short, func(h *holder) bool { return h.Priority < priority }) {
				break
			}
		}
		first := r.Line.remove(0)
		r.admit(m, &first)
	}
	r.Desk.count(m, r.Line.len())
	r.report(m)
}

func (r *resource) admit(m *core.Monitor, w *waiter[claim]) {
	if !w.Want.Resumed {
		r.Desk.waited(m, w.Since)
	}
	r.Busy += w.Want.Units
	r.Admissions++
	at := holding{uint64(len(r.Holders)), r.Admissions}
	if n := len(r.Vacant) - 1; n >= 0 {
		at.Slot, r.Vacant = r.Vacant[n], r.Vacant[:n]
	} else {
		r.Holders = append(r.Holders, holder{})
	}
	h := &r.Holders[at.Slot]
	h.waiter, h.Admission, h.Lost = *w, at.Admission, false
	if w.Want.Job {
		r.time(m, at, w.Want.Left)
	} else {
		h.Waits = false
		core.Answer(m, &w.Ticket, granted{stock.Served, at})
	}
}

// time sets the timer at which a holder stops waiting. It is late, like the
// Release that it stands for.
func (r *resource) time(m *core.Monitor, at holding, d sim.Time) {
	h := &r.Holders[at.Slot]
	h.Ends, h.Timers = now(m)+d, h.Timers+1
	stock.SetTimer(m, resourceDone, core.Time(d), true, due{at, h.Timers})
}

func (r *resource) holder(at holding) *holder {
	if at.Slot < uint64(len(r.Holders)) && r.Holders[at.Slot].Admission == at.Admission {
		return &r.Holders[at.Slot]
	}
	return nil
}

func (r *resource) vacate(slot uint64) {
	h := &r.Holders[slot]
	if !h.Lost {
		r.Busy -= h.Want.Units
	}
	h.Admission, h.Waits = 0, false
	r.Vacant = append(r.Vacant, slot)
}

// end answers a waiting holder. A job then gives its units back.
func (r *resource) end(m *core.Monitor, slot uint64, s stock.Status) {
	h := &r.Holders[slot]
	if h.Waits = false; h.Want.Job {
		core.Answer(m, &h.Ticket, s)
		r.vacate(slot)
	} else {
		core.Answer(m, &h.Ticket, held{s, h.Ends - now(m)})
	}
}

func (r *resource) release(m *core.Monitor, msg *core.Message, at holding) {
	h := r.holder(at)
	if h == nil {
		m.Failf("%s released units that are not held: the grant was released before", m.Host.World.DescribeSender(msg))
	}
	if h.Waits {
		r.end(m, at.Slot, stock.Preempted)
	}
	r.vacate(at.Slot)
	r.dispatch(m)
}

func (r *resource) hold(m *core.Monitor, msg *core.Message, k keeping) {
	c := stock.CallerOf(msg)
	switch h := r.holder(k.holding); {
	case h == nil || h.Waits:
		stock.Conclude(m, &c.Ticket, stock.NotHeld)
	case h.Lost:
		core.Answer(m, &c.Ticket, held{stock.Preempted, k.Length})
	default:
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

// evict takes back at least the given units from eligible holders, or if they
// have too few, does nothing and returns false.
func (r *resource) evict(m *core.Monitor, units int, eligible func(*holder) bool) bool {
	var slots []uint64
	total := 0
	for i := range r.Holders {
		if h := &r.Holders[i]; h.Admission != 0 && !h.Lost && eligible(h) {
			slots, total = append(slots, uint64(i)), total+h.Want.Units
		}
	}
	if total < units {
		return false
	}
	finishing := func(h *holder) int {
		if h.Waits && h.Want.Job && h.Ends == now(m) {
			return 0
		}
		return 1
	}
	slices.SortFunc(slots, func(i, j uint64) int {
		a, b := &r.Holders[i], &r.Holders[j]
		return cmp.Or(finishing(a)-finishing(b), cmp.Compare(a.Priority, b.Priority), cmp.Compare(b.Admission, a.Admission))
	})
	for ; units > 0; slots = slots[1:] {
		units -= r.Holders[slots[0]].Want.Units
		r.preempt(m, slots[0])
	}
	return true
}

func (r *resource) preempt(m *core.Monitor, slot uint64) {
	h := &r.Holders[slot]
	switch {
	case !h.Want.Job:
		if h.Waits && h.Ends == now(m) {
			r.end(m, slot, stock.Served)
		} else if h.Waits {
			r.end(m, slot, stock.Preempted)
		}
		h.Lost = true
		r.Busy -= h.Want.Units
	case h.Ends == now(m):
		r.end(m, slot, stock.Served)
	default:
		w := h.waiter
		if w.Want.Left, w.Want.Resumed = h.Ends-now(m), true; w.Want.Restart {
			w.Want.Left = w.Want.Length
		}
		r.vacate(slot)
		*r.Line.open(w.place) = w
	}
}

// holdersToo is a resource's line, as timeouts and interrupts see it.
type holdersToo resource

func (r *holdersToo) dismiss(m *core.Monitor, p place, s stock.Status) { r.Line.dismiss(m, p, s) }

// has leaves out a pre-empted job, whose patience was spent on its first wait.
func (r *holdersToo) has(p place) bool {
	i, ok := r.Line.find(p)
	return ok && !r.Line.at(i).Want.Resumed
}

func (r *holdersToo) withdraw(m *core.Monitor, w stock.Withdrawal) {
	r.Line.withdraw(m, w)
	for i := range r.Holders {
		if r.Holders[i].Is(w) {
			(*resource)(r).end(m, uint64(i), stock.Interrupted)
		}
	}
}

func (r *resource) setCapacity(m *core.Monitor, _ *core.Message, capacity int) {
	r.Capacity = capacity
	r.dispatch(m)
}

func (r *resource) load(m *core.Monitor, msg *core.Message, _ stock.None) {
	t := msg.Ticket()
	core.Answer(m, &t, Load{r.Capacity, r.Busy, r.Line.len()})
}

// report updates the levels, and watches for the next shift.
func (r *resource) report(m *core.Monitor) {
	r.InUse.set(m, now(m), float64(r.Busy))
	r.utilised(m, now(m))
	if r.NextShift != sim.Forever {
		r.arm(m)
	}
}

func (r *resource) utilised(m *core.Monitor, at sim.Time) {
	r.Utilisation.set(m, at, r.utilisation())
}

func (r *resource) utilisation() float64 {
	return float64(r.Busy) / float64(max(r.Capacity, r.Busy, 1))
}
