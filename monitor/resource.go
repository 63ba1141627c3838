package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Resource is a stock monitor with a number of like units: servers, berths, beds.
// Requests are served by priority and then in order of arrival, with no
// overtaking. It reports these statistics, each after its name and a dot:
//
//	queue_length   level: requests waiting
//	wait           tally: from request to first admission, of those admitted
//	in_use         level: units held
//	utilisation    level: units held, as a share of the capacity, and 1 if they exceed it
type Resource struct{ ref ref }

// NewResource declares a resource.
func NewResource(w *sim.World, name string, capacity int, settings ...Setting) Resource {
	c := configure(w, name, settings, aResource)
	if capacity < 0 {
		refuse(w, name, "the capacity, %d, is negative", capacity)
	}
	if err := c.schedule.check(); err != nil {
		refuse(w, name, "%w", err)
		c.schedule = schedule{}
	}
	r := resource{
		Capacity:    capacity,
		Preemptive:  c.preemptive,
		Schedule:    c.schedule,
		NextShift:   c.schedule.first(),
		Desk:        c.desk(),
		InUse:       c.gauge("in_use"),
		Utilisation: c.gauge("utilisation"),
		Breakdown:   breakdown{Rule: c.breakdowns},
		Staffed:     staffed{Changes: len(c.schedule.shifts) > 0},
		Ledger:      ledger{Declared: capacity},
	}
	world, _ := open(w)
	world.Staffing[int32(len(world.Objects))] = r.staffing(world)
	if r.NextShift != sim.Forever && !c.quiet {
		world.Closers = append(world.Closers, r.closeUtilisation)
	}
	return Resource{declareStock(w, name, describeResource, r, c)}
}

// Acquire waits for units, on the terms [Units], [Priority] and [Patience]. They
// are held until the grant is released. The error is [ErrTimeout],
// [ErrQueueFull] or an [*Interrupted].
func (r Resource) Acquire(a sim.Actor, terms ...Term) (Grant, error) {
	o := r.ref.acting(a)
	g, err := request[granted](o, r.ref, resourceAcquire, termsOf(o, terms, lineTerms|unitsTerm))
	if err != nil {
		return Grant{}, err
	}
	return Grant{r.ref, g.holding}, nil
}

// Use acquires units, holds them for d, and releases them. If it is pre-empted,
// it waits again, ahead of its equals and with no limit on its patience, and then
// resumes, or with [Restart], starts over. It fails as Acquire does, and an
// interrupt ends it at any point.
func (r Resource) Use(a sim.Actor, d sim.Time, terms ...Term) error {
	o := r.ref.acting(a)
	o.CheckDuration(core.Time(d), "a use")
	_, err := request[stock.Status](o, r.ref, resourceUse, job{termsOf(o, terms, lineTerms|unitsTerm|restartTerm), d})
	return err
}

// SetCapacity changes the capacity, until the next change or shift. Holders
// keep units beyond it unless the resource is [Preemptive].
func (r Resource) SetCapacity(a sim.Actor, capacity int) {
	o := r.ref.acting(a)
	if capacity < 0 {
		o.Failf("set the capacity of %q to %d", r.ref.target(o).Name, capacity)
	}
	tell(o, r.ref, resourceSetCapacity, capacity)
}

// SetPriority changes the priority of the request that a task has in the resource's line, if
// it has one, and for [AcquireAll] or [AcquireAny], in all its lines. Among its new equals, the request ranks by when it first came.
func (r Resource) SetPriority(a sim.Actor, task Task, priority int) {
	o := r.ref.acting(a)
	task.groupMonitor(o)
	tell(o, r.ref, resourceSetPriority, promotion{task.key, int64(termsOf(o, []Term{Priority(priority)}, priorityTerm).Priority)})
}

// Load is how busy a resource is.
type Load struct{ Capacity, InUse, Waiting int }

// Load asks how busy the resource is now.
func (r Resource) Load(a sim.Actor) Load {
	return ask[Load](r.ref.acting(a), r.ref, resourceLoad, stock.None{})
}

// Grant stands for units that are held. It can be handed to another object.
type Grant struct {
	ref     ref
	holding holding
}

// Release gives the units back, and does not wait. A grant is released once,
// even if it was pre-empted. Releasing the zero grant of a request that failed does nothing,
// so it can be deferred before the error is looked at.
func (g Grant) Release(a sim.Actor) {
	o := core.Acting(a)
	if g.ref != 0 {
		tell(o, g.ref, resourceRelease, g.holding)
	}
}

// ReleaseSome gives back some of the units. The grant goes on with the rest, if there are any.
func (g Grant) ReleaseSome(a sim.Actor, units int) {
	o := g.acting(a, "released")
	if units < 1 {
		o.Failf("released %d units", units)
	}
	if len(o.Host.World.Targets[g.ref-1].Class.Entries) <= resourceReleaseSome {
		o.Failf("released part of a pool's unit")
	}
	tell(o, g.ref, resourceReleaseSome, portion{g.holding, units})
}

// Hold is a hold that ends early, with the time that was left, if the units are
// pre-empted ([ErrPreempted]) or the client is interrupted. A holder learns of
// pre-emption only here.
func (g Grant) Hold(a sim.Actor, d sim.Time) (left sim.Time, err error) {
	o := g.acting(a, "held on to")
	o.CheckDuration(core.Time(d), "a hold")
	h, err := request[held](o, g.ref, resourceHold, keeping{g.holding, d})
	if h.Status == stock.NotHeld {
		o.Failf("held on to a grant of %q that is released, or that another object is holding on to", g.ref.target(o).Name)
	}
	return h.Left, err
}

func (g Grant) acting(a sim.Actor, verb string) *core.Object {
	o := core.Acting(a)
	if g.ref == 0 {
		o.Failf("%s units that are not held: the grant is zero, as after a request that failed", verb)
	}
	return o
}

const (
	resourceAcquire = stock.FirstOwnEntry + iota
	resourceUse
	resourceRelease
	resourceHold
	resourceSetCapacity
	resourceLoad
	resourceDone
	resourceShift
	resourceBreakdown
	resourceReleaseSome
	resourceSetPriority
	resourceReserve
	resourceConfirm
	resourceOffer
	resourceAccept
	resourceRetract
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
	// holding names a holder: its slot, and its number among all admissions.
	holding struct{ Slot, Admission uint64 }
	granted struct {
		Status stock.Status
		holding
	}
	job struct {
		terms
		Length sim.Time
	}
	keeping struct {
		holding
		Length sim.Time
	}
	held struct {
		Status stock.Status
		Left   sim.Time
	}
	portion struct {
		holding
		Units int
	}
	promotion struct {
		Client   uint64
		Priority int64
	}
	// due names the timer at the end of a job or a hold.
	due struct {
		holding
		Timer uint64
	}
)

func describeResource(s *stock.Class[resource]) {
	defineLines(s)
	stock.Show(s, func(r *resource) Load { return Load{r.capacity(), r.Busy, r.waiting()} })
	stock.Define[granted](s, resourceAcquire, "Acquire", (*resource).acquire)
	stock.Define[stock.Status](s, resourceUse, "Use", (*resource).use).Lasts = true
	stock.Define[stock.None](s, resourceRelease, "Release", (*resource).release)
	stock.Define[held](s, resourceHold, "Hold", (*resource).hold)
	stock.Define[stock.None](s, resourceSetCapacity, "SetCapacity", (*resource).setCapacity)
	stock.Define[Load](s, resourceLoad, "Load", (*resource).load)
	stock.DefineTimer(s, resourceDone, "Done", (*resource).isDue, (*resource).done)
	stock.DefineTimer(s, resourceShift, "Shift", (*resource).wantsShift, (*resource).shift).Revives = true
	s.Adding(func() {
		stock.DefineTimer(s, resourceBreakdown, "Breakdown", (*resource).wantsBreakdown, (*resource).shift).Revives = true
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
	hasUnits(s.Class)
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

// hasUnits marks what a resource's class and a pool's have alike.
func hasUnits(c *core.Class) {
	c.HasUnits = true
	c.Entries[resourceAcquire].Joins = true
	c.Entries[resourceUse].Joins = true
}
