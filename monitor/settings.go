package monitor

import (
	"fmt"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/sim"
)

// Unlimited is a capacity with no limit.
const Unlimited = math.MaxInt

// Setting is a property of a stock monitor, such as its [QueueLimit].
type Setting struct{ apply func(*config) }

// config gathers a stock monitor's settings while it is being declared.
//
// Breakdowns is noted in two fields. A resource reads breakdowns, which has only the last such setting. A pool reads
// outages, which has all of them, and each Maintenance too.
type config struct {
	w          *sim.World
	name       string
	limit      int
	quiet      bool
	options    []sim.Option
	preemptive bool
	schedule   schedule
	breakdowns breakdownRule
	// calendars has each Shifts and each Roster, and outages each Breakdowns and each maintenance. Of each sort, the
	// fields above have only the last.
	calendars []calendarRule
	outages   []outageRule
	// refined means that WorkInHand or RepairedBy was used.
	refined bool
	maxWait sim.Time
}

// QueueLimit turns a request away with [ErrQueueFull] if it would have to wait and n are waiting already. A [Store] or
// a [Container] counts its puts and its gets separately.
func QueueLimit(n int) Setting { return Setting{func(c *config) { c.limit = n }} }

// Quiet leaves out the statistics that the monitor reports of itself.
func Quiet() Setting { return Setting{func(c *config) { c.quiet = true }} }

// Options gives the monitor the options that [New] takes.
func Options(options ...sim.Option) Setting {
	return Setting{func(c *config) { c.options = append(c.options, options...) }}
}

// Preemptive lets a resource take units back: for a request of higher priority,
// or when its capacity falls. It takes them from the lowest priority first, and
// among equals from the latest admitted.
//
// A pre-empted [Resource.Use] goes back to the queue by itself. A client that has a [Grant] learns of its loss only
// from [Grant.Hold], and must still release the grant. In a pool the setting only pauses work: see [NewPool].
func Preemptive() Setting { return Setting{func(c *config) { c.preemptive = true }} }

// Shift is a resource's capacity from a time on.
type Shift struct {
	From     sim.Time
	Capacity int
}

// Shifts makes a resource's capacity follow a schedule. The shifts are listed in ascending order of time, and repeat
// after period, unless that is sim.Forever. The last shift goes on into the next period. Before the very first one, the
// resource has the capacity that it was declared with.
func Shifts(period sim.Time, shifts ...Shift) Setting {
	return Setting{func(c *config) {
		c.schedule = schedule{period, slices.Clone(shifts)}
		c.calendars = append(c.calendars, calendarRule{schedule: c.schedule})
	}}
}

// MaxWait lets a barrier's party leave before it is complete, once one of its members has waited for d.
func MaxWait(d sim.Time) Setting { return Setting{func(c *config) { c.maxWait = d }} }

// Breakdowns makes a resource fail as a whole, or each unit of a pool by itself. It works for a time drawn from up,
// then has no capacity for a time drawn from repair, and so on. With whileInUse, only the time in which it has holders
// counts towards a failure.
//
// No request is admitted during a breakdown. Holders keep their units and go on working, unless there is also the
// setting [Preemptive]. A resource then pre-empts them all, and a pool's unit pauses its work until the repair.
func Breakdowns(up, repair sim.Dist, whileInUse bool) Setting {
	return Setting{func(c *config) {
		c.breakdowns = breakdownRule{true, whileInUse, up, repair}
		c.outages = append(c.outages, outageRule{breakdownRule: c.breakdowns})
	}}
}

// Maintenance takes a pool's unit down for a time drawn from length. It falls due at first, and again after each
// interval of every. If these two are of type sim.Time, they go by the clock. If they are ints, they count the jobs or
// batches that the unit has done.
//
// Maintenance waits for the work in hand to finish. A unit may have several Maintenance settings, and several
// [Breakdowns].
func Maintenance[Q sim.Time | int](first, every Q, length sim.Dist) Setting {
	_, byJobs := any(every).(int)
	return Setting{func(c *config) {
		c.outages = append(c.outages, outageRule{
			breakdownRule: breakdownRule{repair: length}, first: int64(first), every: int64(every), byJobs: byJobs,
		})
	}}
}

// MaintenanceAfterUse is [Maintenance] that goes by a unit's time in use. It falls due once the unit has been in use for
// first, and then once it has been in use for every since the last one ended.
func MaintenanceAfterUse(first, every sim.Time, length sim.Dist) Setting {
	return Setting{func(c *config) {
		c.outages = append(c.outages, outageRule{
			breakdownRule: breakdownRule{whileInUse: true, repair: length}, first: int64(first), every: int64(every),
		})
	}}
}

// monitorKind tells configure which settings are allowed.
type monitorKind int

const (
	anotherKind monitorKind = iota
	aResource
	aBarrier
	aPool
)

// configure applies the settings, and fails the build if one is invalid or is not for this kind of monitor.
func configure(w *sim.World, name string, settings []Setting, kind monitorKind) *config {
	c := &config{w: w, name: name, limit: Unlimited, maxWait: sim.Forever}
	for _, s := range settings {
		if s.apply != nil {
			s.apply(c)
		}
	}
	if c.limit < 0 {
		refuse(w, name, "the queue limit, %d, is negative", c.limit)
	}
	if kind != aPool && slices.ContainsFunc(c.outages, func(o outageRule) bool { return !o.set }) {
		refuse(w, name, "only a pool can have Maintenance")
	}
	if kind != aPool && (c.refined || slices.ContainsFunc(c.calendars, func(r calendarRule) bool { return r.isRoster })) {
		refuse(w, name, "only a pool can have a Roster, WorkInHand or RepairedBy: declare it with NewTeam or NewPool")
	}
	hasUnits := kind == aResource || kind == aPool
	needsUnits := c.preemptive || c.schedule.period != 0 || c.breakdowns.set
	if needsUnits && !hasUnits {
		refuse(w, name, "only a resource can be Preemptive or have Shifts or Breakdowns")
	}
	if c.maxWait != sim.Forever && (kind != aBarrier || c.maxWait < 0) {
		refuse(w, name, "only a barrier can have a MaxWait, and it cannot be negative")
	}
	return c
}

// checkResource refuses what a resource cannot follow, and warns of what its modeller may not expect.
func (c *config) checkResource(capacity int) {
	world, _ := openWorld(c.w)
	// Older releases let the last setting of a sort replace the others, and a run that they began must still open.
	if (len(c.calendars) > 1 || len(c.outages) > 1) && !world.Release3 {
		refuse(c.w, c.name, "a resource can have only one Shifts and one Breakdowns: for several, declare it with NewTeam")
	}
	if c.schedule.beginsLate(capacity) {
		c.warnOfLateShift(c.schedule)
	}
}

func (c *config) warnOfLateShift(s schedule) {
	world, _ := openWorld(c.w)
	world.Warn(fmt.Sprintf("%q has all its units until its first shift, at %v: if it should not, add a shift from 0",
		c.name, s.first()))
}

// stat declares one of the monitor's own statistics. It returns 0 if the monitor is Quiet.
func (c *config) stat(suffix string, kind observe.StatKind) observe.StatRef {
	if c.quiet {
		return 0
	}
	world, _ := openWorld(c.w)
	s := observe.Stat{Name: c.name + "." + suffix, Kind: kind}
	if kind == observe.Level {
		s.Owner = len(world.Objects) + 1 // the monitor is declared next
	}
	return world.DeclareStat(s)
}

func (c *config) gauge(suffix string) gauge { return gauge{Stat: c.stat(suffix, observe.Level)} }
