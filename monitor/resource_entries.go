package monitor

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// This file lists a resource's entries, with their arguments and results.

// These are the numbers of the entries, in the order in which describeResource defines them.
const (
	resourceAcquire = stock.FirstOwnEntry + iota
	resourceUse
	resourceRelease
	resourceHold
	resourceSetCapacity
	resourceLoad
	// Timers.
	resourceDone
	resourceShift
	resourceBreakdown
	// More of the public methods.
	resourceReleaseSome
	resourceSetPriority
	// Joint requests as release 2 made them. See release2_resource.go.
	resourceReserve
	resourceConfirm
	resourceOffer
	resourceAccept
	resourceRetract
	// Joint requests. See joint.go.
	resourceEnlist
	resourceGlance
	resourceProbe
	resourceStir
	resourceOverflows
	resourceCommit
	resourceQuit
	resourceRerank
	resourceExpire
	resourcePause
)

// These are the arguments and results of the entries.
type (
	// holding identifies a grant: by its slot among the holders, and by its number among all admissions, since slots
	// are reused. In a pool, Slot is the unit.
	holding struct{ Slot, Admission uint64 }
	// granted is the result of Acquire and Commit.
	granted struct {
		Status stock.Status
		holding
	}
	// job is the argument of Use.
	job struct {
		terms
		Length sim.Time
	}
	holdRequest struct {
		holding
		Length sim.Time
	}
	// holdResult says how a Hold ended, and how much of its time was left.
	holdResult struct {
		Status stock.Status
		Left   sim.Time
	}
	partialRelease struct {
		holding
		Units int
	}
	priorityChange struct {
		Client   uint64
		Priority int64
	}
	// holderTimer is the argument of Done. Timer is the holder's count of Timers when it was set.
	holderTimer struct {
		holding
		Timer uint64
	}
)

// describeResource defines a resource's entries. Two of their flags are hints to the engine. Lasts says that the call
// is answered only by a later timer, so it is too soon to prefetch the caller's memory. Revives says that a timer which
// is not wanted now may be wanted again before it is due, so it must not be thrown away early.
func describeResource(s *stock.Class[resource]) {
	defineLines(s)
	stock.Show(s, func(r *resource) Load { return Load{r.capacity(), r.Busy, r.waiting()} })
	stock.Define[granted](s, resourceAcquire, "Acquire", (*resource).acquire)
	stock.Define[stock.Status](s, resourceUse, "Use", (*resource).use).Lasts = true
	stock.Define[stock.None](s, resourceRelease, "Release", (*resource).release)
	stock.Define[holdResult](s, resourceHold, "Hold", (*resource).hold)
	stock.Define[stock.None](s, resourceSetCapacity, "SetCapacity", (*resource).setCapacity)
	stock.Define[Load](s, resourceLoad, "Load", (*resource).load)
	stock.DefineTimer(s, resourceDone, "Done", (*resource).isDue, (*resource).done)
	stock.DefineTimer(s, resourceShift, "Shift", (*resource).wantsShift, (*resource).onChangeTimer).Revives = true
	s.Adding(func() {
		stock.DefineTimer(s, resourceBreakdown, "Breakdown", (*resource).wantsBreakdown, (*resource).onChangeTimer).Revives = true
		stock.Define[stock.None](s, resourceReleaseSome, "ReleaseSome", (*resource).releaseSome)
		stock.Define[stock.None](s, resourceSetPriority, "SetPriority", (*resource).setPriority)
		stock.Define[reservation](s, resourceReserve, "Reserve", (*resource).reserve)
		stock.Define[stock.None](s, resourceConfirm, "Confirm", (*resource).confirm)
		stock.Define[stock.None](s, resourceOffer, "Offer", (*resource).offer)
		stock.Define[holding](s, resourceAccept, "Accept", (*resource).accept)
		stock.Define[stock.None](s, resourceRetract, "Retract", (*resource).retract)
		describeJoints(s)
	})

	s.Class.Fetch = fetchResource
	markHasUnits(s.Class)
	s.Class.Entries[resourceReleaseSome].Releases = admissionOf
	ofLine := s.Class.Standing
	s.Class.Standing = func(m *core.Monitor) core.Standing {
		standing := ofLine(m)
		(*resource)(m.State).standing(m, &standing)
		return standing
	}

	// Whatever the entry, the capacity first catches up with the breakdowns and the schedule.
	for _, e := range s.Class.Entries {
		serve := e.Serve
		e.Serve = func(m *core.Monitor, msg *core.Message) {
			r := (*resource)(m.State)
			if !r.Index.Built {
				r.buildIndex()
			}
			if r.Staffed.Changes || r.Breakdown.Rule.set {
				r.catchUp(m, e.Index, msg)
			}
			serve(m, msg)
		}
	}
}

// markHasUnits tells films that clients hold units of a resource or a pool, and by which entries they join its line.
func markHasUnits(c *core.Class) {
	c.HasUnits = true
	c.Grant = typeOf[Grant]()
	c.Entries[resourceRelease].Releases = admissionOf
	c.Entries[resourceAcquire].Joins = true
	c.Entries[resourceUse].Joins = true
}

// admissionOf reads the argument of a Release or a ReleaseSome. Both are flat, and begin with a holding.
func admissionOf(arg *core.Payload) uint64 { return (*holding)(unsafe.Pointer(&arg.Words)).Admission }
