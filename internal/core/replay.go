package core

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/value"
)

// Go cannot copy a stack, so a stack that was given up is rebuilt by running its
// function again, muted, on a log of all that it learnt from outside.

// Note is one entry of a log. Notes never change and point backwards, so saving
// a log is saving one pointer, and the collector drops what no state needs.
type Note struct {
	Prev *Note
	// Mark is where the note applies, and Vitals what the object has afterwards.
	Mark   Mark
	Vitals Vitals
	// Value is a reply, of the given Shape.
	Value Payload
	Shape *Shape
	// State is the monitor's as a stretch of an entry begins, or a Loop's, of
	// the given Type, as a round does.
	State unsafe.Pointer
	Type  *value.Type
	// Word is a Loop's round, a queue's length, or 1 for a wait that timed out.
	Word  uint64
	depth int
}

// Len is the length of the log that ends in n.
func (n *Note) Len() int {
	if n == nil {
		return 0
	}
	return n.depth
}

func (o *Object) note(prev *Note, at Mark, n *Note) *Note {
	n.Prev, n.Mark, n.Vitals, n.depth = prev, at, o.Vitals, prev.Len()+1
	return n
}

type replay struct {
	script []*Note
	goal   Mark
}

func newReplay(log *Note, goal Mark) *replay {
	r := &replay{script: make([]*Note, 0, log.Len()), goal: goal}
	for n := log; n != nil; n = n.Prev {
		r.script = append(r.script, n)
	}
	slices.Reverse(r.script)
	return r
}

// recall applies and returns the note for this point, if there is one.
func (o *Object) recall() *Note {
	r := o.replay
	if len(r.script) == 0 || r.script[0].Mark.Ops > o.Ops {
		return nil
	}
	n := r.script[0]
	if n.Mark != o.Mark {
		o.Depart("it did something else on the way")
	}
	r.script, o.Vitals = r.script[1:], n.Vitals
	return n
}

// arrive ends a replay, which must be where the old stack was.
func (o *Object) arrive() {
	if len(o.replay.script) > 0 || o.Mark != o.replay.goal {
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
	vitals, position := c.Vitals, c.Position
	c.replay, c.Muted = newReplay(c.Log, c.Mark), true
	c.pauseAt = c.Ops
	c.Host.ClientReplays++
	c.born()
	c.Resume()
	c.Vitals, c.Position, c.replay, c.Muted = vitals, position, nil, false
	return c.Fiber != nil
}

// rebuild gives a suspended entry its stack again. Each stretch runs on the
// state that it first saw, and the present state is put back afterwards.
func (m *Monitor) rebuild(s Stay) bool {
	a := s.Activation
	vitals, muted, present := m.Vitals, m.Muted, m.SaveState()
	m.replay, m.Muted = newReplay(s.Log, s.Mark), true
	m.Mark = m.replay.script[0].Mark
	m.running = a
	m.Host.EntryReplays++
	m.recallStretch()
	a.done, a.took, a.fiber = false, false, m.Host.Fibers.Get(a)
	a.fiber.Resume()
	a.log, a.mark = s.Log, s.Mark
	m.Vitals, m.replay, m.Muted = vitals, nil, muted
	m.Class.Copy(m.State, present)
	return a.fiber != nil
}

func (m *Monitor) recallStretch() *Note {
	n := m.recall()
	if n != nil {
		if n.State == nil {
			m.Depart("it did something else on the way")
		}
		m.Class.Copy(m.State, n.State)
	}
	return n
}

// Rewind replaces the hall with a copy of a saved one. It keeps the stacks that
// are still where the saved hall has them, and unwinds the others. Their
// deferred calls may write to the state, so that is to be restored afterwards.
func (m *Monitor) Rewind(saved *Hall, keepStacks bool) {
	for s := range saved.Stays() {
		s.survives = keepStacks && s.log == s.Log && s.mark == s.Mark
	}
	for s := range m.Hall.Stays() {
		if s.fiber != nil && !s.survives {
			m.mode, m.Host.unwinds = unwinding, 0
			s.fiber.Resume()
		}
	}
	for s := range saved.Stays() {
		s.survives = false
	}
	m.mode, m.Hall = idle, saved.Clone()
}

// CanUndo reports whether taking msg now would run just one entry, with an Undo.
func (m *Monitor) CanUndo(msg *Message) bool {
	return msg.Kind <= Post && msg.Entry.Undo != nil && !m.occupied()
}

// Undo reverses the entry that msg ran. The Undo method sees the clock and the
// random stream that the entry saw, and whatever else it does is muted.
func (m *Monitor) Undo(msg *Message, before *Vitals, memo uint64) {
	defer func() {
		if r := recover(); r != nil {
			m.departed("Undo" + msg.Entry.Name + " failed: " + describePanic(r))
		}
		m.Vitals, m.mode, m.Muted = *before, idle, false
	}()
	m.Vitals, m.mode, m.Muted, m.Memo, m.running = *before, live, true, memo, nil
	m.hear(msg.Tick)
	msg.Entry.Undo(m, msg)
}

// Pin makes a client that has a stack give up its log, and with it, speculation.
func (c *Client) Pin() { c.Options, c.Logs, c.Log = c.Options|NoRollback, false, nil }
