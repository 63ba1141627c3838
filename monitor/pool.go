package monitor

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/mix"
	"github.com/timelock-sim/timelock/sim"
)

// Pool is a stock monitor whose units differ: berths of several lengths, or tools that break down one by one. Each unit
// has a value of type U, and each request has a job of type J, which describes the work. A request takes one unit, and
// is told that unit's value.
//
// A free unit serves the requests that it suits by priority and then in order of arrival. If several free units suit a
// request, it gets the one that was declared first. The [Rules] can change both choices.
//
// It reports queue_length, wait and in_use, as a [Resource] does, and how each unit spent its time.
type Pool[U, J any] struct{ ref ref }

// Unit describes one unit of a [Pool].
type Unit[U any] struct {
	// Name is what the result calls the unit. If it is empty, the unit's number is used, from 1.
	Name  string
	Value U
	// Settings are [Shifts], [Roster], [Breakdowns], maintenance and [Preemptive], in addition to the pool's.
	// A shift's capacity is 1 or 0.
	Settings []Setting
}

// Rules say how a pool serves. Each may be nil. They run on the pool's site, and must change nothing. The parameter
// last is the job that the unit began most recently, or the zero J before its first.
type Rules[U, J any] struct {
	// Suits says whether a unit can do a job. It is asked once for each unit, as the request comes.
	Suits func(unit U, job J) bool
	// Rank scores each pair of a free unit and a request that it suits, and the pair with the lowest score goes first.
	// Priority and arrival only break ties. With Rank, each choice takes time in proportion to the length of the queue.
	Rank func(unit U, last, job J) float64
	// Changeover is how long a unit needs before it can begin a job.
	Changeover func(unit U, last, job J) sim.Time
	// Batch has a unit serve up to size jobs of one kind together, if the same units suit them. A batch starts when it
	// is full, or when one of its jobs has waited for wait, which may be sim.Forever.
	Batch func(job J) (kind string, size int, wait sim.Time)
}

// NewPool declares a pool. Its [Shifts], [Roster], [Breakdowns], [Maintenance] and [Preemptive] apply to each unit
// separately. A unit may have several of each sort, its own and the pool's, and is available only when all of them allow.
//
// In a pool, Preemptive means that work stops while its unit is down or off shift, and later goes on at the same unit.
// [Setting.WorkInHand] says that for one cause at a time. No request takes a unit from another.
func NewPool[U, J any](w *sim.World, name string, units []Unit[U], rules Rules[U, J], settings ...Setting) Pool[U, J] {
	return newPool(configure(w, name, settings, aPool), units, rules, false)
}

func newPool[U, J any](c *config, units []Unit[U], rules Rules[U, J], isTeam bool) Pool[U, J] {
	world, _ := openWorld(c.w)
	for _, t := range []reflect.Type{typeOf[U](), typeOf[J]()} {
		if _, err := core.ShapeOf(t); err != nil {
			refuse(c.w, c.name, "%w", err)
			return Pool[U, J]{}
		}
	}
	planner := planner{pool: c, names: unitNames(c, units), isTeam: isTeam}
	if err := planner.checkRosters(c); err != nil {
		refuse(c.w, c.name, "%w", err)
		return Pool[U, J]{}
	}

	plan := &poolPlan[U, J]{Rules: rules}
	p := pool[U, J]{Plan: plan, Desk: c.desk(), InUse: c.gauge("in_use"), Armed: sim.Forever}
	for i, u := range units {
		own, err := planner.plan(i, u.Settings)
		if err != nil {
			refuse(c.w, c.name+"/"+planner.names[i], "%w", err)
			return Pool[U, J]{}
		}
		plan.Values = append(plan.Values, u.Value)
		plan.Calendars = append(plan.Calendars, own)
		// Each unit has a stream of its own, so its outages do not depend on the others'.
		clock := own.begin(mix.Two(world.Seed, world.Replication), mix.String(mix.String(0, c.name), own.name))
		p.Units = append(p.Units, unit[J]{Clock: clock})
	}
	p.reindex()
	if !c.quiet {
		world.Staffing[int32(len(world.Objects))] = poolFigures(world, plan.Calendars, planner.names)
	}
	hasCrew := slices.ContainsFunc(plan.Calendars, func(u unitPlan) bool { return u.hasCrew })
	if hasCrew {
		plan.Repairs = declareRepairs(c.w, c.name, plan.Calendars)
	}
	world.DeclareLook(core.Look{Duty: dutyOf(plan.Calendars)})
	declared := declareStock(c.w, c.name, describePool[U, J], p, c)
	if hasCrew {
		// A unit may fail before anybody has asked for it, and others who use the crew would notice.
		c.w.Start(c.name+".start", func(p *sim.Process) { Pool[U, J]{declared}.Load(p) })
	}
	return Pool[U, J]{declared}
}

// unitNames returns the name of each unit, and fails the build if there are none, or two are alike.
func unitNames[U any](c *config, units []Unit[U]) (names []string) {
	if len(units) == 0 {
		refuse(c.w, c.name, "a pool needs one unit at least")
	}
	taken := map[string]bool{}
	for i, u := range units {
		name := cmp.Or(u.Name, fmt.Sprint(i+1))
		if taken[name] {
			refuse(c.w, c.name, "two units are named %q", name)
		}
		taken[name] = true
		names = append(names, name)
	}
	return names
}

// Use waits for a unit that suits the job, waits for its changeover, works for d, and returns the unit's value. A batch
// takes as long as its longest job.
//
// Its terms are [Priority] and [Patience], which limits only the wait before the changeover. The error is [ErrTimeout],
// [ErrQueueFull] or an [*Interrupted].
func (p Pool[U, J]) Use(a sim.Actor, job J, d sim.Time, terms ...Term) (U, error) {
	o := p.ref.acting(a)
	d = checkDuration(o, d, "a use")
	g, err := request[assigned[U]](o, p.ref, resourceUse, order[J]{termsOf(o, terms, lineTerms), job, d})
	return g.Unit, err
}

// Acquire is [Pool.Use] for work whose length is not known beforehand. It returns after the changeover, and the unit is
// held until every request in its batch has released its grant. An outage can stop only work that is done in
// [Grant.Hold].
func (p Pool[U, J]) Acquire(a sim.Actor, job J, terms ...Term) (U, Grant, error) {
	o := p.ref.acting(a)
	g, err := request[assigned[U]](o, p.ref, resourceAcquire, order[J]{termsOf(o, terms, lineTerms), job, untimed})
	if err != nil {
		return g.Unit, Grant{}, err
	}
	return g.Unit, Grant{p.ref, g.holding}, nil
}

// Load asks how busy the pool is now. Its Capacity counts the units that are on shift and not down, whether or not they
// are in use.
func (p Pool[U, J]) Load(a sim.Actor) Load {
	return ask[Load](p.ref.acting(a), p.ref, poolLoad, stock.None{})
}

// A Grant does not know whether it is from a resource or a pool. So a pool's Acquire, Use, Release and Hold have the
// same numbers as a resource's, and its own entries follow.
const (
	// Load is the public method. The other two are timers: Wake for the next change at a unit (see nextWake), and Ripe
	// for a request that has waited long enough for its batch to fill.
	poolLoad = resourceHold + 1 + iota
	poolWake
	poolRipe
	poolRepaired
)

type (
	// order is the argument of Acquire and Use. Length is untimed for an Acquire.
	order[J any] struct {
		terms
		Job    J
		Length sim.Time
	}
	// assigned is the result of both.
	assigned[U any] struct {
		Status stock.Status
		holding
		Unit U
	}
)

// untimed stands for the length or the end of work that the pool does not time: that of a grant, outside Grant.Hold.
const untimed sim.Time = -1

func describePool[U, J any](s *stock.Class[pool[U, J]]) {
	type P = pool[U, J]
	defineLines(s)
	stock.Show(s, (*P).load)
	stock.Define[assigned[U]](s, resourceAcquire, "Acquire", (*P).request)
	stock.Define[assigned[U]](s, resourceUse, "Use", (*P).request).Lasts = true
	stock.Define[stock.None](s, resourceRelease, "Release", (*P).release)
	stock.Define[holdResult](s, resourceHold, "Hold", (*P).hold)
	stock.Define[Load](s, poolLoad, "Load", func(p *P, m *core.Monitor, msg *core.Message, _ stock.None) {
		t := msg.Ticket()
		p.dispatch(m)
		core.Answer(m, &t, p.load())
	})
	stock.DefineTimer(s, poolWake, "Wake", func(p *P, at sim.Time) bool { return at == p.Armed },
		func(p *P, m *core.Monitor, _ *core.Message, _ sim.Time) {
			p.Armed = sim.Forever
			p.Futile++
			p.dispatch(m)
		})
	stock.DefineTimer(s, poolRipe, "Ripe", (*P).has, (*P).ripen)
	s.Adding(func() { stock.Define[stock.None](s, poolRepaired, "Repaired", (*P).repaired) })
	markHasUnits(s.Class)
	s.Class.Reindex = func(state unsafe.Pointer) { (*P)(state).reindex() }
	ofLine := s.Class.Standing
	s.Class.Standing = func(m *core.Monitor) core.Standing {
		standing := ofLine(m)
		(*P)(m.State).standing(m, &standing)
		return standing
	}
}
