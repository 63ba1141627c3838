package gate

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// ladder keeps a long queue's later messages unsorted, in rungs of equal time. Only one rung at
// a time goes into the heap, which so stays in the cache however long the queue is.
type ladder struct {
	// Rung i begins at from + i<<shift. Those before next have been taken, and what comes after
	// the last is beyond.
	rungs  [][]timed
	beyond []timed
	from   core.Time
	shift  uint
	next   int
	count  int
}

const rungs = 1024

// put reports whether the message is late enough to be kept here.
func (l *ladder) put(e timed) bool {
	i := uint64(e.at-l.from) >> (l.shift & 63)
	switch {
	case l.count == 0 || e.at < l.from || i < uint64(l.next):
		return false
	case i < rungs:
		l.rungs[i] = append(l.rungs[i], e)
	default:
		l.beyond = append(l.beyond, e)
	}
	l.count++
	return true
}

// take empties the next rung that has any into an empty heap.
func (l *ladder) take(h *quadHeap) {
	for ; len(*h) == 0; l.next++ {
		if l.next == rungs {
			l.spread(l.beyond)
		}
		for _, e := range l.rungs[l.next] {
			h.push(e)
		}
		l.count = l.count - len(*h)
		l.rungs[l.next] = l.rungs[l.next][:0]
	}
}

// spread begins the rungs anew, with all that the ladder is to keep. They cover most of it, so
// that a message is seldom dealt twice.
func (l *ladder) spread(all []timed) {
	var sample [16]core.Time
	for i := range sample {
		sample[i] = all[i*len(all)/len(sample)].at
	}
	slices.Sort(sample[:])
	l.from = slices.MinFunc(all, func(a, b timed) int { return cmp.Compare(a.at, b.at) }).at
	l.shift = uint(bits.Len64(uint64(sample[12]-l.from) / rungs))
	l.next = 0
	l.count = 1
	l.beyond = all[:0]
	if l.rungs == nil {
		l.rungs = make([][]timed, rungs)
	}
	for _, e := range all {
		l.put(e)
	}
	l.count--
}

// drain empties the ladder.
func (l *ladder) drain(visit func(timed)) {
	for i := l.next; l.count > 0 && i <= rungs; i++ {
		rung := &l.beyond
		if i < rungs {
			rung = &l.rungs[i]
		}
		for _, e := range *rung {
			visit(e)
		}
		l.count = l.count - len(*rung)
		*rung = (*rung)[:0]
	}
}
