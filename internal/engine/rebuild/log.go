package rebuild

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// A note never changes, and points only backwards. So saving a log is saving one pointer, and any
// number of saved logs share their common past.

// Note is what an object learnt from outside at one point, and also the log that ends in it. nil
// is the empty log.
type Note struct {
	Prev  *Note
	Mark  core.Mark
	depth int32
	// shared means that more than one log may lead here.
	shared bool
	// cut means that the log has a save point.
	cut bool
	// Value is the result of a call to Entry, which came at Now.
	Now   core.Tick
	Entry *core.Entry
	Value core.Payload
	// Point is nil for a client's reply, which is most notes.
	*Point
}

// Point is one that a replay cannot work out for itself.
type Point struct {
	// Registers are what the object had afterwards.
	Registers core.Registers
	// State, if it Saves, is the monitor's as a stretch of an entry begins. A stretch is the code
	// between two waits.
	State Saved
	Saves bool
	// Loop is a client's save point.
	Loop SavePoint
	// Word is a Loop's round, a queue's length, or 1 for a wait that timed out.
	Word uint64
}

// IsSavePoint reports whether the note stands for the rounds of a Loop.
func (n *Note) IsSavePoint() bool { return n.Point != nil && n.Loop.Format != 0 }

// IsCut reports whether a save point has replaced any of the log. If not, it only ever grows.
func (n *Note) IsCut() bool { return n != nil && (n.cut || n.IsSavePoint()) }

// Reached is how many operations its object had done, once it had the note.
func (n *Note) Reached() uint64 {
	if n.IsSavePoint() {
		return n.Registers.Ops
	}
	return n.Mark.Ops
}

// LastOf returns the note that a log ends in.
func LastOf(log core.Log) *Note { return (*Note)(log) }

// Log is the reverse of LastOf.
func (n *Note) Log() core.Log { return core.Log(n) }

// Len is the length of the log.
func (n *Note) Len() int {
	if n == nil {
		return 0
	}
	return int(n.depth)
}

// Share keeps the log's notes from ever being recycled.
func (n *Note) Share() {
	for ; n != nil && !n.shared; n = n.Prev {
		n.shared = true
	}
}

// NewNote returns a log that is one note longer. That is empty, and has a point or not.
func NewNote(h *core.Host, prev *Note, at core.Mark, point bool) *Note {
	n := poolOf(h).take(point)
	n.depth = int32(prev.Len() + 1)
	n.Prev = prev
	n.Mark = at
	n.cut = prev.IsCut()
	noted(h, int(unsafe.Sizeof(*n)))
	if point {
		noted(h, int(unsafe.Sizeof(Point{})))
		n.Entry = nil
		n.Saves = false
		n.Word = 0
		n.Loop.Format = 0
	}
	return n
}

// notePoint is NewNote with an object's present registers.
func notePoint(o *core.Object, prev *Note, at core.Mark) *Note {
	n := NewNote(o.Host, prev, at, true)
	n.Now, n.Registers = o.Now, o.Registers
	return n
}

// Forget recycles the notes of a log that are not in the one that takes its place.
func Forget(h *core.Host, log, next core.Log) {
	if log != next {
		poolOf(h).forget(LastOf(log), LastOf(next))
	}
}

// forgetNow is Forget, unless a rollback may still need the log.
func forgetNow(h *core.Host, log, next core.Log) {
	if !h.MayUndo() {
		Forget(h, log, next)
	}
}

// pool recycles the notes of one thread.
type pool struct {
	// Whole logs have long left the cache, so they are taken apart only as their notes are needed.
	replies, points, logs []*Note
}

func poolOf(h *core.Host) *pool {
	if h.Notes == nil {
		h.Notes = new(pool)
	}
	return h.Notes.(*pool)
}

func (p *pool) idle(point bool) *[]*Note {
	if point {
		return &p.points
	}
	return &p.replies
}

func (p *pool) put(n *Note) {
	idle := p.idle(n.Point != nil)
	n.Prev = nil
	*idle = append(*idle, n)
}

func (p *pool) take(point bool) *Note {
	idle := p.idle(point)
	if len(*idle) > 0 {
		n := (*idle)[len(*idle)-1]
		*idle = (*idle)[:len(*idle)-1]
		return n
	}
	for len(p.logs) > 0 {
		last := len(p.logs) - 1
		n := p.logs[last]
		if n.shared || n.Prev == nil {
			p.logs = p.logs[:last]
		} else {
			p.logs[last] = n.Prev
		}
		if len(p.logs) > 0 {
			cache.Fetch(p.logs[len(p.logs)-1])
		}
		if n.shared {
			continue
		}
		if (n.Point != nil) == point {
			return n
		}
		p.put(n)
	}
	if point {
		return &Note{Point: new(Point)}
	}
	return new(Note)
}

func (p *pool) forget(log, next *Note) {
	if next == nil && log != nil && !log.shared {
		p.logs = append(p.logs, log)
		return
	}
	for log != next && log != nil && !log.shared {
		n := log
		if next.Len() > log.Len() {
			next = next.Prev
		} else {
			log = n.Prev
			p.put(n)
		}
	}
}

func (p *pool) Share(other core.Notes) {
	q := other.(*pool)
	core.Even(&p.replies, &q.replies)
	core.Even(&p.points, &q.points)
	core.Even(&p.logs, &q.logs)
}

func (p *pool) Halve() {
	core.Halve(&p.replies)
	core.Halve(&p.points)
	core.Halve(&p.logs)
}
