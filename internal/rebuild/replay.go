package rebuild

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/value"
)

// replay is an object's way through a log. It implements core.Replay.
type replay struct {
	o     *core.Object
	notes []*Note
	// goal is where the old stack was. With partial it is a start, and the replay is only for its closure.
	goal    core.Mark
	partial bool
	// wanted has the start points that it is to complete, latest first.
	wanted []*StartPoint
	// undo has the memory that an entry's replay has overwritten.
	undo []*value.Image
}

func newReplay(o *core.Object, log *Note, goal core.Mark) *replay {
	r := &replay{o: o, notes: make([]*Note, log.Len()), goal: goal}
	for n := log; n != nil; n = n.Prev {
		r.notes[n.depth-1] = n
	}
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
	if r.notes = r.notes[1:]; n.Mark != r.o.Mark {
		r.o.Depart(strayed)
	} else if n.Point == nil {
		r.o.Hear(n.Now)
	} else {
		r.o.SetRegisters(&n.Registers)
	}
	return n
}

func (r *replay) Recall(stretch bool) (result *core.Payload, word uint64, ok bool) {
	n := r.next()
	if n == nil {
		return nil, 0, false
	} else if n.Point != nil {
		word = n.Word
	}
	if m := r.o.Monitor; stretch {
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

func (r *replay) IsAtGoal() bool { return !r.partial && r.o.Ops >= r.goal.Ops }

func (r *replay) Arrive() {
	if len(r.notes) > 0 || r.o.Mark != r.goal {
		r.o.Depart(strayed)
	}
	r.o.Replay = nil
}

// fromBirth replays a client.
func (r *replay) fromBirth() {
	c, operations := r.o.Client, r.goal.Ops
	if r.partial {
		operations++
	}
	if kept := keptBy(c); kept != nil && kept.receiver != nil {
		kept.receiver.birth.Renew()
	}
	c.Rerun(r, operations)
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
