package gate

import "github.com/timelock-sim/timelock/internal/engine/core"

// farQueue holds the messages that do not suit the calendar. If the queue is cold, it takes them from its heap in
// batches, ahead of their turn, and has their memory fetched into the processor's cache.
type farQueue struct {
	// first is the earliest of all, in soon or in the heap.
	first timed
	// heap has the earlier messages and ladder the later. The heap is empty only if the ladder is.
	heap   quadHeap
	ladder ladder
	// slack raises the length at which the heap is next spread over the ladder. It is about what the heap was left
	// with last time.
	slack int
	// soon is what is left of the last batch, in order.
	soon  []timed
	batch [core.FetchBatch]timed
	// fetch is nil unless the queue is cold. Messages later than until are not fetched yet.
	fetch func([]*core.Message)
	until core.Time
	room  [core.FetchBatch]*core.Message
}

func (q *farQueue) len() int { return len(q.heap) + q.ladder.count + len(q.soon) }

// longHeap is the length from which a heap gives its messages to the ladder.
const longHeap = 2048

func (q *farQueue) push(m *core.Message) {
	e := timed{m.At, m}
	onLadder := q.ladder.tryPut(e)
	if onLadder {
		return
	}
	q.heap.push(e)
	if q.first.m == nil || e.precedes(q.first) {
		q.first = e
	}
	// Many messages at one time fall on one rung, and leave the heap long. So wait until it has doubled.
	if len(q.heap) >= longHeap+2*q.slack {
		q.spread()
	}
}

// spread deals all the messages out over a new ladder, and takes the first rung back into the heap.
func (q *farQueue) spread() {
	all := append(make([]timed, 0, len(q.heap)+q.ladder.count), q.heap...)
	q.ladder.drain(func(e timed) { all = append(all, e) })
	q.ladder.spread(all)
	q.heap = q.heap[:0]
	q.ladder.moveRungTo(&q.heap)
	q.slack = max(len(q.heap), len(all)/16)
}

func (q *farQueue) popHeap() {
	q.heap.pop()
	if len(q.heap) == 0 && q.ladder.count > 0 {
		q.ladder.moveRungTo(&q.heap)
	}
}

func (q *farQueue) pop() {
	if len(q.soon) > 0 && q.soon[0].m == q.first.m {
		q.soon = q.soon[1:]
	} else {
		q.popHeap()
	}
	if q.fetch != nil && len(q.soon) == 0 {
		q.fetchBatch()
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

// fetchBatch moves the next few messages from the heap to soon, and has their memory fetched.
func (q *farQueue) fetchBatch() {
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

// messagesPerStack is how many messages take about as much of the cache as one waiting stack.
const messagesPerStack = 4

// FitToCache decides whether the queue is cold, which is to say too large for the processor's cache. gates
// is how many such queues share the cache, and stacks is how many clients wait on this one. A cold queue
// calls fetch with the messages that will soon come, up to the time until.
func (g *Queue) FitToCache(gates, stacks int, until core.Time, fetch func([]*core.Message)) {
	size := max(g.Len(), messagesPerStack*stacks) * gates
	// Between these two sizes it stays as it is, so that it does not flicker.
	if size > coldMessages || size < coldMessages/2 {
		g.cold = size > coldMessages
		g.far.fetch = nil
	}
	g.far.until = until
	if g.cold {
		g.far.fetch = fetch
	}
}

// IsCold reports whether FitToCache has found the queue too large for the processor's cache.
func (g *Queue) IsCold() bool { return g.cold }
