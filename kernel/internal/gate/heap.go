package gate

import "github.com/timelock-sim/timelock/internal/engine/core"

// quadHeap is a 4-ary heap of messages, with each time beside its message so that
// a comparison seldom follows a pointer.
type quadHeap []timed

type timed struct {
	at core.Time
	m  *core.Message
}

func (a timed) precedes(b timed) bool {
	if a.at != b.at {
		return a.at < b.at
	}
	return a.m.Compare(&b.m.Stamp) < 0
}

func (q *quadHeap) push(e timed) {
	i := len(*q)
	h := append(*q, e)
	for ; i > 0 && e.precedes(h[(i-1)/4]); i = (i - 1) / 4 {
		h[i] = h[(i-1)/4]
	}
	h[i] = e
	*q = h
}

// pop removes the first message.
func (q *quadHeap) pop() {
	n := len(*q) - 1
	h := (*q)[:n]
	e := (*q)[n]
	i := 0
	*q = h
	if n == 0 {
		return
	}
	for child := 1; child < n; child = 4*i + 1 {
		least := child
		for j := child + 1; j < min(child+4, n); j++ {
			if h[j].precedes(h[least]) {
				least = j
			}
		}
		if !h[least].precedes(e) {
			break
		}
		h[i] = h[least]
		i = least
	}
	h[i] = e
}
