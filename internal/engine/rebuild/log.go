package rebuild

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// A log is a linked list that is held by its last note. A note points only backwards, and what it records does not
// change while any log holds it. So to save a log is to save one pointer, and any number of saved logs share their
// common past.

// Note is what an object learnt from outside at one moment. A *Note also stands for the log that
// ends in it, and nil is the empty log.
type Note struct {
	Prev *Note
	// Mark is where in its life the object was. For a save point, that is where the Loop began.
	Mark core.Mark
	// depth is the length of the log that ends here.
	depth int32
	// shared means that something besides its object may refer to the note, so it is never recycled.
	shared bool
	// cut means that an earlier note of the log is a save point.
	cut bool
	// Now is when the note was made. If it records a reply, Entry is what was called, and Value is the result.
	Now   core.Tick
	Entry *core.Entry
	Value core.Payload
	// Point is nil for a reply to a client. Most notes are such replies, so keeping the rest apart keeps them
	// small.
	*Point
}

// Point is the rest of a note that is more than a reply to a client. Such a note is a client's save
// point, the beginning of a stretch of an entry, or the length of a queue that an entry asked for.
type Point struct {
	// Registers are the object's, once it had learnt this. A replay could not work them out, since it
	// skips a Loop's earlier rounds, and the monitor's other entries.
	Registers core.Registers
	// State is the monitor's as the stretch begins. It is valid only if Saves is set.
	State Saved
	Saves bool
	// Loop is a client's save point.
	Loop SavePoint
	// Word is a Loop's round, a queue's length, or 1 for a wait that timed out.
	Word uint64
}

// IsSavePoint reports whether the note is a save point, and so stands for the earlier rounds of a Loop.
func (n *Note) IsSavePoint() bool { return n.Point != nil && n.Loop.Format != 0 }

// IsCut reports whether the log has a save point. If not, it has only ever grown, so each earlier log of the same
// stack is a prefix of it.
func (n *Note) IsCut() bool { return n != nil && (n.cut || n.IsSavePoint()) }

// Reached returns how many operations the object had done when the note was made. For a save point that cannot be
// read from Mark, which is where the Loop began.
func (n *Note) Reached() uint64 {
	if n.IsSavePoint() {
		return n.Registers.Ops
	}
	return n.Mark.Ops
}

// LastOf returns the note that a log ends in.
func LastOf(log core.Log) *Note { return (*Note)(log) }

// Log returns the log that ends in the note, in the opaque form that objects carry.
func (n *Note) Log() core.Log { return core.Log(n) }

// Len is the length of the log.
func (n *Note) Len() int {
	if n == nil {
		return 0
	}
	return int(n.depth)
}

// Share keeps the log's notes from ever being recycled, and leaves them to the garbage collector. It must be called
// when something that may outlive the object's own use of the log, such as a start point, takes hold of it.
func (n *Note) Share() {
	for ; n != nil && !n.shared; n = n.Prev {
		n.shared = true
	}
}

// NewNote returns a note that follows prev, for the caller to fill in. It has a Point if point is set. The note
// may be a recycled one, so the fields that the caller does not set may hold old values.
func NewNote(h *core.Host, prev *Note, at core.Mark, point bool) *Note {
	n := poolOf(h).take(point)
	n.depth = int32(prev.Len() + 1)
	n.Prev = prev
	n.Mark = at
	n.cut = prev.IsCut()
	countLogBytes(h, int(unsafe.Sizeof(*n)))
	if point {
		countLogBytes(h, int(unsafe.Sizeof(Point{})))
		n.Entry = nil
		n.Saves = false
		n.Word = 0
		n.Loop.Format = 0
	}
	return n
}

// newPointNote returns a new note whose Point has the object's present registers.
func newPointNote(o *core.Object, prev *Note, at core.Mark) *Note {
	n := NewNote(o.Host, prev, at, true)
	n.Now, n.Registers = o.Now, o.Registers
	return n
}

// Forget recycles the notes of log that are not in next, which takes its place and may be nil.
func Forget(h *core.Host, log, next core.Log) {
	if log != next {
		poolOf(h).forget(LastOf(log), LastOf(next))
	}
}

// forgetIfCertain calls Forget, unless a rollback may still need the log.
func forgetIfCertain(h *core.Host, log, next core.Log) {
	if !h.MayUndo() {
		Forget(h, log, next)
	}
}
