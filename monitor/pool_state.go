package monitor

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/sim"
)

// pool is the state of a Pool.
type pool[U, J any] struct {
	Plan  *poolPlan[U, J] `sim:"const"`
	Desk  desk
	InUse gauge
	Units []unit[J]
	// Lines has the waiting requests. Those that the same units suit, and that could share a batch, are in one line. A
	// line is dropped when it is empty.
	Lines      []*poolLine[J]
	Admissions uint64
	// Armed is the time that the timer Wake is set for, or sim.Forever.
	Armed sim.Time
	// Futile counts how often that timer has fired since anything was asked for, or any work was done. In a run with no set end,
	// dispatch stops setting the timer when the count is high, since shifts and outages would keep the run going for
	// ever.
	Futile int
	// Index is kept up to date by updateUnit.
	Index unitIndex `timelock:"since4"`
	// Lost has the admissions of the grants whose units were handed over, until they are released.
	Lost map[uint64]bool `timelock:"since4"`
	// WarnedOfHolder and WarnedOfGivingUp mean that the log has those warnings.
	WarnedOfHolder, WarnedOfGivingUp bool `timelock:"since4"`
}

// poolPlan is the part of a pool that does not change after the build. Values and Calendars have an element for each
// unit: its value, and its shifts and outages.
type poolPlan[U, J any] struct {
	Rules[U, J]
	Values    []U
	Calendars []unitPlan
	// Repairs is declared only if some unit needs a crew.
	Repairs sim.Kind[repairOrder] `timelock:"since4"`
}

// poolLine has the waiting requests that the same units suit and that could share a batch. So unless there is a rule
// Rank, only the first of each line has to be considered for a free unit.
type poolLine[J any] struct {
	line[poolWish[J]]
	// Suits has a byte for each unit, which is 1 if the unit suits. It is empty if there is no rule Suits. Kind is the
	// kind of batch.
	Suits, Kind string
	// Size is the size of a full batch. Ripe counts the requests that have waited long enough to go in one that is not
	// full.
	Size, Ripe int
}

// poolWish is what a request wants of a pool. Ripe means that it has waited long enough to go in a batch that is not
// full.
type poolWish[J any] struct {
	order[J]
	Who  core.Label
	Ripe bool
	// Resumed means that it has been handed over, and its Length is what is left.
	Resumed bool `timelock:"since4"`
}

func (l *poolLine[J]) suits(unit int) bool { return l.Suits == "" || l.Suits[unit] != 0 }

// isReady reports whether the line has a batch that may start.
func (l *poolLine[J]) isReady() bool { return l.Len() >= l.Size || l.Ripe > 0 }

// unit is the state of one unit. Last is the job that it began last, and Members are the requests that it serves now.
type unit[J any] struct {
	Clock   clock
	Last    J
	Members []member
	// Before is what Last was until the present job began. It counts again if that job leaves during its changeover.
	// HasBefore is false for a job that began in a run of release 3, which did not keep that.
	Before    J    `timelock:"since4"`
	HasBefore bool `timelock:"since4"`
	// Requests has each member's, by its Admission, if the unit may have to hand them over.
	Requests map[uint64]waiter[poolWish[J]] `timelock:"since4"`
}

// member is a request that a unit serves, alone or as one of a batch.
type member struct {
	caller
	Admission uint64
	// Ends is the value of the unit's Worked at which the member's changeover, job or hold is done, or untimed. Since
	// is when it was admitted.
	Ends, Since sim.Time
	// IsJob means that it is a Use. Granted means that it is an Acquire that has been answered.
	IsJob, Granted bool
	Who            core.Label
	// Stopped is that of the unit's clock when the holder was last answered.
	Stopped sim.Time `timelock:"since4"`
}

func (p *pool[U, J]) lines() (*desk, [3]anyLine) { return &p.Desk, [3]anyLine{p} }

func (p *pool[U, J]) Len() (n int) {
	for _, l := range p.Lines {
		n += l.Len()
	}
	return n
}

func (p *pool[U, J]) find(at rank) (*poolLine[J], *waiter[poolWish[J]]) {
	for _, l := range p.Lines {
		if w, _ := l.find(at); w != nil {
			return l, w
		}
	}
	return nil, nil
}

// has reports whether a request's timers still count. They do not once it has been served, even if it is back in line.
func (p *pool[U, J]) has(at rank) bool {
	_, w := p.find(at)
	return w != nil && !w.Want.Resumed
}

func (p *pool[U, J]) dismiss(m *core.Monitor, d *desk, at rank, s stock.Status) {
	if l, _ := p.find(at); l != nil {
		gone := p.take(l, at)
		d.recordRefusal(m, gone.Caller.Key, s)
		stock.AnswerStatus(m, &gone.Ticket, s)
	}
}

// take removes a request from its line, and drops the line if that leaves it empty.
func (p *pool[U, J]) take(l *poolLine[J], at rank) waiter[poolWish[J]] {
	_, position := l.find(at)
	w := l.remove(position)
	if w.Want.Ripe {
		l.Ripe--
	}
	if l.Len() == 0 {
		p.Lines = slices.DeleteFunc(p.Lines, func(other *poolLine[J]) bool { return other == l })
	}
	return w
}

func (p *pool[U, J]) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	p.catchUp(m)
	for _, l := range p.Lines {
		w, _ := l.findByClient(call.Client, func(*waiter[poolWish[J]]) bool { return true })
		if w != nil && w.Is(call) {
			p.dismiss(m, d, w.place, stock.Interrupted)
			return
		}
	}
	for i := range p.Units {
		if k := slices.IndexFunc(p.Units[i].Members, func(x member) bool { return x.Is(call) }); k >= 0 {
			p.updateUnit(m, i) // catchUp has answered all who were done, so this moves nobody
			p.endWait(m, i, k, stock.Interrupted)
			p.updateUnit(m, i)
		}
	}
}

// catchUpForGrant brings the pool up to date for a message about a grant, which counts as progress. It returns the
// grant's unit, and its index among that unit's members, or -1 if it has been released.
func (p *pool[U, J]) catchUpForGrant(m *core.Monitor, at holding) (unit, index int) {
	p.catchUp(m)
	p.updateUnit(m, int(at.Slot))
	p.Futile = 0
	return int(at.Slot), slices.IndexFunc(p.Units[at.Slot].Members, func(x member) bool {
		return x.Admission == at.Admission
	})
}

func (p *pool[U, J]) release(m *core.Monitor, msg *core.Message, at holding) {
	i, k := p.catchUpForGrant(m, at)
	if p.Lost[at.Admission] {
		delete(p.Lost, at.Admission)
		p.dispatch(m)
		return
	}
	if k < 0 {
		m.Failf("%s released a unit that is not held: the grant was released before", m.Host.World.DescribeSender(msg))
	}
	if p.Units[i].Members[k].Waits {
		p.endWait(m, i, k, stock.Preempted)
	}
	p.warnOfHolder(m, i, k)
	p.leave(m, i, k)
	p.updateUnit(m, i)
	p.dispatch(m)
}

// warnOfHolder logs, once, that a holder has gone on while its unit should have stopped it.
func (p *pool[U, J]) warnOfHolder(m *core.Monitor, i, k int) {
	u := &p.Units[i]
	x := &u.Members[k]
	if u.Clock.Stopped > x.Stopped && !p.WarnedOfHolder {
		p.WarnedOfHolder = true
		m.Logger().Warn().Msgf("%q held unit %q while that was away for %v, and never learnt of it, so its work did not stop: "+
			"between Acquire and Release, let time pass with grant.Hold and not p.Hold or Travel, or call Use",
			m.Host.World.Spell(x.Who), p.Plan.Calendars[i].name, u.Clock.Stopped-x.Stopped)
	}
}

func (p *pool[U, J]) hold(m *core.Monitor, msg *core.Message, h holdRequest) {
	i, k := p.catchUpForGrant(m, h.holding)
	u := &p.Units[i]
	c := stock.CallerOf(msg)
	switch {
	case p.Lost[h.Admission]:
		core.Answer(m, &c.Ticket, holdResult{stock.Preempted, h.Length})
	case k < 0 || u.Members[k].Waits:
		stock.AnswerStatus(m, &c.Ticket, stock.NotHeld)
	default:
		p.warnOfHolder(m, i, k)
		u.Members[k].caller = c
		u.Members[k].Ends = endOf(u.Clock.Worked, h.Length)
		p.updateUnit(m, i)
	}
	p.dispatch(m)
}

// endWait answers member k of unit i. A Use then leaves the unit, and so does a request that failed. An Acquire that is
// served stays, and has a grant.
func (p *pool[U, J]) endWait(m *core.Monitor, i, k int, s stock.Status) {
	u := &p.Units[i]
	x := &u.Members[k]
	x.Waits = false
	x.Stopped = u.Clock.Stopped
	switch {
	case x.Granted:
		core.Answer(m, &x.Ticket, holdResult{s, x.Ends - u.Clock.Worked})
		x.Ends = untimed
	case s != stock.Served:
		stock.AnswerStatus(m, &x.Ticket, s)
		p.leave(m, i, k)
	default:
		core.Answer(m, &x.Ticket, assigned[U]{s, holding{uint64(i), x.Admission}, p.Plan.Values[i]})
		if x.IsJob {
			p.leave(m, i, k)
		} else {
			x.Granted, x.Ends = true, untimed
		}
	}
}

// leave removes member k from unit i. The last one to leave frees the unit, which has then done a job.
func (p *pool[U, J]) leave(m *core.Monitor, i, k int) {
	u := &p.Units[i]
	p.remove(m, i, k)
	p.Futile = 0
	if len(u.Members) == 0 {
		u.Clock.Jobs++
		p.free(m, i)
	}
}

func (p *pool[U, J]) remove(m *core.Monitor, i, k int) {
	u := &p.Units[i]
	filmFreed(m, u.Members[k].Admission)
	delete(u.Requests, u.Members[k].Admission)
	u.Members = slices.Delete(u.Members, k, k+1)
}

// free takes unit i out of use, once it has no members.
func (p *pool[U, J]) free(m *core.Monitor, i int) {
	u := &p.Units[i]
	if u.Clock.Worked < u.Clock.Ready && u.HasBefore { // it was never set up
		u.Last = u.Before
	}
	p.Desk.noteChange(m, true)
	u.Clock.free(&p.Plan.Calendars[i])
}

// updateUnit advances a unit's clock to the present, answers the members whose work is done, and updates the index. Any
// change to a unit must come between two calls: one to account for the time before it, and one to plan from it.
func (p *pool[U, J]) updateUnit(m *core.Monitor, i int) {
	u := &p.Units[i]
	plan := &p.Plan.Calendars[i]
	worked := u.Clock.Worked
	u.Clock.advance(plan, now(m), sim.Time(m.Host.World.Warmup))
	if u.Clock.Worked > worked && u.Clock.keepsWork(plan) {
		p.Futile = 0
	}
	for k := 0; k < len(u.Members); k++ {
		x := &u.Members[k]
		before := len(u.Members)
		if x.Ends != untimed && x.Ends <= u.Clock.Worked {
			p.endWait(m, i, k, stock.Served)
			k -= before - len(u.Members) // if it left, the next one has moved into its position
		}
	}
	if plan.handsOver && u.Clock.InUse && u.Clock.inHand(plan) == HandOver {
		p.handOver(m, i)
	}
	p.callCrew(m, i)
	u.Clock.Goal = sim.Forever
	for _, x := range u.Members {
		if x.Ends != untimed {
			u.Clock.Goal = min(u.Clock.Goal, x.Ends)
		}
	}
	u.Clock.planNext(plan)
	p.Index.update(i, &u.Clock, plan)
}

// catchUp updates each unit at which something has changed by now.
func (p *pool[U, J]) catchUp(m *core.Monitor) {
	isDue := func(s *unitSummary) bool { return s.Next <= now(m) }
	for i := p.Index.first(0, isDue); i != noUnit; i = p.Index.first(i+1, isDue) {
		p.updateUnit(m, i)
	}
}

// nextWake is when the pool must next look at its units: when work may end, or a unit that somebody waits for may
// become available.
func (p *pool[U, J]) nextWake() sim.Time {
	next := p.Index.all().NextAtWork
	isSooner := func(s *unitSummary) bool { return s.NextUnused < next }
	for _, l := range p.Lines {
		if !l.isReady() {
			continue
		}
		for i := p.Index.first(0, isSooner); i != noUnit; i = p.Index.first(i+1, isSooner) {
			if l.suits(i) {
				next = p.Units[i].Clock.Next
			}
		}
	}
	return next
}

// dispatch serves whom it can, records the statistics, and sets the timer Wake. It serves nobody in step 0, so that all
// the timeouts of an instant come first.
func (p *pool[U, J]) dispatch(m *core.Monitor) {
	if m.Now.Step > 0 {
		p.catchUp(m)
		p.serve(m)
	}
	next := p.nextWake()
	p.Desk.recordLength(m, p.Len())
	p.InUse.set(m, now(m), float64(p.Index.all().InUse))
	if p.Futile >= maxFutile*len(p.Units) && m.Host.Until == vtime.Forever {
		next = p.lastResort(m)
	}
	if next != p.Armed {
		p.Armed = next
		if next != sim.Forever {
			stock.SetTimer(m, poolWake, core.Time(next-now(m)), true, next)
		}
	}
}

// lastResort is nextWake for a pool that has long been woken in vain, in a run with no set end. It skips to the next time
// at which a unit that is wanted could be back, however far off that is. If there is none, or after as many wakes again,
// it returns sim.Forever, so that the run can end.
func (p *pool[U, J]) lastResort(m *core.Monitor) sim.Time {
	next := sim.Forever
	for i := range p.Units {
		c := &p.Units[i].Clock
		plan := &p.Plan.Calendars[i]
		next = min(next, c.nextCall(plan))
		wants := func(l *poolLine[J]) bool { return l.isReady() && l.suits(i) }
		if c.Goal != sim.Forever || !c.InUse && slices.ContainsFunc(p.Lines, wants) {
			next = min(next, c.nextChance(plan))
		}
	}
	if next == sim.Forever || p.Futile < 2*maxFutile*len(p.Units) {
		return next
	}
	if !p.WarnedOfGivingUp {
		p.WarnedOfGivingUp = true
		m.Logger().Warn().Msgf("its units have come and gone %d times with no work done, and the run has no set end: "+
			"they are no longer followed, so the figures are wrong from here on. Give the run an end with --until", p.Futile)
	}
	return sim.Forever
}

func (p *pool[U, J]) load() Load {
	all := p.Index.all()
	return Load{Capacity: int(all.Available), InUse: int(all.InUse), Waiting: p.Len()}
}

// standing adds to the report at the end of a run the grants that are still held, and the units' clocks for
// poolFigures.
func (p *pool[U, J]) standing(m *core.Monitor, s *core.Standing) {
	var clocks []clock
	for i, u := range p.Units {
		clocks = append(clocks, u.Clock)
		for _, x := range u.Members {
			if x.Granted {
				s.Holders = append(s.Holders, core.Holding{
					Client:    x.Caller,
					Name:      m.Host.World.Spell(x.Who),
					Units:     1,
					Since:     core.Time(x.Since),
					Admission: x.Admission,
					Unit:      i,
				})
			}
		}
	}
	s.Calendar = encode(clocks)
	if len(s.Holders) > 0 {
		p.listWants(m, s)
	}
}

// listWants adds to the report at the end of a run who waits, and for which units.
func (p *pool[U, J]) listWants(m *core.Monitor, s *core.Standing) {
	s.Most = len(p.Units)
	for _, l := range p.Lines {
		for _, w := range l.All() {
			s.Wants = append(s.Wants, core.Want{
				Client:    w.Caller,
				Name:      m.Host.World.Spell(w.Want.Who),
				Units:     1,
				Since:     core.Time(w.Since),
				Suits:     l.Suits,
				MayGiveUp: w.Want.Patience != sim.Forever && !w.Want.Resumed,
			})
		}
	}
}
