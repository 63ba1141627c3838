package core

import (
	"cmp"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/value"
)

// This file is the seam between objects and package rebuild. Objects tell a [Keeper] what they
// learn. The keeper runs them again with [Client.Rerun] and [Monitor.Rerun], and meanwhile they
// ask a [Replay] in place of the engine.

// Keeper keeps the pasts of a site's objects. A run that never rebuilds one has none.
type Keeper interface {
	// Starting is called before a start is sent, and may set its Options and StartPoint. maker is the
	// object that sends it, or nil for a declared client.
	Starting(h *Host, maker *Object, start *Message)
	// Born is called before a client's code runs, and sets its Logs.
	Born(c *Client)
	// Answered is called with each result that a client gets, if it Logs.
	Answered(c *Client, result *Payload)
	// Loop does the work of Client.Loop. The state is zero if nothing carries over.
	Loop(c *Client, state value.Root, yield func(int) bool)
	// Retired is the last call about a client that has ended.
	Retired(c *Client)
	// Shelve takes over a client that lives on at another site, and belongs to no host here.
	Shelve(h *Host, c *Client)

	// Adopted is called when a host takes a monitor in, and sets its Logs and RecordsInputs.
	Adopted(m *Monitor)
	// Abandoned is called for a monitor that runs on another site.
	Abandoned(m *Monitor)
	// Taking is called before a monitor that records its inputs takes a message.
	Taking(m *Monitor, msg *Message)

	// The rest follow the entries of a monitor that Logs.

	// Entering is called before an entry begins. It reports whether the entry is to borrow the
	// caller's stack even if the engine lends none, in the hope that it will not suspend.
	Entering(d *Delegator) (borrows bool)
	// Suspending is called before the entry suspends, and Resumed with what ended its wait.
	Suspending(d *Delegator)
	Resumed(d *Delegator, timedOut bool, reply *Message)
	// Counted is called when the entry has read the length of a condition's queue.
	Counted(d *Delegator, waiters int)
	// Left is called when the entry has ended, and Released before a delegator with a log is recycled.
	Left(d *Delegator)
	Released(d *Delegator)
	// Rebuild replays a suspended entry that has lost its stack, and reports whether that succeeded.
	Rebuild(s Suspension) bool
}

// Replay answers an object that is repeating its past.
type Replay interface {
	// Recall returns the next thing in the log that the object learnt, and sets its clock to that moment. That is
	// the result of a call, or a word: a queue's length, or 1 for a timeout. ok is false if the log has nothing for
	// this point. With stretch, a monitor also gets back the state that it had then.
	Recall(stretch bool) (result *Payload, word uint64, ok bool)
	// IsAtGoal reports whether the replay has come to where the old stack was.
	IsAtGoal() bool
	// Arrive ends the replay there.
	Arrive()
	// Returned is called if the entry that is being replayed comes to its end.
	Returned()
}

// These point to the keeper's own types. Objects only carry them.
type (
	// Log is all that a stack has learnt from outside.
	Log unsafe.Pointer
	// StartPoint says how to make a closure again.
	StartPoint unsafe.Pointer
)

// EntryPast is the keeper's data on one running or suspended entry.
type EntryPast struct {
	// Log and Mark say how far the entry's stack has come.
	Log  Log
	Mark Mark
	// Unnoted counts the entry's stretches that are not in the log.
	Unnoted int
	// Unlogged means that the entry began with no log and then suspended, so it cannot be replayed.
	Unlogged bool
	// Survives is set during a rollback, if the stack is already where the restored state needs it.
	Survives bool
}

// Notes are a thread's free lists for the parts of logs. Host.Share and Host.DropExcessSpares call these methods.
type Notes interface {
	Share(Notes)
	Halve()
}

// Rerun runs a client from its birth, muted, until the replay arrives or so many operations are done.
func (c *Client) Rerun(r Replay, operations uint64) {
	c.resetToBirth()
	c.CatchUp(r, operations, nil)
}

// CatchUp is Rerun for a stack that has already come part of the way. If that is waiting in a call, result is the
// call's result, and otherwise nil.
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

// Rerun runs an entry from the mark at which it began, muted, on a stack of its own. It reports whether the entry is
// then suspended on that stack, rather than ended or unwound.
func (m *Monitor) Rerun(d *Delegator, r Replay, from Mark) bool {
	registers := m.Registers
	muted := m.Muted
	wasIdle := m.mode == idle

	m.Replay = r
	m.Muted = true
	m.Mark = from
	m.running = d
	m.mode = live
	d.fiber = m.Host.Fibers.Get(d)
	d.done = false
	d.keptScheduler = false
	m.Host.Fibers.Resume(d.fiber)

	m.Registers = registers
	m.Replay = nil
	m.Muted = muted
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

// Twin returns a second monitor that is declared as m is, with a zero state. No message is addressed to it. The
// keeper has it take m's past messages again, and so leaves m undisturbed.
func (h *Host) Twin(m *Monitor) *Monitor {
	t := newMonitor(h.World, &Declared{Origin: *m.origin, Group: m.Group, Options: m.Options | NoRollback}, m.Class)
	t.Host = h
	return t
}

// SetRegisters restores an object's registers. It also puts a client back in the group that it was in then.
func (o *Object) SetRegisters(r *Registers) {
	o.Registers = *r
	if o.Client != nil {
		o.Group = cmp.Or(o.Place, o.Client.Home+1) - 1
	}
}
