package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Resource is a stock monitor with a number of like units: servers, berths, beds. Requests are served by priority and
// then in order of arrival. A small request does not overtake a large one that is waiting for more units.
//
// It reports these statistics, each after its name and a dot, as in "berths.wait":
//
//	queue_length   level: requests waiting
//	wait           tally: from request to first admission, of those admitted
//	in_use         level: units held
//	utilisation    level: units held, as a share of the capacity, and 1 if they exceed it
type Resource struct{ ref ref }

// NewResource declares a resource with capacity units. Its settings are [QueueLimit], [Preemptive], [Shifts],
// [Breakdowns], [Quiet] and [Options].
func NewResource(w *sim.World, name string, capacity int, settings ...Setting) Resource {
	c := configure(w, name, settings, aResource)
	if capacity < 0 {
		refuse(w, name, "the capacity, %d, is negative", capacity)
	}
	if err := c.schedule.check(); err != nil {
		refuse(w, name, "%w", err)
		c.schedule = schedule{}
	}
	c.checkResource(capacity)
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
	world, _ := openWorld(w)
	world.Staffing[int32(len(world.Objects))] = r.staffing(world)
	if r.NextShift != sim.Forever {
		world.DeclareLook(core.Look{Duty: c.schedule.duty(capacity)})
	}
	if r.NextShift != sim.Forever && !c.quiet {
		world.Closers = append(world.Closers, r.closeUtilisation)
	}
	return Resource{declareStock(w, name, describeResource, r, c)}
}

// Acquire waits for one unit, or for as many as the term [Units] says. They are held until the grant is released. Its
// other terms are [Priority] and [Patience]. The error is [ErrTimeout], [ErrQueueFull] or an [*Interrupted].
func (r Resource) Acquire(a sim.Actor, terms ...Term) (Grant, error) {
	o := r.ref.acting(a)
	g, err := request[granted](o, r.ref, resourceAcquire, termsOf(o, terms, lineTerms|unitsTerm))
	if err != nil {
		return Grant{}, err
	}
	return Grant{r.ref, g.holding}, nil
}

// Use acquires units, holds them for d, and releases them. It has the terms and errors of [Resource.Acquire], and an
// interrupt ends it at any point.
//
// If it is pre-empted, it goes back to the line, ahead of later arrivals of its priority, and waits with no limit on
// its patience. It then does the rest of d, or with [Restart], all of d again.
func (r Resource) Use(a sim.Actor, d sim.Time, terms ...Term) error {
	o := r.ref.acting(a)
	d = checkDuration(o, d, "a use")
	_, err := request[stock.Status](o, r.ref, resourceUse, job{termsOf(o, terms, lineTerms|unitsTerm|restartTerm), d})
	return err
}

// SetCapacity changes the capacity, until the next SetCapacity or the next shift. If more units are held than the new
// capacity, their holders keep them, unless the resource is [Preemptive].
func (r Resource) SetCapacity(a sim.Actor, capacity int) {
	o := r.ref.acting(a)
	if capacity < 0 {
		o.Failf("set the capacity of %q to %d", r.ref.target(o).Name, capacity)
	}
	tell(o, r.ref, resourceSetCapacity, capacity)
}

// SetPriority changes the priority of the request that a task has in the resource's line, if it has one. A request of
// [AcquireAll] or [AcquireAny] changes in all its lines. Among the requests of its new priority, it ranks by when it
// first came.
func (r Resource) SetPriority(a sim.Actor, task Task, priority int) {
	o := r.ref.acting(a)
	task.groupMonitor(o) // fails if the task is zero
	checked := termsOf(o, []Term{Priority(priority)}, priorityTerm)
	tell(o, r.ref, resourceSetPriority, priorityChange{task.key, int64(checked.Priority)})
}

// Load is how busy a resource or a pool is. Capacity and InUse count units, and Waiting counts requests.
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

// Release gives the units back, and does not wait. Release each grant exactly once, even if it was pre-empted. A
// request that fails returns the zero grant, and releasing that does nothing, so Release can be deferred before the
// error is checked.
func (g Grant) Release(a sim.Actor) {
	o := core.Acting(a)
	if g.ref != 0 {
		tell(o, g.ref, resourceRelease, g.holding)
	}
}

// ReleaseAfter is a Release that takes effect after a delay. A traveller calls it just before it sets out, with the time
// of its travel, to free the units as it arrives. That needs no message from afar, so it keeps the lookahead.
func (g Grant) ReleaseAfter(a sim.Actor, delay sim.Time) {
	o := core.Acting(a)
	o.CheckDuration(core.Time(delay), "a release delayed")
	if g.ref != 0 {
		tellAfter(o, g.ref, resourceRelease, delay, g.holding)
	}
}

// ReleaseSome gives back some of the units. The grant goes on with the rest, if there are any.
func (g Grant) ReleaseSome(a sim.Actor, units int) {
	o := g.acting(a, "released")
	if units < 1 {
		o.Failf("released %d units", units)
	}
	isPool := len(o.Host.World.Targets[g.ref-1].Class.Entries) <= resourceReleaseSome // a pool has fewer entries
	if isPool {
		o.Failf("released part of a pool's unit")
	}
	tell(o, g.ref, resourceReleaseSome, partialRelease{g.holding, units})
}

// Hold lets d pass while the units are held. It ends early if they are pre-empted or the client is interrupted, and
// then returns the time that was left, with [ErrPreempted] or an [*Interrupted]. This is the only way in which a holder
// learns of pre-emption, so at a [Preemptive] resource, use it instead of the client's own Hold. If the units were
// pre-empted before the call, it returns at once with all of d left. It also ends with ErrPreempted if another object
// releases the grant meanwhile.
//
// A pool never takes a unit back. If it is Preemptive, the hold pauses while the unit is down or off shift, and so
// takes longer than d.
func (g Grant) Hold(a sim.Actor, d sim.Time) (left sim.Time, err error) {
	o := g.acting(a, "held on to")
	d = checkDuration(o, d, "a hold")
	h, err := request[holdResult](o, g.ref, resourceHold, holdRequest{g.holding, d})
	if h.Status == stock.NotHeld {
		o.Failf("held on to a grant of %q that is released, or that another object is holding on to", g.ref.target(o).Name)
	}
	return h.Left, err
}

// acting returns the running object, and fails it if the grant is zero. verb is for the message.
func (g Grant) acting(a sim.Actor, verb string) *core.Object {
	o := core.Acting(a)
	if g.ref == 0 {
		o.Failf("%s units that are not held: the grant is zero, as after a request that failed", verb)
	}
	return o
}
