package core

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// This file is what objects ask of an engine, and how it runs them. Objects call an [Engine]. An engine
// gives them messages with [Host.Deliver], or with [Monitor.Take], [Client.Take] and
// [Client.Resume], and it may ask for [Shortcuts] or for [Speculation].

// Engine decides when objects run.
type Engine interface {
	// Send takes ownership of a message, and sees that it is delivered.
	Send(*Message)
	// Call is Send for the running client's call. It reports whether the client has
	// taken the reply already. If not, the client yields.
	Call(*Client, *Message) (answered bool)
	// Pause is called when the running client has done the host's Stride of operations without waiting, or has
	// reached the host's PauseFrom. The engine may suspend it, or let it go on.
	Pause(*Client)
	// Ended is called on the stack of a client that has ended. It may return a
	// newborn client to run there.
	Ended(*Client) *Client
	// Alarmed is called by the running object while the host's Alarm is set.
	Alarmed(*Object)
}

// Shortcuts save messages and stacks while an engine runs what will never be undone. The engine owns them.
type Shortcuts struct {
	// Ready has the clients that have their message and have yet to run. A reply to a
	// client of the same host needs no message: the client is simply added here.
	Ready []*Client
	// Scheduler is the stack that the engine runs on. Entries run on it too, and one that suspends
	// keeps it. Scheduler is then nil, until the engine has started again on a new stack.
	Scheduler *fiber.Fiber
	// CutShort is the monitor whose entry kept the Scheduler. Its Take was cut short, so the
	// engine must first call its RunWaiting on the new stack.
	CutShort *Monitor
	// Admits, if set, says which clients may be added to Ready. The others get a message.
	Admits func(*Client) bool
}

// TakeShortcuts lets the host's objects use s. With nil they use no shortcuts.
func (h *Host) TakeShortcuts(s *Shortcuts) { h.shortcuts = s }

// LendsStack reports whether an entry that suspends may keep the stack that it was begun on.
func (h *Host) LendsStack() bool { return h.shortcuts != nil && h.shortcuts.Scheduler != nil }

// Speculation is what objects tell an engine that may undo their executions. The engine owns it.
type Speculation struct {
	// Effects collects what the running execution does. It is nil between executions.
	Effects *Effects
	// Aborted says why the running execution was given up, if it was.
	Aborted Aborted
	// Certain means that what is running will never be undone, nor anything before it.
	Certain bool
	// AheadOfGVT means that the running execution is ahead of the GVT, so a straggler may yet undo it.
	AheadOfGVT bool
	// Noted is about how many bytes the running execution has added to logs.
	Noted int
	// Guarantees are those that objects have given, and the engine has yet to deliver.
	Guarantees []Guarantee
}

// Speculate has the host's objects keep what a rollback needs. It must be called before Adopt.
func (h *Host) Speculate(s *Speculation) { h.speculation = s }

// Speculating returns what Speculate was given, or nil if the engine never rolls back.
func (h *Host) Speculating() *Speculation { return h.speculation }

// MayUndo reports whether a rollback may still want what the running object leaves behind.
func (h *Host) MayUndo() bool { return h.speculation != nil && !h.speculation.Certain }

// effects returns where a speculative execution must leave its effects. It returns nil if what is running is
// certain, and can act on the host directly.
func (h *Host) effects() *Effects {
	if h.speculation == nil {
		return nil
	}
	return h.speculation.Effects
}

// Guarantee passes on a co-simulation module's guarantee. Only an engine that speculates has a use for it.
func (h *Host) Guarantee(g Guarantee) {
	if h.speculation != nil {
		h.speculation.Guarantees = append(h.speculation.Guarantees, g)
	}
}

// Effects is what a speculative execution did besides sending messages.
type Effects struct {
	Observations []observe.Observation
	Records      []Record
	Ending       Ending
	// Ended means that the execution's client came to its end, at EndedAt.
	Ended   bool
	EndedAt Tick
}

// Reset empties e, and keeps its slices' memory for the next execution.
func (e *Effects) Reset() {
	clear(e.Records)
	e.Observations = e.Observations[:0]
	e.Records = e.Records[:0]
	e.Ending = NoEnding
	e.Ended = false
}

// Apply makes the effects of a committed execution count.
func (h *Host) Apply(e *Effects) {
	h.Pending = append(h.Pending, e.Observations...)
	h.Records = append(h.Records, e.Records...)
	if e.Ended {
		h.noteClientEnd(e.EndedAt)
	}
	if e.Ending.Stop != vtime.Never {
		h.End(e.Ending)
	}
}

// Deliver commits a message and gives it to its receiver, so it must be one that will never be undone. It returns
// the client that the message makes ready to resume, if any. kept is false if an entry took over the caller's stack,
// as with Monitor.Take.
func (h *Host) Deliver(m *Message) (ready *Client, kept bool) {
	h.Safe = m.At
	if m.To.Monitor == NoMonitor {
		h.Commit(m)
		return h.activate(m), true
	}
	mon := h.Monitor(m.To)
	if m.Kind == Timer && mon.Stale(m) {
		return nil, true
	}
	h.Commit(m)
	return nil, mon.Take(m)
}

// activate gives a client the message that it waits for.
func (h *Host) activate(m *Message) *Client {
	var c *Client
	if m.Kind == Start {
		c = h.NewClient(m.To)
	} else {
		c = h.Clients.Find(m.To.Key)
	}
	if c == nil || !c.Accepts(m) {
		h.Break(fmt.Errorf("a %v at %v is for no client that waits for it", m.Kind, m.At))
		h.Alarm.Store(true)
		return nil
	}
	c.Take(m)
	return c
}
