package gate

import "github.com/timelock-sim/timelock/internal/core"

// farQueue holds the messages that do not suit the calendar. If they have left the
// cache, it takes them from its heap in batches, and has their memory fetched.
type farQueue struct {
	first timed
	heap  quadHeap
	// soon is what is left of the last batch, in order.
	soon  []timed
	batch [core.FetchBatch]timed
	// fetch is nil if the messages are in the cache. Those from until on can wait.
	fetch func([]*core.Message)
	until core.Time
	room  [core.FetchBatch]*core.Message
}

func (q *farQueue) len() int { return len(q.heap) + len(q.soon) }

func (q *farQueue) push(m *core.Message) {
	e := timed{m.At, m}
	if q.heap.push(e); q.first.m == nil || e.precedes(q.first) {
		q.first = e
	}
}

func (q *farQueue) pop() {
	if len(q.soon) > 0 && q.soon[0].m == q.first.m {
		q.soon = q.soon[1:]
	} else {
		q.heap.pop()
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
		q.heap.pop()
	}
	if q.soon = q.batch[:n]; n > 0 {
		q.fetch(q.room[:n])
	}
}

// coldMessages is about how many fit in the cache, with the clients that wait for them.
const coldMessages = 4096

// FitToCache has the gate call fetch with the messages that will soon come, up to a time,
// if it and so many like it are too long for the cache.
func (g *Queue) FitToCache(gates int, until core.Time, fetch func([]*core.Message)) {
	if size := g.Len() * gates; size > coldMessages || size < coldMessages/2 {
		g.cold, g.far.fetch = size > coldMessages, nil
	}
	if g.far.until = until; g.cold {
		g.far.fetch = fetch
	}
}

// IsCold reports whether it does.
func (g *Queue) IsCold() bool { return g.cold }
