package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/ordered"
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

// deque is embedded under the name that checkpoints have for it.
type deque[T any] = ordered.List[T]

// line is a queue of requests, by priority and then by arrival.
type line[W any] struct {
	deque[waiter[W]]
	// Callers finds a client's request. It is made when a long line is first searched.
	Callers map[uint64]place `timelock:"added"`
	// Moved has the priority of each arrival whose timer knows it by another.
	Moved map[uint64]int64 `timelock:"added"`
}

// find returns the request at a place, or nil.
func (l *line[W]) find(p place) (*waiter[W], ordered.Position) {
	if few, ok := l.Few(); ok {
		for i := range few {
			if few[i].Arrival == p.Arrival {
				return &few[i], ordered.Nth(i)
			}
		}
		return nil, front
	}
	return l.search(p)
}

func (l *line[W]) search(p place) (*waiter[W], ordered.Position) {
	if len(l.Moved) > 0 {
		if priority, moved := l.Moved[p.Arrival]; moved {
			p.Priority = priority
		}
	}
	if last := l.Last(); last.place == p {
		return last, l.End()
	}
	if p.before(l.First().place) {
		return nil, front
	}
	at := l.Search(func(w *waiter[W]) bool { return w.before(p) })
	if w := l.At(at); w != nil && w.place == p {
		return w, at
	}
	return nil, at
}

func (l *line[W]) has(p place) bool {
	w, _ := l.find(p)
	return w != nil
}

// open makes room for a client's request, which is to be filled in.
func (l *line[W]) open(p place, client uint64) *waiter[W] {
	var w *waiter[W]
	if l.Len() == 0 || l.Last().before(p) {
		w = l.Append()
	} else {
		w = l.Insert(func(w *waiter[W]) bool { return w.before(p) })
	}
	w.place = p
	if l.Callers != nil && client != noClient {
		l.Callers[client] = p
	}
	return w
}

// noClient stands for the sender of a post, who will not look for it again.
const noClient = 0

// front is the position of the first request.
var front ordered.Position

func (l *line[W]) remove(at ordered.Position) waiter[W] {
	w := *l.At(at)
	l.drop(&w, at)
	return w
}

// drop is remove for a caller who has the request at hand.
func (l *line[W]) drop(w *waiter[W], at ordered.Position) {
	if l.Callers != nil || l.Moved != nil {
		l.forget(w)
	}
	l.Drop(at)
}

func (l *line[W]) forget(w *waiter[W]) {
	delete(l.Moved, w.Arrival)
	if l.Callers[w.Caller.Key] == w.place {
		delete(l.Callers, w.Caller.Key)
	}
}

// of returns the request that a client is waiting on, or nil. waits says whether one is such.
func (l *line[W]) of(client uint64, waits func(*waiter[W]) bool) (*waiter[W], ordered.Position) {
	if l.Callers == nil && l.Len() <= shortLine {
		for at, w := range l.All() {
			if w.Caller.Key == client && waits(w) {
				return w, at
			}
		}
	} else if l.Callers == nil {
		l.Callers = map[uint64]place{}
		for _, w := range l.All() {
			if waits(w) {
				l.Callers[w.Caller.Key] = w.place
			}
		}
	}
	if p, ok := l.Callers[client]; ok {
		return l.find(p)
	}
	return nil, front
}

// shortLine is the most requests that are searched one by one.
const shortLine = 16

// dismiss ends the request at a place, if it is in the line.
func (l *line[W]) dismiss(m *core.Monitor, d *desk, p place, s stock.Status) {
	if w, at := l.find(p); w != nil {
		gone := w.Ticket
		l.drop(w, at)
		d.refused(m, s)
		stock.Conclude(m, &gone, s)
	}
}

// withdraw ends an interrupted client's request, if it is still in the line.
func (l *line[W]) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	if w, _ := l.of(call.Client, func(w *waiter[W]) bool { return w.Waits }); w != nil && w.Is(call) {
		l.dismiss(m, d, w.place, stock.Interrupted)
	}
}

// join puts a request in a line. If the monitor does not serve it straight away,
// the queue limit and the request's patience apply.
func join[W any](m *core.Monitor, rule dispatcher, d *desk, l *line[W], msg *core.Message, t terms, want W) {
	d.Arrivals++
	joinAt(m, rule, d, l, msg, t, want, place{int64(t.Priority), d.Arrivals})
}

func joinAt[W any](m *core.Monitor, rule dispatcher, d *desk, l *line[W], msg *core.Message, t terms, want W, p place) {
	client := msg.Sender.Key
	if msg.Kind != core.Call {
		client = noClient
	}
	w := l.open(p, client)
	justFreed := d.heard(m, msg, t)
	w.caller.Set(msg)
	w.Since, w.Want = now(m), want
	rule.dispatch(m)
	switch {
	case msg.Kind != core.Call || l.Len() <= d.Limit && t.Patience == sim.Forever && !justFreed:
		return
	case !l.has(p):
		d.closeCall(m, justFreed)
		return
	case l.Len() > d.Limit:
		l.dismiss(m, d, p, stock.QueueFull)
	case t.Patience == 0:
		l.dismiss(m, d, p, stock.TimedOut)
	default:
		stock.SetTimer(m, stock.EntryTimeout, core.Time(t.Patience), false, p)
		return
	}
	rule.dispatch(m)
}

// dispatcher is a stock monitor's own rule. dispatch serves the requests that it
// can, and reports the lengths of its lines.
type dispatcher interface{ dispatch(*core.Monitor) }

// anyLine is a line whatever its requests want.
type anyLine interface {
	has(place) bool
	Len() int
	dismiss(*core.Monitor, *desk, place, stock.Status)
	withdraw(*core.Monitor, *desk, stock.Withdrawal)
}

// lined is the state of a stock monitor with lines.
type lined[S any] interface {
	*S
	dispatcher
	lines() (*desk, [3]anyLine) // the last ones may be nil
}

// defineLines adds the entries by which a request leaves a line unserved.
func defineLines[S any, P lined[S]](s *stock.Class[S]) {
	each := func(state *S, m *core.Monitor, do func(*desk, anyLine)) {
		d, lines := P(state).lines()
		for _, l := range lines {
			if l != nil {
				do(d, l)
			}
		}
		P(state).dispatch(m)
	}
	wanted := func(state *S, p place) bool {
		_, lines := P(state).lines()
		return lines[0].has(p) || lines[1] != nil && lines[1].has(p) || lines[2] != nil && lines[2].has(p)
	}
	s.Class.Standing = func(m *core.Monitor) core.Standing {
		d, lines := P((*S)(m.State)).lines()
		standing := d.standing(m)
		for _, l := range lines {
			if l != nil {
				standing.Waiting += int64(l.Len())
			}
		}
		return standing
	}
	stock.DefineTimer(s, stock.EntryTimeout, "Timeout", wanted, func(state *S, m *core.Monitor, _ *core.Message, p place) {
		d, _ := P(state).lines()
		d.Close.Latest = core.Label{} // a timer does not say whose it is
		each(state, m, func(d *desk, l anyLine) { l.dismiss(m, d, p, stock.TimedOut) })
	})
	stock.Define[stock.None](s, stock.EntryWithdraw,
		"Withdraw", func(state *S, m *core.Monitor, _ *core.Message, w stock.Withdrawal) {
			each(state, m, func(d *desk, l anyLine) { l.withdraw(m, d, w) })
		})
}
