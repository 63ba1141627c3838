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
	// isStart means that the replay is only wanted for a closure. The mark is then the maker's, just before it
	// started that.
	isStart bool
}

// operations returns how many operations a client has done when its replay is over. A start is one itself.
func (g goal) operations() uint64 {
	if g.isStart {
		return g.mark.Ops + 1
	}
	return g.mark.Ops
}

// replay is an object's way through a log. It implements core.Replay.
type replay struct {
	o *core.Object
	// notes are those that have yet to be taken, oldest first.
	notes []*Note
	goal
	// shelf, if it is set, is given each closure that the client starts on the way.
	shelf *Shelf
	// started means that the start which is the goal has been repeated.
	started bool
	// overwritten has images of the memory that an entry's replay has overwritten, to be put back afterwards.
	overwritten []*value.Image
}

// newReplay returns a replay of a whole log.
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

// strayed is the text of most core.Departure errors: the replay's marks or notes did not match the log.
const strayed = "it did something else on the way"

// takeNote takes the next note, and sets the object's clock or registers from it. It returns nil if the log has
// no note for this moment.
func (r *replay) takeNote() *Note {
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

// takeSavePoint takes the save point of the Loop that is beginning. It returns nil if the log has none.
func (r *replay) takeSavePoint() *Note {
	if len(r.notes) == 0 || !r.notes[0].IsSavePoint() {
		return nil
	}
	return r.takeNote()
}

// Recall answers the object from the next note, where it once waited. stretch means that an entry is beginning a
// stretch, and needs the monitor's state from then. word is the note's Point.Word. ok is false if the log has no
// note for this moment.
func (r *replay) Recall(stretch bool) (result *core.Payload, word uint64, ok bool) {
	nextIsReply := len(r.notes) > 0 && r.notes[0].Point == nil && r.notes[0].Mark == r.o.Mark
	if !nextIsReply || stretch {
		return r.recallPoint(stretch)
	}
	// This repeats part of takeNote so as to save a call. With one more frame, the goroutine stack of each
	// traveller that is rebuilt would outgrow its size, and Go would double it.
	n := r.notes[0]
	r.notes = r.notes[1:]
	r.o.Hear(n.Now)
	return &n.Value, 0, true
}

// recallPoint is Recall for all but a plain reply. As a stretch begins, it also gives the monitor the state
// that the entry saw then.
func (r *replay) recallPoint(stretch bool) (result *core.Payload, word uint64, ok bool) {
	n := r.takeNote()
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
		// Loading an image overwrites the memory that the state reached when the image was taken. The present state
		// may no longer reach all of that, so loading it at the end would not undo the damage. Record what that
		// memory holds now, for runEntry to put back.
		if n.State.Copy == nil && readMonitorPast(m).twin == nil {
			r.overwritten = append(r.overwritten, n.State.Image.Present())
		}
		n.State.Load(m)
	}
	return &n.Value, word, true
}

// IsAtGoal reports whether the object has come to where its old stack was.
func (r *replay) IsAtGoal() bool { return !r.isStart && r.o.Ops >= r.mark.Ops }

// Arrive ends the replay. The object departs unless it has used all the notes, and is at the goal.
func (r *replay) Arrive() {
	arrived := r.started || !r.isStart && r.o.Mark == r.mark
	if len(r.notes) > 0 || !arrived {
		r.o.Depart(strayed)
	}
	r.o.Replay = nil
}

// Returned is told that a replayed entry has ended. That is right only if it was replayed for a closure.
func (r *replay) Returned() {
	r.quitIfStarted()
	r.o.Depart("entry " + r.o.Monitor.Current().Call.Entry.Name + " ended early")
}

// quitIfStarted unwinds an entry that was replayed for a closure, if it has repeated that start. It is called only
// when the entry has run out of notes or has ended, and not at the start itself. So an entry that starts a thousand
// clients in one stretch is replayed once for all of them.
func (r *replay) quitIfStarted() {
	if r.started {
		r.Arrive()
		r.o.Quit()
	}
}

// runFromBirth replays a client that has no stack, after putting its receiver back as it was at birth.
func (r *replay) runFromBirth() {
	c := r.o.Client
	readClientPast(c).restoreReceiver()
	c.Rerun(r, r.operations())
}

// catchUp runs a continuation on the stack that the client has. If that waits for a reply, the first note must
// be this reply.
func (r *replay) catchUp() {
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
	reply := r.takeNote()
	c.CatchUp(r, r.operations(), &reply.Value)
}

// runEntry replays an entry, and leaves the monitor's state as it found it. It reports whether the entry has a
// stack afterwards.
func (r *replay) runEntry(d *core.Delegator) bool {
	var present Saved
	present.Save(d.Monitor)
	arrived := d.Monitor.Rerun(d, r, r.notes[0].Mark)
	for _, img := range slices.Backward(r.overwritten) {
		img.Restore()
	}
	present.Load(d.Monitor)
	return arrived
}
