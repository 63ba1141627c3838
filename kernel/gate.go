package kernel

import (
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// gate is the paper's MonitorGate: the messages that wait for the GVT, in stamp
// order. It is a 4-ary heap with each time beside its message.
type gate struct{ heap []entry }

type entry struct {
	at core.Time
	m  *core.Message
}

func (a entry) precedes(b entry) bool {
	return a.at < b.at || a.at == b.at && a.m.Compare(&b.m.Stamp) < 0
}

// first returns the earliest message, or nil.
func (g *gate) first() *core.Message {
	if len(g.heap) == 0 {
		return nil
	}
	return g.heap[0].m
}

func (g *gate) earliest() tick {
	if m := g.first(); m != nil {
		return m.Tick
	}
	return vtime.Never
}

func (g *gate) push(m *core.Message) {
	e, i := entry{m.At, m}, len(g.heap)
	g.heap = append(g.heap, e)
	for ; i > 0 && e.precedes(g.heap[(i-1)/4]); i = (i - 1) / 4 {
		g.heap[i] = g.heap[(i-1)/4]
	}
	g.heap[i] = e
}

// pop removes the message that first returned.
func (g *gate) pop() {
	n := len(g.heap) - 1
	h, e, i := g.heap[:n], g.heap[n], 0
	if g.heap = h; n == 0 {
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
		h[i], i = h[least], least
	}
	h[i] = e
}

func (g *gate) drain(visit func(*core.Message)) {
	for m := g.first(); m != nil; m = g.first() {
		g.pop()
		visit(m)
	}
}
