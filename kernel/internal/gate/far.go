package gate

import "github.com/timelock-sim/timelock/internal/engine/core"

// farQueue holds the messages that do not suit the calendar. If they have left the
// cache, it takes them from its heap in batches, and has their memory fetched.
type farQueue struct {
	first timed
	// heap has the earliest, and is empty only if the ladder is.
	heap   quadHeap
	ladder ladder
	// kept is about how many the heap was left with, when the ladder was last spread.
	kept int
	// soon is what is left of the last batch, in order.
	soon  []timed
	batch [core.FetchBatch]timed
	// fetch is nil if the messages are in the cache. Those from until on can wait.
	fetch func([]*core.Message)
	until core.Time
	room  [core.FetchBatch]*core.Message
}

func (q *farQueue) len() int { return len(q.heap) + q.ladder.count + len(q.soon) }

// longHeap is the length from which a heap gives its messages to the ladder.
const longHeap = 2048

func (q *farQueue) push(m *core.Message) {
	e := timed{m.At, m}
	if q.ladder.put(e) {
		return
	}
	q.heap.push(e)
	if q.first.m == nil || e.precedes(q.first) {
		q.first = e
	}
	// One that stays long, with many at one time, is tried again only when it has doubled.
	if len(q.heap) >= longHeap+2*q.kept {
		q.spread()
	}
}

func (q *farQueue) spread() {
	all := append(make([]timed, 0, len(q.heap)+q.ladder.count), q.heap...)
	q.ladder.drain(func(e timed) { all = append(all, e) })
	q.ladder.spread(all)
	q.heap = q.heap[:0]
	q.ladder.take(&q.heap)
	q.kept = max(len(q.heap), len(all)/16)
}

func (q *farQueue) popHeap() {
	q.heap.pop()
	if len(q.heap) == 0 && q.ladder.count > 0 {
		q.ladder.take(&q.heap)
	}
}

func (q *farQueue) pop() {
	if len(q.soon) > 0 && q.soon[0].m == q.first.m {
		q.soon = q.soon[1:]
	} else {
		q.popHeap()
	}
	if q.fetch != nil && len(q.soon) == 0 {
		q.scout()
	}
	switch {
	case len(q.soon) > 0 && (len(q.heap) == 0 || q.soon[0].precedes(q.heap[0])):
		q.first = q.soon[0]
	case len(q.heap) > 0:
		q.first = q.heap[0]
	default:
		q.first = timed{}
	}
}

// scout takes the next batch.
func (q *farQueue) scout() {
	n := 0
	for ; n < len(q.batch) && len(q.heap) > 0 && q.heap[0].at <= q.until; n++ {
		q.batch[n], q.room[n] = q.heap[0], q.heap[0].m
		q.popHeap()
	}
	q.soon = q.batch[:n]
	if n > 0 {
		q.fetch(q.room[:n])
	}
}

// coldMessages is about how many fit in the cache, with the clients that wait for them.
const coldMessages = 4096

// FitToCache has the gate call fetch with the messages that will soon come, up to a time,
// if it and so many like it are too long for the cache, or have too many stacks that wait.
func (g *Queue) FitToCache(gates, stacks int, until core.Time, fetch func([]*core.Message)) {
	if size := max(g.Len(), 4*stacks) * gates; size > coldMessages || size < coldMessages/2 {
		g.cold = size > coldMessages
		g.far.fetch = nil
	}
	g.far.until = until
	if g.cold {
		g.far.fetch = fetch
	}
}

// IsCold reports whether it does.
func (g *Queue) IsCold() bool { return g.cold }
