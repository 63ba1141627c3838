// Package replay keeps the logs from which stacks are rebuilt. Go cannot copy a stack, so
// one that was given up is made again by running its function from the start, muted, on a
// log of all that it learnt from outside. Package core does the running.
//
// The invariant: a note never changes, and points only backwards. So saving a log is saving
// one pointer, and any number of saved logs share their common past.
package replay

import "github.com/timelock-sim/timelock/internal/cache"

// Mark is a place in an object's life: how many operations it has done, and a
// hash of them all. A replay that reaches the same count with another hash has
// departed.
type Mark struct{ Ops, Trail uint64 }

// Pass counts an operation, given its hash.
func (m *Mark) Pass(op uint64) {
	m.Ops++
	m.Trail = m.Trail*0x9e3779b97f4a7c15 + op
}

// Note is one entry of a log, and also the log that ends in it. nil is the empty log.
type Note[T any] struct {
	Prev *Note[T]
	// Mark is where the object learnt Data.
	Mark  Mark
	depth int32
	// shared means that more than one log may lead here.
	shared bool
	size   Size
	Data   T
}

// Size tells apart the notes that a pool must not give out for each other.
type Size uint8

const (
	Small Size = iota
	Large
)

// Len is the length of the log.
func (n *Note[T]) Len() int {
	if n == nil {
		return 0
	}
	return int(n.depth)
}

// Share keeps the log's notes from ever being recycled.
func (n *Note[T]) Share() {
	for ; n != nil && !n.shared; n = n.Prev {
		n.shared = true
	}
}

// Pool recycles the notes of one thread.
type Pool[T any] struct {
	// Idle has single notes by size, and then whole logs. Those have long left the cache, so
	// they are taken apart only as their notes are needed.
	Idle [3][]*Note[T]
}

const wholeLogs = 2

// Append returns a log that is one note longer. Its Data is left over from its last use.
func (p *Pool[T]) Append(log *Note[T], at Mark, size Size) *Note[T] {
	n := p.take(size)
	n.Prev, n.Mark, n.depth = log, at, int32(log.Len()+1)
	return n
}

func (p *Pool[T]) take(size Size) (n *Note[T]) {
	if idle := p.Idle[size]; len(idle) > 0 {
		n, p.Idle[size] = idle[len(idle)-1], idle[:len(idle)-1]
		return n
	}
	for logs := &p.Idle[wholeLogs]; len(*logs) > 0; {
		last := &(*logs)[len(*logs)-1]
		if n = *last; n == nil || n.shared {
			*logs = (*logs)[:len(*logs)-1]
			continue
		}
		*last, n.Prev = n.Prev, nil
		if cache.Fetch(*last); n.size == size {
			return n
		}
		p.Idle[n.size] = append(p.Idle[n.size], n)
	}
	return &Note[T]{size: size}
}

// Forget recycles the notes of a log that are not in the one that takes its place.
func (p *Pool[T]) Forget(log, next *Note[T]) {
	if next == nil && log != nil {
		if !log.shared {
			p.Idle[wholeLogs] = append(p.Idle[wholeLogs], log)
		}
		return
	}
	for log != next && log != nil && !log.shared {
		if next.Len() > log.Len() {
			next = next.Prev
			continue
		}
		n := log
		log, n.Prev, p.Idle[n.size] = n.Prev, nil, append(p.Idle[n.size], n)
	}
}

// Script is a log that is being replayed.
type Script[T any] struct {
	// Goal is where the old stack was.
	Goal  Mark
	notes []*Note[T]
}

// NewScript begins to replay a log.
func NewScript[T any](log *Note[T], goal Mark) Script[T] {
	s := Script[T]{goal, make([]*Note[T], log.Len())}
	for n := log; n != nil; n = n.Prev {
		s.notes[n.depth-1] = n
	}
	return s
}

// Start is the mark of the first note.
func (s *Script[T]) Start() Mark { return s.notes[0].Mark }

// Next returns the note for this point, if there is one, and whether the replay has
// come here as the original did.
func (s *Script[T]) Next(now Mark) (n *Note[T], alike bool) {
	if len(s.notes) == 0 || s.notes[0].Mark.Ops > now.Ops {
		return nil, true
	}
	n, s.notes = s.notes[0], s.notes[1:]
	return n, n.Mark == now
}

// Arrived reports whether the replay has used every note, and is at its goal.
func (s *Script[T]) Arrived(now Mark) bool { return len(s.notes) == 0 && now == s.Goal }
