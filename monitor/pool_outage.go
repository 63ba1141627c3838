package monitor

import (
	"math"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// This file has the outages of a pool's unit: its breakdowns and its maintenance.
//
// Outages that overlap are served one after the other. Usually each one's length is known as it falls due, and they all
// treat the work alike, so it is enough to add them up in DownUntil. That is not so if one needs a crew, or has its own
// rule for the work in hand. The plan then queues them.
//
// A stock monitor cannot wait for a crew. So the pool starts a client for each repair, which uses the crew as any
// client would, and then posts Repaired to the pool. Say that two lathes fail at 10, for 4, and share one fitter. Each
// is down from 10, with its outage at the head of its queue. The pool starts two clients. The first has the fitter until
// 14, and the second until 18, and each then posts, which brings its lathe back.

// outageQueue has the outages of one unit that are due.
type outageQueue struct {
	// Line has those for which the unit is down. The first is being served if Begun is true.
	Line  []outage
	Begun bool
	// NeedsCall means that the first needs a crew, and that the pool has yet to call it.
	NeedsCall bool
	// Deferred has those that wait for the work in hand.
	Deferred []outage
}

// outage is one that is due. Rule is its index in the plan.
type outage struct {
	Rule   int
	Length sim.Time
}

// never is the Due of an outage whose next turn is not known until the present one is over.
const never = math.MaxInt64

// count returns the present value of what an outage's Due counts.
func (c *clock) count(o *outageRule) int64 {
	switch {
	case o.byJobs:
		return c.Jobs
	case o.whileInUse:
		return int64(c.Worked)
	}
	return int64(c.Now)
}

// beginDueOutages begins the outages whose time has come.
func (c *clock) beginDueOutages(plan *unitPlan) {
	if plan.queues {
		c.queueDueOutages(plan)
		return
	}
	for i := range plan.outages {
		o := &plan.outages[i]
		count := c.count(o)
		if count < c.Due[i] {
			continue
		}
		length := drawAfter(0, o.repair, &c.Source)
		if !o.set { // a maintenance
			c.Owed = plus(c.Owed, length)
			c.Due[i] = c.dueAfter(o, sim.Time(c.Due[i]))
			continue
		}
		c.DownUntil = plus(max(c.DownUntil, c.Now), length)
		if !o.whileInUse {
			count = int64(c.DownUntil)
		}
		c.Due[i] = c.dueAfter(o, sim.Time(count))
	}
	if c.Owed > 0 && !c.InUse {
		c.DownUntil = plus(max(c.DownUntil, c.Now), c.Owed)
		c.Owed = 0
	}
}

// queueDueOutages is beginDueOutages for a plan that queues them.
func (c *clock) queueDueOutages(plan *unitPlan) {
	q := &c.Outages
	if q.Begun && plan.outages[q.Line[0].Rule].crew == nil && c.DownUntil <= c.Now {
		c.endOutage(plan)
	}
	for i := range plan.outages {
		o := &plan.outages[i]
		if c.count(o) < c.Due[i] {
			continue
		}
		due := outage{i, drawAfter(0, o.repair, &c.Source)}
		waitsForWork := o.inHand == Finish || o.inHand == usualInHand && !o.set
		if waitsForWork {
			q.Deferred = append(q.Deferred, due)
		} else {
			q.Line = append(q.Line, due)
		}
		if o.countsFromItsEnd() {
			c.Due[i] = never
		} else {
			c.Due[i] = c.dueAfter(o, sim.Time(c.Due[i]))
		}
	}
	if !c.InUse {
		q.Line = append(q.Line, q.Deferred...)
		q.Deferred = nil
	}

	if len(q.Line) == 0 || q.Begun {
		return
	}
	q.Begun = true
	q.NeedsCall = plan.outages[q.Line[0].Rule].crew != nil
	if !q.NeedsCall {
		c.DownUntil = plus(c.Now, q.Line[0].Length)
	}
}

// countsFromItsEnd reports whether the outage's next turn counts from when it is over, and not from when it fell due.
func (o *outageRule) countsFromItsEnd() bool {
	if o.set {
		return !o.whileInUse || o.inHand == Finish
	}
	return o.whileInUse
}

// dueAfter returns an outage's next Due, given the value that it counts from.
func (c *clock) dueAfter(o *outageRule, from sim.Time) int64 {
	if o.set {
		return int64(drawAfter(from, o.up, &c.Source))
	}
	return int64(plus(from, sim.Time(o.every)))
}

// endOutage takes the first outage out of the queue.
func (c *clock) endOutage(plan *unitPlan) {
	q := &c.Outages
	i := q.Line[0].Rule
	q.Line = q.Line[1:]
	q.Begun = false
	o := &plan.outages[i]
	if o.countsFromItsEnd() {
		c.Due[i] = c.dueAfter(o, sim.Time(c.count(o)))
	}
}

// nextCall returns the first time at which the unit may need its crew, as things stand. Others who use the crew would
// notice that, so the pool must look then, even if nobody wants the unit.
func (c *clock) nextCall(plan *unitPlan) sim.Time {
	q := &c.Outages
	next := sim.Forever
	if !plan.hasCrew {
		return next
	}
	if q.Begun && c.DownUntil > c.Now {
		next = c.DownUntil
	}
	for i := range plan.outages {
		o := &plan.outages[i]
		switch {
		case o.crew == nil || o.byJobs:
		case !o.whileInUse:
			next = min(next, sim.Time(c.Due[i]))
		case c.InUse && c.Due[i] != never:
			next = min(next, c.nextChance(plan))
		}
	}
	return next
}

// awaitsCrew reports whether the unit is down until its crew has repaired it.
func (c *clock) awaitsCrew(plan *unitPlan) bool {
	q := &c.Outages
	return q.Begun && plan.outages[q.Line[0].Rule].crew != nil
}

// repairOrder is the value of the client that has a crew repair a unit.
type repairOrder struct {
	Unit int
	outage
}

// declareRepairs declares the kind of client that the next pool to be declared starts for its repairs.
func declareRepairs(w *sim.World, name string, plans []unitPlan) sim.Kind[repairOrder] {
	world, _ := openWorld(w)
	pool := ref(len(world.Objects) + 1)
	return sim.NewKind(w, name+".repair", func(p *sim.Process, order repairOrder) {
		rule := &plans[order.Unit].outages[order.Rule]
		err := rule.crew.Use(p, order.Length, rule.terms...)
		if err != nil {
			core.Misuse("the crew has turned away a repair of unit %q of %q: %v. A crew cannot have a QueueLimit",
				plans[order.Unit].name, name, err)
		}
		tell(core.Acting(p), pool, poolRepaired, order.Unit)
	}, sim.Daemon)
}

// callCrew starts the repair of unit i, if it is waiting for that.
func (p *pool[U, J]) callCrew(m *core.Monitor, i int) {
	q := &p.Units[i].Clock.Outages
	if q.NeedsCall {
		q.NeedsCall = false
		p.Plan.Repairs.Start(callOf(m), repairOrder{i, q.Line[0]})
	}
}

// repaired is the entry Repaired.
func (p *pool[U, J]) repaired(m *core.Monitor, _ *core.Message, i int) {
	p.updateUnit(m, i)
	p.Units[i].Clock.endOutage(&p.Plan.Calendars[i])
	p.updateUnit(m, i)
	p.dispatch(m)
}

// handOver takes the work from unit i, which has had to leave. It leaves a unit alone while a holder lets time pass in
// some other way than Grant.Hold, since that holder could not be told.
func (p *pool[U, J]) handOver(m *core.Monitor, i int) {
	u := &p.Units[i]
	for _, x := range u.Members {
		if !x.Waits {
			return
		}
	}
	done := max(u.Clock.Worked, u.Clock.Ready)
	for len(u.Members) > 0 {
		x := u.Members[0]
		request := u.Requests[x.Admission]
		countAfterWarmup(m, &p.Desk.Preempted)
		if x.Granted {
			p.endWait(m, i, 0, stock.Preempted)
			p.markLost(x.Admission)
		}
		p.remove(m, i, 0)
		if x.Granted {
			continue
		}
		if x.IsJob {
			request.Want.Length = x.Ends - done
		}
		p.requeue(m, request)
	}
	p.free(m, i)
}

func (p *pool[U, J]) markLost(admission uint64) {
	if p.Lost == nil {
		p.Lost = map[uint64]bool{}
	}
	p.Lost[admission] = true
}
