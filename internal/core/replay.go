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
	// Mark is where the note applies, and Registers what the object has afterwards.
	Mark      Mark
	Registers Registers
	// Value is the result of a call to Entry.
	Value Payload
	Entry *Entry
	// state, if saves, is the monitor's as a stretch of an entry begins, or a Loop's as a
	// round does.
	state Saved
	saves bool
	// Word is a Loop's round, a queue's length, or 1 for a wait that timed out.
	Word  uint64
	depth int
	// stored is a Loop's state as a checkpoint had it, in place of state.
	stored *storedState
	// shared means that more than one log may lead here.
	shared bool
}

type storedState struct {
	layout uint64
	format int
	data   []byte
}

// Len is the length of the log that ends in n.
func (n *Note) Len() int {
	if n == nil {
		return 0
	}
	return n.depth
}

// note returns a new note, with the object's present registers and nothing else.
func (o *Object) note(prev *Note, at Mark) *Note {
	h := o.Host
	var n *Note
	if last := len(h.notes) - 1; last < 0 {
		n = new(Note)
	} else {
		n, h.notes = h.notes[last], h.notes[:last]
		n.Entry, n.saves, n.Word = nil, false, 0
	}
	h.Noted += int(unsafe.Sizeof(*n))
	n.Prev, n.Mark, n.Registers, n.depth = prev, at, o.Registers, prev.Len()+1
	return n
}

// noteStretch notes the state with which a stretch of an entry begins.
func (m *Monitor) noteStretch(prev *Note, at Mark) *Note {
	n := m.note(prev, at)
	bytes := m.Save(&n.state)
	n.saves, m.Host.Noted = true, m.Host.Noted+bytes
	if n.depth > MaxLog || bytes > lightState && bytes*(4+m.Suspended.waiting()) > heavySuspended {
		m.Heavy = true
	}
	return n
}

const (
	// MaxLog is the length of log at which an object stops speculating.
	MaxLog = 512
	// A monitor also does if its state is more than light, and a copy for each entry that
	// waits in it would be heavy.
	lightState, heavySuspended = 2 << 10, 1 << 20
)

// Forget recycles the notes of a log that are not in the one that follows it.
func (h *Host) Forget(log, next *Note) {
	for log != next && log != nil && !log.shared {
		if next.Len() > log.depth {
			next = next.Prev
			continue
		}
		n := log
		log, n.Prev, h.notes = n.Prev, nil, append(h.notes, n)
	}
}

// forgetNow is Forget, unless a rollback may still need the log.
func (h *Host) forgetNow(log, next *Note) {
	if !h.Optimistic {
		h.Forget(log, next)
	}
}

func (n *Note) share() {
	for ; n != nil && !n.shared; n = n.Prev {
		n.shared = true
	}
}

type replay struct {
	script []*Note
	goal   Mark
	// partial means that the goal is a start, and that the replay is only for its closure.
	partial bool
	// undo has the memory that an entry's replay has overwritten.
	undo []*value.Image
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
	r.script, o.Registers = r.script[1:], n.Registers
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
	registers, position := c.Registers, c.Position
	c.Host.ClientReplays++
	c.replayFromBirth(newReplay(c.Log, c.Mark))
	c.Registers, c.Position = registers, position
	return c.Fiber != nil
}

func (c *Client) replayFromBirth(r *replay) {
	c.replay, c.Muted, c.pauseAt = r, true, r.goal.Ops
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
	arrived := m.replayEntry(s.Activation, newReplay(s.Log, s.Mark))
	s.log, s.mark = s.Log, s.Mark
	return arrived
}

func (m *Monitor) replayEntry(a *Activation, r *replay) bool {
	registers, muted, present := m.Registers, m.Muted, new(Saved)
	m.Save(present)
	m.replay, m.Muted, m.Mark, m.running = r, true, r.script[0].Mark, a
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
		if !n.saves {
			m.Depart("it did something else on the way")
		}
		// What the state has given away since is in no later image.
		if n.state.Copy == nil && m.twin == nil {
			m.replay.undo = append(m.replay.undo, n.state.image.Present())
		}
		m.Load(&n.state)
	}
	return n
}

// Rewind replaces the set of suspended entries with a copy of a saved one. It keeps the stacks that
// are still where the saved set of suspended entries has them, and unwinds the others. Their
// deferred calls may write to the state, so that is to be restored afterwards.
func (m *Monitor) Rewind(saved *Suspended, keepStacks bool) {
	for s := range saved.Suspensions() {
		s.survives = keepStacks && s.log == s.Log && s.mark == s.Mark
	}
	for s := range m.Suspended.Suspensions() {
		if s.fiber != nil && !s.survives {
			m.unwindEntry(s.Activation)
		}
	}
	for s := range saved.Suspensions() {
		s.survives = false
	}
	m.mode, m.Suspended = idle, saved.Clone()
}

func (m *Monitor) unwindEntry(a *Activation) {
	m.mode, m.running, m.Host.unwinds = unwinding, a, 0
	m.Host.Fibers.Resume(a.fiber)
}

// CanUndo reports whether taking msg now would run just one entry, with an Undo.
func (m *Monitor) CanUndo(msg *Message) bool {
	return msg.Kind <= Post && msg.Entry.Undo != nil && !m.occupied()
}

// Undo reverses the entry that msg ran. The Undo method sees the clock and the
// random stream that the entry saw, and whatever else it does is muted.
func (m *Monitor) Undo(msg *Message, before *Registers, memo uint64) {
	defer func() {
		if r := recover(); r != nil {
			m.departed("Undo" + msg.Entry.Name + " failed: " + describePanic(r))
		}
		m.Registers, m.mode, m.Muted = *before, idle, false
	}()
	m.Registers, m.mode, m.Muted, m.Memo, m.running = *before, live, true, memo, nil
	m.hear(msg.Tick)
	msg.Entry.Undo(m, msg, nil)
}

// Pin makes a client that has a stack give up speculation, and if it can, its log.
func (c *Client) Pin() {
	if c.Options |= NoRollback; !c.Host.Checkpoints {
		c.Logs, c.Log = false, nil
	}
}

// Heavy reports whether the client's log is too long for it to go on speculating.
func (c *Client) Heavy() bool {
	return c.Log.Len() > MaxLog && (c.kept == nil || c.Log.Len() > MaxLog+c.kept.allowance)
}

// Pin makes a monitor give up speculation. All that it has taken must be certain.
func (m *Monitor) Pin() {
	m.Options, m.Logs = m.Options|NoRollback, m.Host.Checkpoints
	m.openInputs()
}

// RollBack returns a client to an earlier point, without its stack.
func (c *Client) RollBack(registers *Registers, position Position) {
	c.Unwind()
	if c.Registers, c.Position = *registers, position; c.kept == nil {
		return
	}
	c.leaveLoops()
	if c.Phase == Unborn && c.kept.receiver != nil {
		c.kept.receiver.birth.Restore()
	}
}
