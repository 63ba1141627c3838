package core

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/replay"
	"github.com/timelock-sim/timelock/internal/value"
)

// This file rebuilds stacks from the logs of package replay.

// Note is an entry of an object's log.
type Note = replay.Note[Learnt]

// Learnt is what an object learnt from outside at one point.
type Learnt struct {
	// Value is the result of a call to Entry, which came at Now.
	Now   Tick
	Entry *Entry
	Value Payload
	// Point is nil for a client's reply, which is most notes.
	*Point
}

// Point is one that a replay cannot work out for itself.
type Point struct {
	// Registers are what the object had afterwards.
	Registers Registers
	// state, if saves, is the monitor's as a stretch of an entry begins, or a Loop's as a
	// round does. A stretch is the code between two waits.
	State Saved
	Saves bool
	// Word is a Loop's round, a queue's length, or 1 for a wait that timed out.
	Word uint64
	// Stored is a Loop's state as a checkpoint had it, in place of state.
	Stored *StoredState
}

type StoredState struct {
	Layout uint64
	Format int
	Data   []byte
}

// note returns a new note, with the object's present registers and nothing else.
func (o *Object) note(prev *Note, at Mark) *Note {
	n := o.Host.NewNote(prev, at, true)
	n.Data.Now, n.Data.Registers = o.Now, o.Registers
	return n
}

// NewNote returns an empty note, with or without a point.
func (h *Host) NewNote(prev *Note, at Mark, point bool) (n *Note) {
	if !point {
		n = h.notes.Append(prev, at, replay.Small)
		h.noted(int(unsafe.Sizeof(*n)))
		return n
	}
	if n = h.notes.Append(prev, at, replay.Large); n.Data.Point == nil {
		n.Data.Point = new(Point)
	}
	h.noted(int(unsafe.Sizeof(*n) + unsafe.Sizeof(Point{})))
	n.Data.Entry, n.Data.Saves, n.Data.Word, n.Data.Stored = nil, false, 0, nil
	return n
}

// noteStretch notes the state with which a stretch of an entry begins.
func (m *Monitor) noteStretch(prev *Note, at Mark) *Note {
	n := m.note(prev, at)
	bytes := m.Save(&n.Data.State)
	n.Data.Saves = true
	m.Host.noted(bytes)
	if n.Len() > MaxLog || bytes > lightState && bytes*(4+m.Suspended.waiting()) > heavySuspended {
		m.Heavy = true
	}
	return n
}

const (
	// MaxLog is the length of log at which an object stops speculating.
	MaxLog = 512
	// A monitor also does if its state is more than light, and a copy for each entry that
	// waits in it would be heavy.
	lightState, heavySuspended = 1 << 10, 32 << 10
)

// Forget recycles the notes of a log that are not in the one that follows it.
func (h *Host) Forget(log, next *Note) { h.notes.Forget(log, next) }

// forgetNow is Forget, unless a rollback may still need the log.
func (h *Host) forgetNow(log, next *Note) {
	if !h.mayUndo() {
		h.Forget(log, next)
	}
}

// replaying is the state of an object while it repeats its past.
type replaying struct {
	replay.Script[Learnt]
	// partial means that the goal is a start, and that the replay is only for its closure.
	partial bool
	// undo has the memory that an entry's replay has overwritten.
	undo []*value.Image
}

func newReplay(log *Note, goal Mark) *replaying {
	return &replaying{Script: replay.NewScript(log, goal)}
}

// recall applies and returns the note for this point, if there is one.
func (o *Object) recall() *Note {
	n, alike := o.replay.Next(o.Mark)
	if !alike {
		o.Depart("it did something else on the way")
	} else if n != nil && n.Data.Point == nil {
		o.hear(n.Data.Now)
	} else if n != nil {
		if o.Registers = n.Data.Registers; o.Client != nil {
			o.Client.settle()
		}
	}
	return n
}

// arrive ends a replay, which must be where the old stack was.
func (o *Object) arrive() {
	if !o.replay.Arrived(o.Mark) {
		o.Depart("it did something else on the way")
	}
	o.replay = nil
}

// Departure is the error for an object that did not repeat its past.
type Departure struct {
	Object string
	At     Time
	How    string
}

func (d *Departure) Error() string {
	return fmt.Sprintf("%q at %v: a replay departed from its log: %s\n%s", d.Object, d.At, d.How, LikelyCauses)
}

// LikelyCauses is advice for a model that does not repeat itself.
const LikelyCauses = `An object must do the same whenever it gets the same messages. Likely causes:
  - it ranges over a map, whose order changes
  - it reads the wall clock, or random numbers that do not come from Rand()
  - it shares memory with another object, such as a captured or global variable
  - it carries a variable from one round of a Loop to the next outside the Loop's state
  - an entry keeps a pointer into the monitor's state across a wait
  - a Clone or Undo method is wrong`

// Depart stops the run because the running object did not repeat its past.
func (o *Object) Depart(how string) {
	o.departed(how)
	o.unwind()
}

func (o *Object) departed(how string) {
	o.Host.Break(&Departure{o.Path(), o.Now.At, how})
	o.mode = unwinding
}

// Rebuild gives a waiting or paused client its stack again. It reports whether
// the replay arrived.
func (c *Client) Rebuild() bool {
	registers, position := c.Registers, c.Position
	c.Host.ClientReplays++
	c.replayFromBirth(newReplay(c.Log, c.Mark))
	c.Registers, c.Position = registers, position
	c.settle()
	return c.Fiber != nil
}

func (c *Client) replayFromBirth(r *replaying) {
	c.replay, c.Muted, c.pauseAt = r, true, r.Goal.Ops
	if r.partial {
		c.pauseAt++
	}
	if c.kept != nil && c.kept.receiver != nil {
		c.kept.receiver.birth.Renew()
	}
	c.born()
	c.Resume()
	c.replay, c.Muted = nil, false
}

// rebuild gives a suspended entry its stack again. Each stretch runs on the
// state that it first saw, and the present state is put back afterwards.
func (m *Monitor) rebuild(s Suspension) bool {
	m.Host.EntryReplays++
	arrived := m.replayEntry(s.Delegator, newReplay(s.Log, s.Mark))
	s.log, s.mark = s.Log, s.Mark
	return arrived
}

func (m *Monitor) replayEntry(a *Delegator, r *replaying) bool {
	registers, muted, present := m.Registers, m.Muted, new(Saved)
	m.Save(present)
	m.replay, m.Muted, m.Mark, m.running = r, true, r.Start(), a
	a.done, a.took, a.fiber = false, false, m.Host.Fibers.Get(a)
	m.Host.Fibers.Resume(a.fiber)
	m.Registers, m.replay, m.Muted = registers, nil, muted
	for _, img := range slices.Backward(r.undo) {
		img.Restore()
	}
	m.Load(present)
	return a.fiber != nil
}

func (m *Monitor) recallStretch() *Note {
	n := m.recall()
	if n != nil {
		if n.Data.Point == nil || !n.Data.Saves {
			m.Depart("it did something else on the way")
		}
		// What the state has given away since is in no later image.
		if n.Data.State.Copy == nil && m.twin == nil {
			m.replay.undo = append(m.replay.undo, n.Data.State.Image.Present())
		}
		m.Load(&n.Data.State)
	}
	return n
}
