package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// rank orders the requests in a line: the higher priority first, and then the earlier arrival. It also identifies a
// request, since no two at one monitor have the same Arrival.
type rank struct {
	Priority int64
	// Arrival is the request's number among all that have come to the monitor, from 1.
	Arrival uint64
}

func (a rank) before(b rank) bool {
	return a.Priority > b.Priority || a.Priority == b.Priority && a.Arrival < b.Arrival
}

// These aliases are only for embedding. They give the embedded fields the names that checkpoints have for them.
type (
	place        = rank
	caller       = stock.Caller
	deque[T any] = ordered.List[T]
)

// waiter is a request in a line. It has the call to answer, the time at which it came, and what it wants.
type waiter[W any] struct {
	place
	caller
	Since sim.Time
	Want  W
}

// line is a queue of requests, by priority and then by arrival.
type line[W any] struct {
	deque[waiter[W]]
	// Callers has the rank of each client's request, by the client's key. It is nil until findByClient first has to
	// search a long line.
	Callers map[uint64]rank `timelock:"added"`
	// Moved has the present priority of each request whose priority was changed, by its Arrival. The request's timer
	// still carries the old rank, and search corrects it from here.
	Moved map[uint64]int64 `timelock:"added"`
}

// find returns the request with a rank and its position in the line, or nil.
func (l *line[W]) find(p rank) (*waiter[W], ordered.Position) {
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

// search is find for a line that is too long to scan. It tries the two ends before a binary search.
func (l *line[W]) search(p rank) (*waiter[W], ordered.Position) {
	if len(l.Moved) > 0 {
		if priority, moved := l.Moved[p.Arrival]; moved {
			p.Priority = priority
		}
	}
	if last := l.Last(); last.place == p {
		return last, l.LastPosition()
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

func (l *line[W]) has(p rank) bool {
	w, _ := l.find(p)
	return w != nil
}

// insert adds a request that has only its rank, and returns it for the caller to fill in.
func (l *line[W]) insert(p rank, client uint64) *waiter[W] {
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

// noClient is the client of a request that was posted. Its sender does not wait, so nobody will look for it by client.
const noClient = 0

// front is the position of the first request.
var front ordered.Position

// remove takes the request at a position out of the line, and returns a copy of it.
func (l *line[W]) remove(at ordered.Position) waiter[W] {
	w := *l.At(at)
	l.drop(&w, at)
	return w
}

// drop is remove without the copy, for a caller that has the request already.
func (l *line[W]) drop(w *waiter[W], at ordered.Position) {
	if l.Callers != nil || l.Moved != nil {
		l.unindex(w)
	}
	l.Drop(at)
}

// unindex takes a request out of Moved and Callers.
func (l *line[W]) unindex(w *waiter[W]) {
	delete(l.Moved, w.Arrival)
	if l.Callers[w.Caller.Key] == w.place {
		delete(l.Callers, w.Caller.Key)
	}
}

// findByClient returns the request that a client is waiting on, or nil. waits tells such requests from those that were
// only posted. The first search of a long line builds Callers.
func (l *line[W]) findByClient(client uint64, waits func(*waiter[W]) bool) (*waiter[W], ordered.Position) {
	if l.Callers == nil && l.Len() <= shortLine {
		for at, w := range l.All() {
			if w.Caller.Key == client && waits(w) {
				return w, at
			}
		}
	} else if l.Callers == nil {
		l.Callers = map[uint64]rank{}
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

// shortLine is the most requests or holders that are searched one by one for a client. Beyond it, a map is built.
const shortLine = 16

// dismiss answers the request with a rank with the failure s, and takes it out of the line. It does nothing if the
// request has left.
func (l *line[W]) dismiss(m *core.Monitor, d *desk, p rank, s stock.Status) {
	if w, at := l.find(p); w != nil {
		gone := w.Ticket
		l.drop(w, at)
		d.recordRefusal(m, gone.Caller.Key, s)
		stock.AnswerStatus(m, &gone, s)
	}
}

// withdraw ends an interrupted client's request, if it is still in the line.
func (l *line[W]) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	if w, _ := l.findByClient(call.Client, func(w *waiter[W]) bool { return w.Waits }); w != nil && w.Is(call) {
		l.dismiss(m, d, w.place, stock.Interrupted)
	}
}

// enqueue puts a request in a line. If the monitor does not serve it straight away,
// the queue limit and the request's patience apply.
//
// The request joins the line before the monitor dispatches, so that the monitor's one rule decides whether it can be
// served. If it still waits then, and its patience is limited, a timer is set for the entry Timeout. That timer is
// never cancelled: it is dropped as stale if the request has left the line by the time it is due.
func enqueue[W any](m *core.Monitor, rule dispatcher, d *desk, l *line[W], msg *core.Message, t terms, want W) {
	d.Arrivals++
	enqueueAt(m, rule, d, l, msg, t, want, rank{int64(t.Priority), d.Arrivals})
}

// enqueueAt is enqueue for a request whose rank the caller chooses.
func enqueueAt[W any](m *core.Monitor, rule dispatcher, d *desk, l *line[W], msg *core.Message, t terms, want W, p rank) {
	client := msg.Sender.Key
	if msg.Kind != core.Call {
		client = noClient
	}
	w := l.insert(p, client)
	d.noteRequest(m, msg)
	justInTime := d.isJustInTime(m, t)
	w.caller.Set(msg)
	w.Since, w.Want = now(m), want
	rule.dispatch(m)

	if msg.Kind != core.Call {
		return // a post is never refused
	}
	mayWaitForever := l.Len() <= d.Limit && t.Patience == sim.Forever
	switch {
	case mayWaitForever && !justInTime: // the common case, which is spared the search below
		return
	case !l.has(p): // it was served
		d.countCloseCall(m, justInTime)
		return
	case l.Len() > d.Limit:
		l.dismiss(m, d, p, stock.QueueFull)
	case t.Patience == 0:
		l.dismiss(m, d, p, stock.TimedOut)
	default:
		stock.SetTimer(m, stock.EntryTimeout, core.Time(t.Patience), false, p)
		return
	}
	// The request was refused, and may have stood in the way of others.
	rule.dispatch(m)
}
