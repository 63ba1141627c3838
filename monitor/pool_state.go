package monitor

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/stock"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/sim"
)

// pool is the state of a Pool.
type pool[U, J any] struct {
	Plan  *poolPlan[U, J] `sim:"const"`
	Desk  desk
	InUse gauge
	Units []unit[J]
	// Lines has one for each set of suitable units and kind of batch that is waited for.
	Lines      []*poolLine[J]
	Admissions uint64
	// Armed is the time of the timer, and Futile counts the timers since anything was served or asked.
	Armed  sim.Time
	Futile int
}

type poolPlan[U, J any] struct {
	Rules[U, J]
	Values    []U
	Calendars []unitPlan
}

type poolLine[J any] struct {
	line[poolWish[J]]
	// Suits has a byte for each unit, or is empty if all suit.
	Suits, Kind string
	// Size is that of a batch, and Ripe counts those who have waited long enough for one.
	Size, Ripe int
}

type poolWish[J any] struct {
	order[J]
	Who  core.Label
	Ripe bool
}

func (l *poolLine[J]) suits(unit int) bool { return l.Suits == "" || l.Suits[unit] != 0 }
func (l *poolLine[J]) isReady() bool       { return l.Len() >= l.Size || l.Ripe > 0 }

type unit[J any] struct {
	Clock   clock
	Last    J
	Members []member
}

// member is a request that a unit serves.
type member struct {
	caller
	Admission uint64
	// Ends is the unit's Worked at which its job or hold is done, or untimed.
	Ends, Since    sim.Time
	IsJob, Granted bool
	Who            core.Label
}

func (p *pool[U, J]) lines() (*desk, [3]anyLine) { return &p.Desk, [3]anyLine{p} }

func (p *pool[U, J]) Len() (n int) {
	for _, l := range p.Lines {
		n += l.Len()
	}
	return n
}

func (p *pool[U, J]) find(at place) (*poolLine[J], *waiter[poolWish[J]]) {
	for _, l := range p.Lines {
		if w, _ := l.find(at); w != nil {
			return l, w
		}
	}
	return nil, nil
}

func (p *pool[U, J]) has(at place) bool {
	l, _ := p.find(at)
	return l != nil
}

func (p *pool[U, J]) dismiss(m *core.Monitor, d *desk, at place, s stock.Status) {
	if l, _ := p.find(at); l != nil {
		gone := p.take(l, at)
		d.refused(m, s)
		stock.Conclude(m, &gone.Ticket, s)
	}
}

func (p *pool[U, J]) take(l *poolLine[J], at place) waiter[poolWish[J]] {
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
		if w, _ := l.of(call.Client, func(*waiter[poolWish[J]]) bool { return true }); w != nil && w.Is(call) {
			p.dismiss(m, d, w.place, stock.Interrupted)
			return
		}
	}
	for i := range p.Units {
		if k := slices.IndexFunc(p.Units[i].Members, func(x member) bool { return x.Is(call) }); k >= 0 {
			p.touch(m, i)
			p.end(m, i, k, stock.Interrupted)
			p.touch(m, i)
		}
	}
}

func (p *pool[U, J]) request(m *core.Monitor, msg *core.Message, o order[J]) {
	p.dispatch(m)
	want, wait := poolLine[J]{Size: 1}, sim.Forever
	if suits := p.Plan.Suits; suits != nil {
		all := make([]byte, len(p.Units))
		for i, value := range p.Plan.Values {
			if suits(value, o.Job) {
				all[i] = 1
			}
		}
		if want.Suits = string(all); !slices.Contains(all, 1) {
			m.Failf("no unit suits the job %+v of %s", o.Job, m.Host.World.DescribeSender(msg))
		}
	}
	if batch := p.Plan.Batch; batch != nil {
		if want.Kind, want.Size, wait = batch(o.Job); want.Size < 1 || wait < 0 {
			m.Failf("the job %+v has a batch of %d and a wait of %v: the first must be 1 at least, and the second not negative", o.Job, want.Size, wait)
		}
	}
	i := slices.IndexFunc(p.Lines, func(l *poolLine[J]) bool { return l.Suits == want.Suits && l.Kind == want.Kind && l.Size == want.Size })
	if i < 0 {
		i, p.Lines = len(p.Lines), append(p.Lines, &poolLine[J]{Suits: want.Suits, Kind: want.Kind, Size: want.Size})
	}
	p.Desk.Arrivals++
	l, at := p.Lines[i], place{int64(o.Priority), p.Desk.Arrivals}
	*l.open(at, msg.Sender.Key) = waiter[poolWish[J]]{at, stock.CallerOf(msg), now(m), poolWish[J]{o, core.LabelOf(msg), wait == 0}}
	if p.Futile = 0; wait == 0 {
		l.Ripe++
	}
	p.Desk.heard(m, msg, o.terms)
	switch p.serve(m); {
	case !l.has(at):
	case p.Len() > p.Desk.Limit:
		p.dismiss(m, &p.Desk, at, stock.QueueFull)
	case o.Patience == 0:
		p.dismiss(m, &p.Desk, at, stock.TimedOut)
	default:
		if stock.SetTimer(m, stock.EntryTimeout, core.Time(o.Patience), false, at); l.Size > 1 && wait > 0 {
			stock.SetTimer(m, poolRipe, core.Time(wait), true, at)
		}
	}
	p.dispatch(m)
}

func (p *pool[U, J]) ripen(m *core.Monitor, _ *core.Message, at place) {
	l, w := p.find(at)
	w.Want.Ripe = true
	l.Ripe++
	p.dispatch(m)
}

// member finds a grant, and brings its unit up to date.
func (p *pool[U, J]) member(m *core.Monitor, at holding) (unit, index int) {
	p.catchUp(m)
	p.touch(m, int(at.Slot))
	p.Futile = 0
	return int(at.Slot), slices.IndexFunc(p.Units[at.Slot].Members, func(x member) bool { return x.Admission == at.Admission })
}

func (p *pool[U, J]) release(m *core.Monitor, msg *core.Message, at holding) {
	i, k := p.member(m, at)
	if k < 0 {
		m.Failf("%s released a unit that is not held: the grant was released before", m.Host.World.DescribeSender(msg))
	}
	if p.Units[i].Members[k].Waits {
		p.end(m, i, k, stock.Preempted)
	}
	p.leave(m, i, k)
	p.touch(m, i)
	p.dispatch(m)
}

func (p *pool[U, J]) hold(m *core.Monitor, msg *core.Message, h keeping) {
	i, k := p.member(m, h.holding)
	if u, c := &p.Units[i], stock.CallerOf(msg); k < 0 || u.Members[k].Waits {
		stock.Conclude(m, &c.Ticket, stock.NotHeld)
	} else {
		u.Members[k].caller, u.Members[k].Ends = c, u.Clock.Worked+h.Length
		p.touch(m, i)
	}
	p.dispatch(m)
}

// end answers a member. It then leaves, unless it has a grant.
func (p *pool[U, J]) end(m *core.Monitor, i, k int, s stock.Status) {
	u := &p.Units[i]
	x := &u.Members[k]
	switch x.Waits = false; {
	case x.Granted:
		core.Answer(m, &x.Ticket, held{s, x.Ends - u.Clock.Worked})
		x.Ends = untimed
	case s != stock.Served:
		stock.Conclude(m, &x.Ticket, s)
		p.leave(m, i, k)
	default:
		if core.Answer(m, &x.Ticket, assigned[U]{s, holding{uint64(i), x.Admission}, p.Plan.Values[i]}); x.IsJob {
			p.leave(m, i, k)
		} else {
			x.Granted, x.Ends = true, untimed
		}
	}
}

func (p *pool[U, J]) leave(m *core.Monitor, i, k int) {
	u := &p.Units[i]
	freed(m, u.Members[k].Admission)
	if u.Members, p.Futile = slices.Delete(u.Members, k, k+1), 0; len(u.Members) == 0 {
		p.Desk.changed(m, true)
		u.Clock.finish(&p.Plan.Calendars[i])
	}
}

// touch brings a unit up to now, and ends what is done there.
func (p *pool[U, J]) touch(m *core.Monitor, i int) {
	u, plan := &p.Units[i], &p.Plan.Calendars[i]
	u.Clock.advance(plan, now(m), sim.Time(m.Host.World.Warmup))
	for k := 0; k < len(u.Members); k++ {
		if x, before := &u.Members[k], len(u.Members); x.Ends != untimed && x.Ends <= u.Clock.Worked {
			p.end(m, i, k, stock.Served)
			k -= before - len(u.Members)
		}
	}
	u.Clock.Goal = sim.Forever
	for _, x := range u.Members {
		if x.Ends != untimed {
			u.Clock.Goal = min(u.Clock.Goal, x.Ends)
		}
	}
	u.Clock.plan(plan)
}

func (p *pool[U, J]) catchUp(m *core.Monitor) {
	for i := range p.Units {
		if p.Units[i].Clock.Next <= now(m) {
			p.touch(m, i)
		}
	}
}

// dispatch serves nobody in step 0, in which patience runs out.
func (p *pool[U, J]) dispatch(m *core.Monitor) {
	if m.Now.Step > 0 {
		p.catchUp(m)
		p.serve(m)
	}
	inUse, next := 0, sim.Forever
	for i := range p.Units {
		c := &p.Units[i].Clock
		if c.InUse {
			inUse++
		}
		if c.Next < next && (c.Goal != sim.Forever || !c.InUse && slices.ContainsFunc(p.Lines, func(l *poolLine[J]) bool { return l.suits(i) && l.isReady() })) {
			next = c.Next
		}
	}
	p.Desk.count(m, p.Len())
	p.InUse.set(m, now(m), float64(inUse))
	if p.Futile >= maxFutile*len(p.Units) && m.Host.Until == vtime.Forever {
		next = sim.Forever // the units that are wanted are never there, and the run ends in a deadlock
	}
	if next != p.Armed {
		if p.Armed = next; next != sim.Forever {
			stock.SetTimer(m, poolWake, core.Time(next-now(m)), true, next)
		}
	}
}

// serve pairs free units with requests, the best pair first.
func (p *pool[U, J]) serve(m *core.Monitor) {
	for len(p.Lines) > 0 {
		var best *waiter[poolWish[J]]
		var bestLine *poolLine[J]
		bestUnit, bestRank := 0, 0.0
		for i := range p.Units {
			for k := 0; k < len(p.Lines) && p.Units[i].Clock.isFree(); k++ {
				l := p.Lines[k]
				if !l.suits(i) || !l.isReady() {
					continue
				}
				for _, w := range l.All() {
					rank := 0.0
					if p.Plan.Rank != nil {
						rank = p.Plan.Rank(p.Plan.Values[i], p.Units[i].Last, w.Want.Job)
					}
					if best == nil || cmp.Less(rank, bestRank) || cmp.Compare(rank, bestRank) == 0 && w.before(best.place) {
						best, bestLine, bestUnit, bestRank = w, l, i, rank
					}
					if p.Plan.Rank == nil {
						break
					}
				}
			}
		}
		if best == nil {
			return
		}
		p.begin(m, bestUnit, bestLine, best.place)
	}
}

// begin gives a unit a request, and as many more from its line as make a batch.
func (p *pool[U, J]) begin(m *core.Monitor, i int, l *poolLine[J], first place) {
	u, batch := &p.Units[i], []waiter[poolWish[J]]{p.take(l, first)}
	for len(batch) < l.Size && l.Len() > 0 {
		batch = append(batch, p.take(l, l.First().place))
	}
	changeover, longest := sim.Time(0), sim.Time(0)
	if rule := p.Plan.Changeover; rule != nil {
		changeover = rule(p.Plan.Values[i], u.Last, batch[0].Want.Job)
		m.CheckDuration(core.Time(changeover), "a changeover")
	}
	p.touch(m, i)
	u.Last, u.Clock.InUse, u.Clock.Ready = batch[0].Want.Job, true, u.Clock.Worked+changeover
	for _, w := range batch {
		longest = max(longest, w.Want.Length)
	}
	for _, w := range batch {
		p.Admissions++
		x := member{caller: w.caller, Admission: p.Admissions, Ends: u.Clock.Ready, Since: now(m), IsJob: w.Want.Length != untimed, Who: w.Want.Who}
		if x.IsJob {
			x.Ends += longest
		}
		if p.Desk.waited(m, w.Since); m.Host.Filming {
			m.Tell(core.Deed{Kind: core.Grants, Client: w.Caller.Key, Where: m.Address.Monitor, Admission: x.Admission, Units: 1, Unit: i + 1, Name: p.Plan.Calendars[i].name, Capacity: len(p.Units)})
		}
		u.Members = append(u.Members, x)
	}
	p.Desk.changed(m, false)
	p.touch(m, i)
}

func (p *pool[U, J]) load() (l Load) {
	for i := range p.Units {
		c := &p.Units[i].Clock
		if c.InUse {
			l.InUse++
		}
		if c.isAvailable() {
			l.Capacity++
		}
	}
	l.Waiting = p.Len()
	return l
}

func (p *pool[U, J]) standing(m *core.Monitor, s *core.Standing) {
	var clocks []clock
	for _, u := range p.Units {
		clocks = append(clocks, u.Clock)
		for _, x := range u.Members {
			if x.Granted {
				s.Holders = append(s.Holders, core.Holding{Client: x.Caller, Name: m.Host.World.Spell(x.Who), Units: 1, Since: core.Time(x.Since)})
			}
		}
	}
	s.Calendar = encode(clocks)
}
