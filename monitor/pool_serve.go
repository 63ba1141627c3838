package monitor

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// This file decides which request a pool's free unit serves.

// request is the entries Acquire and Use.
func (p *pool[U, J]) request(m *core.Monitor, msg *core.Message, o order[J]) {
	p.dispatch(m)
	want, wait := p.describeLine(m, core.LabelOf(msg), o.Job)
	p.Desk.Arrivals++
	p.Futile = 0
	p.Desk.noteRequest(m, msg)
	at := rank{int64(o.Priority), p.Desk.Arrivals}
	w := waiter[poolWish[J]]{at, stock.CallerOf(msg), now(m), poolWish[J]{order: o, Who: core.LabelOf(msg), Ripe: wait == 0}}

	// The request can skip the line if nobody else waits, it needs no batch, and no Rank has to choose its unit.
	unit := noUnit
	if len(p.Lines) == 0 && want.Size == 1 && p.Plan.Rank == nil {
		unit = p.firstFreeFor(&want, 0)
	}
	if unit != noUnit {
		p.begin(m, unit, []waiter[poolWish[J]]{w})
	} else {
		p.queue(m, p.findOrAddLine(&want), &w, wait)
	}
	p.dispatch(m)
}

// describeLine describes the line that a job belongs in, and says how long the job waits for a batch to fill.
func (p *pool[U, J]) describeLine(m *core.Monitor, who core.Label, job J) (want poolLine[J], wait sim.Time) {
	want.Size, wait = 1, sim.Forever
	if p.Plan.Suits != nil {
		all := make([]byte, len(p.Units))
		for i, value := range p.Plan.Values {
			if p.Plan.Suits(value, job) {
				all[i] = 1
			}
		}
		if !slices.Contains(all, 1) {
			m.Failf("no unit suits the job %+v of %q", job, m.Host.World.Spell(who))
		}
		want.Suits = string(all)
	}
	if p.Plan.Batch != nil {
		want.Kind, want.Size, wait = p.Plan.Batch(job)
		if want.Size < 1 || wait < 0 {
			m.Failf("the job %+v has a batch of %d and a wait of %v: the first must be 1 at least, and the second not negative",
				job, want.Size, wait)
		}
	}
	return want, wait
}

// findOrAddLine returns the pool's line that fits the description, which it adds if there is none.
func (p *pool[U, J]) findOrAddLine(want *poolLine[J]) *poolLine[J] {
	for _, l := range p.Lines {
		if l.Suits == want.Suits && l.Kind == want.Kind && l.Size == want.Size {
			return l
		}
	}
	l := &poolLine[J]{Suits: want.Suits, Kind: want.Kind, Size: want.Size}
	p.Lines = append(p.Lines, l)
	return l
}

// queue puts a request in a line. Unless it is served at once, the queue limit and its patience apply.
func (p *pool[U, J]) queue(m *core.Monitor, l *poolLine[J], w *waiter[poolWish[J]], wait sim.Time) {
	*l.insert(w.place, w.Caller.Key) = *w
	if w.Want.Ripe {
		l.Ripe++
	}
	p.serve(m)
	switch {
	case !l.has(w.place): // it was served
	case p.Len() > p.Desk.Limit:
		p.dismiss(m, &p.Desk, w.place, stock.QueueFull)
	case w.Want.Patience == 0:
		p.dismiss(m, &p.Desk, w.place, stock.TimedOut)
	default:
		stock.SetTimer(m, stock.EntryTimeout, core.Time(w.Want.Patience), false, w.place)
		if l.Size > 1 && wait > 0 {
			stock.SetTimer(m, poolRipe, core.Time(wait), true, w.place)
		}
	}
}

// requeue puts a request that was handed over back in line, at its old rank. It has had its wait for a full batch, and
// neither its patience nor the queue limit applies again.
func (p *pool[U, J]) requeue(m *core.Monitor, w waiter[poolWish[J]]) {
	want, _ := p.describeLine(m, w.Want.Who, w.Want.Job)
	w.Want.Resumed = true
	w.Want.Ripe = true
	l := p.findOrAddLine(&want)
	*l.insert(w.place, w.Caller.Key) = w
	l.Ripe++
	if m.Host.Filming {
		m.Tell(core.Deed{Kind: core.Requeues, Client: w.Caller.Key, Where: m.Address.Monitor})
	}
}

// ripen notes that a request has waited long enough for its batch to fill.
func (p *pool[U, J]) ripen(m *core.Monitor, _ *core.Message, at rank) {
	l, w := p.find(at)
	w.Want.Ripe = true
	l.Ripe++
	p.dispatch(m)
}

// firstFreeFor returns the first free unit, from the given one on, that suits a line.
func (p *pool[U, J]) firstFreeFor(l *poolLine[J], from int) int {
	unit := p.Index.firstFree(from)
	for unit != noUnit && !l.suits(unit) {
		unit = p.Index.firstFree(unit + 1)
	}
	return unit
}

// pairing is a free unit and a request that it could serve.
type pairing[J any] struct {
	unit    int
	line    *poolLine[J]
	request rank
	// score is what Rules.Rank gives the pair, or 0 if there is no such rule.
	score float64
}

// beats reports whether a goes before b: by the lower score, then by priority, then by arrival. A b with no line means
// that no pair has been found yet. In a complete tie b stays, which is why the first of equal units is chosen.
func (a *pairing[J]) beats(b *pairing[J]) bool {
	order := cmp.Compare(a.score, b.score)
	return b.line == nil || order < 0 || order == 0 && a.request.before(b.request)
}

// bestPairing returns the pair that goes first. Its line is nil if no free unit can serve anybody. Of two units that
// are equally good, it takes the first.
func (p *pool[U, J]) bestPairing() (best pairing[J]) {
	for _, l := range p.Lines {
		if !l.isReady() {
			continue
		}
		unit := p.firstFreeFor(l, 0)
		if unit != noUnit && p.Plan.Rank == nil {
			pair := pairing[J]{unit: unit, line: l, request: l.First().place}
			if pair.beats(&best) {
				best = pair
			}
			continue
		}
		for ; unit != noUnit; unit = p.firstFreeFor(l, unit+1) {
			for _, w := range l.All() {
				pair := pairing[J]{unit, l, w.place, p.Plan.Rank(p.Plan.Values[unit], p.Units[unit].Last, w.Want.Job)}
				if pair.beats(&best) {
					best = pair
				}
			}
		}
	}
	return best
}

// serve pairs free units with requests, the best pair first.
func (p *pool[U, J]) serve(m *core.Monitor) {
	for len(p.Lines) > 0 && p.Index.all().Free > 0 {
		best := p.bestPairing()
		l := best.line
		if l == nil {
			return
		}
		batch := []waiter[poolWish[J]]{p.take(l, best.request)}
		for _, at := range p.companions(l, best.unit) {
			batch = append(batch, p.take(l, at))
		}
		p.begin(m, best.unit, batch)
	}
}

// companions returns the requests that fill a unit's batch, once its first member has left the line.
func (p *pool[U, J]) companions(l *poolLine[J], unit int) []rank {
	room := min(l.Size-1, l.Len())
	if room == 0 {
		return nil
	}
	var all []pairing[J]
	for _, w := range l.All() {
		pair := pairing[J]{request: w.place}
		if p.Plan.Rank != nil {
			pair.score = p.Plan.Rank(p.Plan.Values[unit], p.Units[unit].Last, w.Want.Job)
		} else if len(all) == room {
			break
		}
		all = append(all, pair)
	}
	slices.SortStableFunc(all, func(a, b pairing[J]) int { return cmp.Compare(a.score, b.score) })
	chosen := make([]rank, room)
	for i := range chosen {
		chosen[i] = all[i].request
	}
	return chosen
}

// begin gives a unit the requests of one batch.
func (p *pool[U, J]) begin(m *core.Monitor, i int, batch []waiter[poolWish[J]]) {
	u := &p.Units[i]
	var changeover, longest sim.Time
	if p.Plan.Changeover != nil {
		changeover = p.Plan.Changeover(p.Plan.Values[i], u.Last, batch[0].Want.Job)
		changeover = checkDuration(&m.Object, changeover, "a changeover")
	}
	p.updateUnit(m, i)
	u.Before = u.Last
	u.HasBefore = true
	u.Last = batch[0].Want.Job
	u.Clock.InUse = true
	u.Clock.Ready = endOf(u.Clock.Worked, changeover)
	for k := range batch {
		longest = max(longest, batch[k].Want.Length)
	}
	for k := range batch {
		w := &batch[k]
		p.Admissions++
		x := member{
			caller: w.caller, Admission: p.Admissions, Ends: u.Clock.Ready, Since: now(m),
			IsJob: w.Want.Length != untimed, Who: w.Want.Who,
		}
		if x.IsJob {
			x.Ends = endOf(x.Ends, longest)
		}
		if !w.Want.Resumed {
			p.Desk.recordWait(m, w.Since)
		}
		if p.Plan.Calendars[i].handsOver {
			u.keepRequest(x.Admission, *w)
		}
		if m.Host.Filming {
			m.Tell(core.Deed{
				Kind: core.Grants, Client: w.Caller.Key, Where: m.Address.Monitor, Admission: x.Admission,
				Units: 1, Unit: i + 1, Name: p.Plan.Calendars[i].name, Capacity: len(p.Units),
			})
		}
		u.Members = append(u.Members, x)
	}
	p.Desk.noteChange(m, false)
	p.updateUnit(m, i)
}

func (u *unit[J]) keepRequest(admission uint64, w waiter[poolWish[J]]) {
	if u.Requests == nil {
		u.Requests = map[uint64]waiter[poolWish[J]]{}
	}
	u.Requests[admission] = w
}
