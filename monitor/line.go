package monitor

import (
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/stock"
	"github.com/timelock-sim/timelock/sim"
)

// place is a request's rank in a line, and its identity there.
type place struct {
	Priority int64
	// Arrival counts the monitor's requests.
	Arrival uint64
}

func (a place) before(b place) bool {
	return a.Priority > b.Priority || a.Priority == b.Priority && a.Arrival < b.Arrival
}

// caller is embedded under the name that checkpoints have for it.
type caller = stock.Caller

// waiter is a request in a line, for a W.
type waiter[W any] struct {
	place
	caller
	Since sim.Time
	Want  W
}

// line is a queue of requests, by priority and then by arrival.
type line[W any] struct {
	deque[waiter[W]]
}

func (l *line[W]) find(p place) (int, bool) {
	all := l.all()
	low, high := 0, len(all)
	for low < high {
		if mid := int(uint(low+high) / 2); all[mid].before(p) {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low, low < len(all) && all[low].place == p
}

func (l *line[W]) has(p place) bool {
	_, ok := l.find(p)
	return ok
}

// open makes room for a request. It is filled in place, since copying costs as much.
func (l *line[W]) open(p place) *waiter[W] {
	i := l.len()
	if i > 0 && !l.at(i-1).before(p) {
		i, _ = l.find(p)
		l.insert(i, waiter[W]{})
	} else {
		l.Items = append(l.Items, waiter[W]{})
	}
	w := l.at(i)
	w.place = p
	return w
}

// dismiss ends the request at a place, if it is in the line.
func (l *line[W]) dismiss(m *core.Monitor, p place, s stock.Status) {
	if i, ok := l.find(p); ok {
		w := l.remove(i)
		stock.Conclude(m, &w.Ticket, s)
	}
}

// withdraw ends an interrupted client's request, if it is still in the line.
func (l *line[W]) withdraw(m *core.Monitor, w stock.Withdrawal) {
	for i := range l.len() {
		if l.at(i).Is(w) {
			l.dismiss(m, l.at(i).place, stock.Interrupted)
			return
		}
	}
}

// desk is what a monitor's lines share: their limit and their statistics.
type desk struct {
	Limit    int
	Arrivals uint64
	Length   gauge
	Wait     observe.StatRef
}

func (c *config) desk() desk {
	return desk{Limit: c.limit, Length: c.gauge("queue_length"), Wait: c.stat("wait", observe.Tally)}
}

// waited reports the wait of a request that is being served.
func (d *desk) waited(m *core.Monitor, since sim.Time) {
	if d.Wait != 0 {
		m.Waited(d.Wait, core.Time(now(m)-since))
	}
}

func (d *desk) count(m *core.Monitor, waiting int) { d.Length.set(m, now(m), float64(waiting)) }

// dispatcher is a stock monitor's own rule. dispatch serves the requests that it
// can, and reports the lengths of its lines.
type dispatcher interface{ dispatch(*core.Monitor) }

// join puts a request in a line. If the monitor does not serve it straight away,
// the queue limit and the request's patience apply.
func join[W any](m *core.Monitor, rule dispatcher, d *desk, l *line[W], msg *core.Message, t terms, want W) {
	d.Arrivals++
	p := place{int64(t.Priority), d.Arrivals}
	w := l.open(p)
	w.caller.Set(msg)
	w.Since, w.Want = now(m), want
	rule.dispatch(m)
	switch {
	case msg.Kind != core.Call || l.len() <= d.Limit && t.Patience == sim.Forever || !l.has(p):
		return
	case l.len() > d.Limit:
		l.dismiss(m, p, stock.QueueFull)
	case t.Patience == 0:
		l.dismiss(m, p, stock.TimedOut)
	default:
		stock.SetTimer(m, stock.EntryTimeout, core.Time(t.Patience), false, p)
		return
	}
	rule.dispatch(m)
}

// anyLine is a line whatever its requests want.
type anyLine interface {
	has(place) bool
	dismiss(*core.Monitor, place, stock.Status)
	withdraw(*core.Monitor, stock.Withdrawal)
}

// lined is the state of a stock monitor with lines.
type lined[S any] interface {
	*S
	dispatcher
	lines() [2]anyLine // the second may be nil
}

// defineLines adds the entries by which a request leaves a line unserved.
func defineLines[S any, P lined[S]](s *stock.Class[S]) {
	each := func(state *S, m *core.Monitor, do func(anyLine)) {
		for _, l := range P(state).lines() {
			if l != nil {
				do(l)
			}
		}
		P(state).dispatch(m)
	}
	wanted := func(state *S, p place) bool {
		lines := P(state).lines()
		return lines[0].has(p) || lines[1] != nil && lines[1].has(p)
	}
	stock.DefineTimer(s, stock.EntryTimeout, "Timeout", wanted, func(state *S, m *core.Monitor, _ *core.Message, p place) {
		each(state, m, func(l anyLine) { l.dismiss(m, p, stock.TimedOut) })
	})
	stock.Define[stock.None](s, stock.EntryWithdraw, "Withdraw", func(state *S, m *core.Monitor, _ *core.Message, w stock.Withdrawal) {
		each(state, m, func(l anyLine) { l.withdraw(m, w) })
	})
}
