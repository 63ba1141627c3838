package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/sim"
)

// Cond is a condition variable: a queue of entries that wait inside a monitor.
// It is a field of the monitor's state, and its zero value is ready for use.
type Cond struct{ id uint64 }

// Wait frees the monitor until another entry signals the condition. Nothing runs
// between that signal and Wait's return, so what the signaller made true still
// holds, and an if will do where sync.Cond needs a loop.
func (cond *Cond) Wait(c *Call) { c.monitor().Wait(&cond.id, 0, core.Time(sim.Forever)) }

// WaitFor is Wait with a limit. It reports whether a signal ended the wait. When
// the time runs out at the very instant of a signal, the timeout comes first.
func (cond *Cond) WaitFor(c *Call, timeout sim.Time) bool { return cond.WaitPriority(c, 0, timeout) }

// WaitPriority is [Cond.WaitFor] that queues ahead of all waiters of lower priority. Wait and WaitFor have priority 0.
// A timeout of sim.Forever means none.
func (cond *Cond) WaitPriority(c *Call, priority int, timeout sim.Time) bool {
	return c.monitor().Wait(&cond.id, priority, core.Time(timeout))
}

// Signal hands the monitor to the first waiter at once, and returns when the signaller has it back, which is before any
// new caller gets it. The waiter may have changed the state by then. If nobody waits, Signal does nothing, and is not
// remembered for a later Wait.
func (cond *Cond) Signal(c *Call) { c.monitor().Signal(cond.id, false) }

// Broadcast hands the monitor to each present waiter in turn.
func (cond *Cond) Broadcast(c *Call) { c.monitor().Signal(cond.id, true) }

// Len is the number of waiters.
func (cond *Cond) Len(c *Call) int { return c.monitor().Waiting(cond.id) }

// WaitUntil frees the monitor until ready is true, and needs no signal. ready is called again each time that another
// entry has run, before any new caller is let in. The waiters are tested in the order that they came, so every entry
// costs one test for each waiter.
//
// ready must depend only on the monitor's state and the entry's own variables, and must change nothing.
func (c *Call) WaitUntil(ready func() bool) { c.monitor().WaitUntil(ready) }
