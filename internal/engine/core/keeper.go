package core

import (
	"cmp"
	"fmt"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/value"
)

// This file is the seam between objects and package rebuild. Objects tell a [Keeper] what they
// learn. The keeper runs them again with [Client.Rerun] and [Monitor.Rerun], and meanwhile they
// ask a [Replay] in place of the engine.

// Keeper keeps the pasts of a site's objects. A run that never rebuilds one has none.
type Keeper interface {
	// Starting is given a start before it is sent, and may mark it. A declared client has no maker.
	Starting(h *Host, maker *Object, start *Message)
	// Born comes before a client's code, and says whether it Logs. Answered is for one that does.
	Born(c *Client)
	Answered(c *Client, result *Payload)
	// Loop counts rounds until yield returns false. The state may be zero.
	Loop(c *Client, state value.Root, yield func(int) bool)
	// Retired is the last that is heard of a client that has ended.
	Retired(c *Client)
	// Shelve takes over a client that lives on at another site, and belongs to no host here.
	Shelve(h *Host, c *Client)

	// Adopted says whether a monitor Logs and is Taped. Abandoned is for one of another site.
	Adopted(m *Monitor)
	Abandoned(m *Monitor)
	// Taking shows each message of a monitor that is Taped.
	Taking(m *Monitor, msg *Message)

	// These follow an entry of a monitor that Logs. Entering reports whether the entry is to
	// run on the caller's stack, even if it could not keep that.
	Entering(d *Delegator) (borrows bool)
	Suspending(d *Delegator)
	Resumed(d *Delegator, timedOut bool, reply *Message)
	Counted(d *Delegator, waiters int)
	// Left follows the entry's end, and Released the last use of its delegator.
	Left(d *Delegator)
	Released(d *Delegator)
	// Rebuild gives a suspended entry that has no stack one, and reports whether it could.
	Rebuild(s Suspension) bool
}

// Replay answers an object that is repeating its past.
type Replay interface {
	// Recall sets the object's clock to when it next learnt something, and gives that: a result, a
	// queue's length, or 1 for a timeout. With stretch, a monitor gets its state as of then too.
	Recall(stretch bool) (result *Payload, word uint64, ok bool)
	// IsAtGoal reports whether the old stack was here, and Arrive ends the replay there.
	IsAtGoal() bool
	Arrive()
	// Returned is told that an entry has come to its end.
	Returned()
}

// These point to the keeper's own types. Objects only carry them.
type (
	// Log is all that a stack has learnt from outside.
	Log unsafe.Pointer
	// StartPoint says how to make a closure again.
	StartPoint unsafe.Pointer
)

// EntryPast is what the keeper has on an entry's stack.
type EntryPast struct {
	// Log and Mark are how far it has come, and Unnoted counts its stretches that are not in the log.
	Log     Log
	Mark    Mark
	Unnoted int
	// Unlogged means that it waits with no log, and Survives that a rollback is sparing it.
	Unlogged, Survives bool
}

// Notes are a thread's spare parts of logs.
type Notes interface {
	Share(Notes)
	Halve()
}

// Rerun runs a client from its birth, muted, until the replay arrives or so many operations are done.
func (c *Client) Rerun(r Replay, operations uint64) {
	c.born()
	c.CatchUp(r, operations, nil)
}

// CatchUp is Rerun for a stack that has come part of the way. If that waits for a result, it is given.
func (c *Client) CatchUp(r Replay, operations uint64, result *Payload) {
	if result != nil {
		c.reply = *result
	}
	c.Replay = r
	c.Muted = true
	c.pauseAt = operations
	c.Resume()
	c.Replay, c.Muted = nil, false
}

// Rerun runs an entry from the mark at which it began, muted, on a stack of its own. It reports
// whether that is still there.
func (m *Monitor) Rerun(d *Delegator, r Replay, from Mark) bool {
	registers := m.Registers
	muted := m.Muted
	wasIdle := m.mode == idle
	m.Replay, m.Muted, m.Mark, m.running, m.mode = r, true, from, d, live
	d.fiber = m.Host.Fibers.Get(d)
	d.done = false
	d.took = false
	m.Host.Fibers.Resume(d.fiber)
	m.Registers, m.Replay, m.Muted = registers, nil, muted
	if wasIdle {
		m.mode = idle
	}
	return d.fiber != nil
}

// Retake calls f, in which the monitor takes messages that it has taken before, muted.
func (m *Monitor) Retake(f func()) {
	h := m.Host
	shortcuts, ties := h.shortcuts, h.Ties
	defer func() {
		h.shortcuts = shortcuts
		h.Ties = ties
		m.Muted = false
	}()
	h.shortcuts, m.Muted = nil, true
	f()
}

// Twin returns a monitor of this host that is declared as m is, with an empty state.
func (h *Host) Twin(m *Monitor) *Monitor {
	t := newMonitor(h.World, &Declared{Origin: *m.origin, Group: m.Group, Options: m.Options | NoRollback}, m.Class)
	t.Host = h
	return t
}

// SetRegisters also puts a client in the group that they say.
func (o *Object) SetRegisters(r *Registers) {
	o.Registers = *r
	if o.Client != nil {
		o.Group = cmp.Or(o.Place, o.Client.Home+1) - 1
	}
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
