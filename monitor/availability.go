package monitor

import (
	"math/rand/v2"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// A resource's capacity changes with its shifts, its breakdowns and SetCapacity. A run with no set end finishes when no
// message is left, so a timer for every change would keep it going for ever. A timer is therefore set only while
// somebody would notice the change. At other times the resource does nothing, and when its next message comes, it goes
// through the changes that it has missed.

// advance goes through the shifts, breakdowns and repairs up to a time, in order, and adds to the ledger on the way.
// For every instant in which something changed, it calls the function each.
func (r *resource) advance(to, warmup sim.Time, source *rand.PCG, each func(at sim.Time)) {
	b, l := &r.Breakdown, &r.Ledger
	if b.Rule.set && !b.Begun {
		b.Next = drawAfter(0, b.Rule.up, source)
		b.Begun = true
	}
	if r.NextShift <= to {
		r.addUpStaffed(to, warmup)
		if r.Busy == 0 && !b.Rule.set { // whole periods add nothing to the ledger, so they are skipped
			r.NextShift += (to - r.NextShift) / r.Schedule.period * r.Schedule.period
		}
	}
	for at := sim.Time(-1); at < to; {
		at = min(r.NextShift, b.next(r.Busy > 0), to)
		length := float64(max(at-max(l.Since, warmup), 0))
		l.Since = at
		// The outer conversions keep the compiler from fusing a product with its sum, which not all processors do.
		l.Over += float64(float64(max(r.Busy-r.Capacity, 0)) * length)
		if b.Down {
			l.Down += float64(float64(r.Capacity) * length)
			l.DownAndFree += float64(float64(max(r.Capacity-r.Busy, 0)) * length)
		}

		changed := false
		if b.Rule.set {
			changed = b.advance(at, r.Busy > 0, source)
		}
		if changed && !b.Down {
			r.countRepair()
			r.LastHeard = at // after a repair, what waits may fit in a shift that it missed
		}
		if r.NextShift == at {
			r.beginNextShift()
			changed = true
		}
		if changed {
			each(at)
		}
	}
}

// catchUp brings the capacity up to the present, and serves whom that allows. It runs before every entry of a resource
// whose capacity can change.
//
// It also notes whether the entry is progress. The timers for shifts and breakdowns stop after a long time with none,
// so that a request which can never be served ends in a deadlock. See armShift and isFutile.
func (r *resource) catchUp(m *core.Monitor, entry int, msg *core.Message) {
	changed := false
	mayServe := r.NextShift <= now(m)
	r.advance(now(m), sim.Time(m.Host.World.Warmup), &m.Source.PCG, func(at sim.Time) {
		mayServe = mayServe || at == now(m)
		changed = true
		if at < now(m) {
			r.recordUtilisation(m, at)
		}
	})
	// Timeouts must come before a change that could serve the same requests. A breakdown that began earlier serves
	// nobody, so in that case they are left to their own timers.
	if mayServe {
		r.endExpiredRequests(m)
	}
	if changed {
		r.Desk.noteChange(m, true)
		r.dispatch(m)
	}

	if isProgress(m, entry, msg) {
		r.LastHeard = now(m)
		r.Ledger.Futile = 0
	}
}

// isProgress reports whether a message shows that the model is still doing something with the resource. Most do. The
// exceptions are the timers for shifts and breakdowns, and what a joint request causes in the course of a try. Of the
// probes, only probeUntilServed counts.
func isProgress(m *core.Monitor, entry int, msg *core.Message) bool {
	switch entry {
	case resourceShift, resourceBreakdown, resourceStir, resourceExpire, resourcePause:
		return false
	case resourceProbe:
		return core.Unpack[probeMode](m.Host, msg.Entry.Arg, &msg.Value) == probeUntilServed
	}
	return true
}

// endExpiredRequests ends the requests whose patience runs out at this instant, without waiting for their timers.
func (r *resource) endExpiredRequests(m *core.Monitor) {
	var spent []rank
	for _, w := range r.Line.All() {
		if !w.Want.Resumed && now(m)-w.Since >= w.Want.Patience {
			spent = append(spent, w.place)
		}
	}
	for _, p := range spent {
		r.Line.dismiss(m, &r.Desk, p, stock.TimedOut)
	}
	for _, t := range r.Joints.Due.All() {
		if j := r.Joints.All[t.Client]; j.Request.Waits && now(m)-j.Request.Since >= j.Patience {
			r.expire(m, t.Client)
		}
	}
}
