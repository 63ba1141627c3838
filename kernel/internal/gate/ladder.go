package gate

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// ladder keeps a long queue's later messages unsorted, in rungs that each cover an equal span of time. Only one
// rung at a time goes into the heap, so the heap fits the processor's cache however long the queue is.
type ladder struct {
	// Rung i begins at the time from + i<<shift. The rungs before next have gone to the heap. beyond has the
	// messages that come after the last rung, and count is the number in all.
	rungs  [][]timed
	beyond []timed
	from   core.Time
	shift  uint
	next   int
	count  int
}

const rungCount = 1024

// tryPut adds a message to its rung, and reports whether it did. It refuses one that belongs in the heap: because
// it is before the rungs that are left, or the ladder is not in use.
func (l *ladder) tryPut(e timed) bool {
	i := uint64(e.at-l.from) >> (l.shift & 63)
	switch {
	case l.count == 0 || e.at < l.from || i < uint64(l.next):
		return false
	case i < rungCount:
		l.rungs[i] = append(l.rungs[i], e)
	default:
		l.beyond = append(l.beyond, e)
	}
	l.count++
	return true
}

// moveRungTo moves the next rung that has any messages into a heap, which must be empty.
func (l *ladder) moveRungTo(h *quadHeap) {
	for ; len(*h) == 0; l.next++ {
		if l.next == rungCount {
			l.spread(l.beyond)
		}
		for _, e := range l.rungs[l.next] {
			h.push(e)
		}
		l.count -= len(*h)
		l.rungs[l.next] = l.rungs[l.next][:0]
	}
}

// spread lays the rungs out anew, and deals out all the messages that the ladder is to keep. The rungs cover about
// three quarters of them or more, judging by a sample, so that few go beyond and are dealt again.
func (l *ladder) spread(all []timed) {
	var sample [16]core.Time
	for i := range sample {
		sample[i] = all[i*len(all)/len(sample)].at
	}
	slices.Sort(sample[:])
	l.from = slices.MinFunc(all, func(a, b timed) int { return cmp.Compare(a.at, b.at) }).at
	upperQuartile := sample[len(sample)*3/4]
	l.shift = uint(bits.Len64(uint64(upperQuartile-l.from) / rungCount))
	l.next = 0
	l.count = 1 // tryPut refuses an empty ladder, so count one too many for now
	l.beyond = all[:0]
	if l.rungs == nil {
		l.rungs = make([][]timed, rungCount)
	}
	for _, e := range all {
		l.tryPut(e)
	}
	l.count--
}

// drain empties the ladder.
func (l *ladder) drain(visit func(timed)) {
	for i := l.next; l.count > 0 && i <= rungCount; i++ {
		rung := &l.beyond
		if i < rungCount {
			rung = &l.rungs[i]
		}
		for _, e := range *rung {
			visit(e)
		}
		l.count -= len(*rung)
		*rung = (*rung)[:0]
	}
}
