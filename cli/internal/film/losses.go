package film

import (
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// This file keeps the account of the time that is lost at each station, since the warm-up.
//
// A worker that waits for work is idle, and that is no loss. A daemon is a worker wherever it waits, unless it is to give
// something. Any other client is one if it takes from a monitor, spends time elsewhere and comes back for more, at least
// twice, and lives from the start of the run or to its end. That is known only when it ends, so until then its takings
// are kept apart.

// Loss is the waiting at one station.
type Loss struct {
	// Entry is empty unless the model wrote it. Who is the kind of client that waited most, or names a store's items.
	Monitor, Entry, Who string
	// HasUnits means that it is a resource or a pool, and IsStock that it is any stock monitor.
	HasUnits, IsStock bool
	AreItems          bool
	Waits
}

// Waits adds up some waits.
type Waits struct {
	// Seconds is all the time that was lost, and Idle the time that workers waited for work.
	Seconds, Idle float64
	// Waited is the seconds of those that were Served. It is 0 for items, whose single waits are not known.
	Waited float64
	Served int64
	// Refused counts those that were sent away, and Waiting those that are still there at the end.
	Refused [core.Refusals]int64
	Waiting int64
}

// account is the waits at a station, with the seconds of each kind of client.
type account struct {
	Waits
	byKind [maxKinds]float64
}

// taking is one client's waits at a station from which it takes.
type taking struct {
	Waits
	at   *station
	kind *kind
	// returns counts the times that it has come back, and servedAt is when it was last served, or Forever.
	returns  int
	servedAt core.Time
}

func (a *account) add(w Waits, k *kind, isWorker bool) {
	if isWorker {
		a.Idle += w.Seconds
		return
	}
	a.Seconds += w.Seconds
	a.byKind[k.index] += w.Seconds
	a.Waits.count(w)
}

// count adds all but the seconds.
func (w *Waits) count(more Waits) {
	w.Waited += more.Waited
	w.Served += more.Served
	w.Waiting += more.Waiting
	for i, n := range more.Refused {
		w.Refused[i] += n
	}
}

// settle moves a taking into an account. isLongLived means that its client was there from the start, or to the end.
func (t *taking) settle(into *account, isLongLived bool) {
	const workersReturns = 2
	into.add(t.Waits, t.kind, isLongLived && t.returns >= workersReturns)
}

// book enters a wait that has ended.
func (f *Film) book(c *client, w wait, at core.Time) {
	var one Waits
	if at >= f.world.Warmup {
		one.Seconds = seconds(at - max(w.since, f.world.Warmup))
		if w.isRefused {
			one.Refused[w.refusal] = 1
			w.at.left++
		} else {
			one.Served = 1
			one.Waited = seconds(at - w.since)
		}
	}
	stock := f.monitors[w.at.monitor].stock
	if stock != nil && w.at.side == core.Takes {
		stock.taken += one.Served
	}
	c.takings = enter(&w.at.account, c.takings, c.kind, w, at, one)
}

// enter adds a wait to an account, or else to a client's takings, which it returns.
func enter(a *account, takings []taking, k *kind, w wait, until core.Time, one Waits) []taking {
	if w.at.side != core.Takes || w.byDaemon {
		a.add(one, k, w.byDaemon && w.at.side != core.Gives && !w.at.hasUnits)
		return takings
	}
	i := slices.IndexFunc(takings, func(t taking) bool { return t.at == w.at })
	if i < 0 {
		i = len(takings)
		takings = append(takings, taking{at: w.at, kind: k, servedAt: vtime.Forever})
	}
	t := &takings[i]
	if w.since > t.servedAt {
		t.returns++
	}
	t.servedAt = until
	if w.isRefused {
		t.servedAt = vtime.Forever
	}
	t.Seconds += one.Seconds
	t.count(one)
	return takings
}

// Losses returns the loss at each station, for a run that ended at end.
func (f *Film) Losses(end core.Time) (all []Loss) {
	accounts := make([]account, len(f.stations))
	for i, st := range f.stations {
		accounts[i] = st.account
	}
	for _, key := range slices.Sorted(maps.Keys(f.alive)) {
		c := f.alive[key]
		takings := slices.Clone(c.takings)
		for _, w := range c.waits {
			still := Waits{Seconds: seconds(max(end-max(w.since, f.world.Warmup), 0)), Waiting: 1}
			takings = enter(&accounts[w.at.index], takings, c.kind, w, end, still)
		}
		for _, t := range takings {
			t.settle(&accounts[t.at.index], true)
		}
	}

	for i, st := range f.stations {
		a := accounts[i]
		l := Loss{Monitor: f.world.MonitorName(st.monitor), Entry: st.entry, HasUnits: st.hasUnits, Waits: a.Waits}
		l.IsStock = f.world.Targets[st.monitor].Class.Standing != nil
		if a.Seconds > 0 {
			l.Who = f.kinds[slices.Index(a.byKind[:], slices.Max(a.byKind[:]))].name
		}
		stock := f.monitors[st.monitor].stock
		if stock != nil && stock.HasItems && st.side == core.Gives {
			all = append(all, stock.losses(l, end)...)
			continue
		}
		all = append(all, l)
	}
	return all
}

// losses returns those of a store's items: in it, and waiting for room. puts is the loss of the calls that brought them,
// which lacks the items that were posted.
func (s *stock) losses(puts Loss, end core.Time) []Loss {
	of := func(who string, count stats.Level, served int64) Loss {
		count.Set(end, count.Value)
		waits := Waits{Seconds: count.Area / float64(vtime.Second), Served: served, Waiting: int64(count.Value)}
		return Loss{Monitor: puts.Monitor, Who: who, IsStock: true, AreItems: true, Waits: waits}
	}
	outside := of("items, for room", s.outside, s.taken+int64(s.inside.Value-s.atWarmup))
	outside.Refused = puts.Refused
	return []Loss{of("items, in stock", s.inside, s.taken), outside}
}

// Measured returns the seconds that the losses cover.
func (f *Film) Measured(end core.Time) float64 { return seconds(end - max(f.from, f.world.Warmup)) }
