// Package replay keeps the logs from which stacks are rebuilt. Go cannot copy a stack, so
// one that was given up is made again by running its function from the start, muted, on a
// log of all that it learnt from outside. Package core does the running.
//
// The invariant: a note never changes, and points only backwards. So saving a log is saving
// one pointer, and any number of saved logs share their common past.
package replay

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
	Data  T
	depth int
	// shared means that more than one log may lead here.
	shared bool
}

// Len is the length of the log.
func (n *Note[T]) Len() int {
	if n == nil {
		return 0
	}
	return n.depth
}

// Share keeps the log's notes from ever being recycled.
func (n *Note[T]) Share() {
	for ; n != nil && !n.shared; n = n.Prev {
		n.shared = true
	}
}

// Pool recycles the notes of one thread.
type Pool[T any] struct{ Idle []*Note[T] }

// Append returns a log that is one note longer. Its Data is left over from its last use.
func (p *Pool[T]) Append(log *Note[T], at Mark) *Note[T] {
	var n *Note[T]
	if last := len(p.Idle) - 1; last < 0 {
		n = new(Note[T])
	} else {
		n, p.Idle = p.Idle[last], p.Idle[:last]
	}
	n.Prev, n.Mark, n.depth = log, at, log.Len()+1
	return n
}

// Forget recycles the notes of a log that are not in the one that takes its place.
func (p *Pool[T]) Forget(log, next *Note[T]) {
	for log != next && log != nil && !log.shared {
		if next.Len() > log.depth {
			next = next.Prev
			continue
		}
		n := log
		log, n.Prev, p.Idle = n.Prev, nil, append(p.Idle, n)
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
