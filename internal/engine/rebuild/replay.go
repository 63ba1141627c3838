package rebuild

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
)

// goal is where a replay is to take an object, and the log that leads there.
type goal struct {
	log  *Note
	mark core.Mark
	// isStart means that the mark is that of a start, and that the replay is only for its closure.
	isStart bool
}

// operations is how many a client has done when its replay is over.
func (g goal) operations() uint64 {
	if g.isStart {
		return g.mark.Ops + 1
	}
	return g.mark.Ops
}

// replay is an object's way through a log. It implements core.Replay.
type replay struct {
	o     *core.Object
	notes []*Note
	goal
	// shelf, if it is set, takes the closures that a client passes.
	shelf *Shelf
	// started means that the start which is the goal has been repeated.
	started bool
	// undo has the memory that an entry's replay has overwritten.
	undo []*value.Image
}

func newReplay(o *core.Object, g goal) *replay {
	r := &replay{o: o, notes: make([]*Note, g.log.Len()), goal: g}
	for n := g.log; n != nil; n = n.Prev {
		r.notes[n.depth-1] = n
	}
	return r
}

// continuation returns the replay that takes a client's stack on from where it is. It returns nil
// if a save point has replaced some of the notes that this would need.
func continuation(c *core.Client, g goal) *replay {
	r := &replay{o: &c.Object, goal: g}
	for n := g.log; n != nil && n.Reached() >= c.Ops; n = n.Prev {
		if n.IsSavePoint() {
			return nil
		}
		r.notes = append(r.notes, n)
	}
	slices.Reverse(r.notes)
	return r
}

// strayed says how most replays depart.
const strayed = "it did something else on the way"

// next applies and returns the note for this point, if there is one.
func (r *replay) next() *Note {
	if len(r.notes) == 0 || r.notes[0].Mark.Ops > r.o.Ops {
		return nil
	}
	n := r.notes[0]
	r.notes = r.notes[1:]
	if n.Mark != r.o.Mark {
		r.o.Depart(strayed)
	} else if n.Point == nil {
		r.o.Hear(n.Now)
	} else {
		r.o.SetRegisters(&n.Registers)
	}
	return n
}

// nextSavePoint applies and returns the note of the Loop that is beginning, if it has one.
func (r *replay) nextSavePoint() *Note {
	if len(r.notes) == 0 || !r.notes[0].IsSavePoint() {
		return nil
	}
	return r.next()
}

func (r *replay) Recall(stretch bool) (result *core.Payload, word uint64, ok bool) {
	if len(r.notes) == 0 || r.notes[0].Point != nil || r.notes[0].Mark != r.o.Mark || stretch {
		return r.recallPoint(stretch)
	}
	// A reply takes no further call, which would double the stack of each traveller that is rebuilt.
	n := r.notes[0]
	r.notes = r.notes[1:]
	r.o.Hear(n.Now)
	return &n.Value, 0, true
}

func (r *replay) recallPoint(stretch bool) (result *core.Payload, word uint64, ok bool) {
	n := r.next()
	if n == nil {
		r.quitIfStarted()
		return nil, 0, false
	}
	if n.Point != nil {
		word = n.Word
	}
	m := r.o.Monitor
	if stretch {
		if n.Point == nil || !n.Saves {
			m.Depart(strayed)
		}
		// What the state has given away since is in no later image.
		if n.State.Copy == nil && peek(m).twin == nil {
			r.undo = append(r.undo, n.State.Image.Present())
		}
		n.State.Load(m)
	}
	return &n.Value, word, true
}

func (r *replay) IsAtGoal() bool { return !r.isStart && r.o.Ops >= r.mark.Ops }

func (r *replay) Arrive() {
	arrived := r.started || !r.isStart && r.o.Mark == r.mark
	if len(r.notes) > 0 || !arrived {
		r.o.Depart(strayed)
	}
	r.o.Replay = nil
}

func (r *replay) Returned() {
	r.quitIfStarted()
	r.o.Depart("entry " + r.o.Monitor.Current().Call.Entry.Name + " ended early")
}

// quitIfStarted gives up an entry that was replayed for a closure. It has run to the end of that
// stretch, so that an entry which starts a thousand clients is replayed once for all of them.
func (r *replay) quitIfStarted() {
	if r.started {
		r.Arrive()
		r.o.Quit()
	}
}

// fromBirth replays a client that has no stack.
func (r *replay) fromBirth() {
	c := r.o.Client
	peekPast(c).undoReceiver()
	c.Rerun(r, r.operations())
}

// onwards runs a continuation.
func (r *replay) onwards() {
	c := r.o.Client
	if c.Phase != core.Waiting {
		if c.Ops < r.operations() {
			c.CatchUp(r, r.operations(), nil)
		}
		return
	}
	if len(r.notes) == 0 || r.notes[0].Mark != c.Mark {
		c.Host.Break(&core.Departure{Object: c.Path(), At: c.Now.At, How: strayed})
		return
	}
	c.CatchUp(r, r.operations(), &r.next().Value)
}

// ofEntry replays an entry, and reports whether that has a stack.
func (r *replay) ofEntry(d *core.Delegator) bool {
	var present Saved
	present.Save(d.Monitor)
	arrived := d.Monitor.Rerun(d, r, r.notes[0].Mark)
	for _, img := range slices.Backward(r.undo) {
		img.Restore()
	}
	present.Load(d.Monitor)
	return arrived
}
