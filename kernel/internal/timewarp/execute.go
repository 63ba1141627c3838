package timewarp

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
)

// execute has an object take a message, and keeps in its history what is needed to undo that.
// certain means that the message is safe or at the GVT, so that no straggler can precede it.
func (t *timeWarp) execute(h *history, m *core.Message, certain bool) {
	if t.invariants != nil {
		t.invariants.executing(h, m)
	}
	o := h.object
	e := t.newExecution(h, m)
	marksOf(m).flags |= taken

	t.current = e
	t.Effects = &e.effects
	t.undoneSends = marksOf(m).undoneSends
	marksOf(m).undoneSends = nil
	t.sends = 0
	t.Noted = 0
	t.taking = m.Tick
	t.opsBefore = o.Ops
	t.speculating = o
	t.AheadOfGVT = !certain
	t.publish()
	if certain || t.IsAlone() {
		t.speculating = nil // the state is real, so the watchdog has no reason to step in
	}

	if c := o.Client; c != nil {
		t.runClient(c, e)
	} else {
		t.runMonitor(h, e)
	}
	t.finish(h, e)
}

// runClient gives a client the message of an execution, and runs it until it waits or ends.
func (t *timeWarp) runClient(c *core.Client, e *execution) {
	e.position = c.Position
	e.ignored = !c.Accepts(e.input)
	if e.ignored {
		return
	}
	if c.Phase == core.Unborn {
		if t.input.IsCold() {
			t.FetchSpares()
		}
	} else {
		// A rollback takes a client's stack away, and a replay of its log makes it again.
		if c.Fiber == nil {
			rebuilt := rebuild.RebuildStack(c)
			if !rebuilt {
				return
			}
		}
		// A client with a long log is given only messages that are certain (see mustBeCertain). Nothing up to here
		// can be undone, so this is a point at which it can be pinned.
		if rebuild.HasLongLog(c) {
			rebuild.PinClient(c)
		}
	}
	c.Take(e.input)
	t.publish()
	c.Resume()
}

// runMonitor gives a monitor the message of an execution, after saving its state if that is due.
func (t *timeWarp) runMonitor(h *history, e *execution) {
	mon, m := h.object.Monitor, e.input
	// A heavy monitor is given only messages that are certain (see mustBeCertain). Nothing up to here can be
	// undone, so this is a point at which it can be pinned.
	if rebuild.IsHeavy(mon) && mon.Undoable() {
		rebuild.PinMonitor(mon)
	}
	if mon.Undoable() {
		t.saveIfDue(h, e)
	}
	e.ignored = m.Kind == core.Timer && mon.Stale(m)
	if e.ignored {
		return
	}

	hasUndo := t.usesUndo(mon) && mon.CanUndo(m)
	if hasUndo && t.ForcesRollbacks {
		e.stateHash = mon.Class.State.HashState(mon.State)
	}
	mon.Take(m)
	e.reversible = hasUndo && !mon.Failed
	e.memo = mon.Memo
}

// usesUndo reports whether a rollback may call the monitor's own Undo methods, in place of loading a saved state.
func (t *timeWarp) usesUndo(mon *core.Monitor) bool {
	return mon.Class.Reversible && !t.Optimism.IgnoreUndo
}

// finish completes the record of an execution whose code has stopped. An aborted execution is rolled back at once,
// which returns its message to the queue. After core.Redo it may be taken again straight away, and after core.Defer
// only once it is certain.
func (t *timeWarp) finish(h *history, e *execution) {
	m := e.input
	t.batchSends += t.sends
	e.bytes += t.Noted + t.sends*messageBytes
	e.after = h.object.Mark
	t.current = nil
	t.Effects = nil
	t.AheadOfGVT = false
	t.cancelAll(t.undoneSends) // these were not sent again
	t.register(e)

	if why := t.Aborted; why != 0 {
		t.Aborted = 0
		e.reversible = false // an Undo method reverses only a whole entry
		if why == core.Defer {
			marksOf(m).flags |= deferred
		}
		t.rollback(h, len(h.past)-1)
	} else if t.ForcesRollbacks {
		t.forceRollback(h, m)
	}
}

// Send takes over a message from an object. If an execution is under way, the message is listed there,
// so that a rollback can cancel it.
func (t *timeWarp) Send(m *core.Message) {
	m.Margin = core.Margin{}
	e := t.current
	if m.Kind == core.Wake {
		t.notePause(t.Clients.Find(m.To.Key), m.Tick)
	}
	if e == nil { // its cause is a safe message, the model's declarations or a checkpoint
		t.sendSafely(m)
		return
	}
	if m.Kind == core.Wake && !t.Here(m.To.Group) {
		t.noteDeparture(m)
		return
	}

	same := t.reclaimUndoneSend(m)
	switch {
	case same != nil: // the receiver has it already
		t.Free(m)
		m = same
	case t.Here(m.To.Group):
		t.input.Push(m)
	default:
		t.sendRevocable(m, e)
	}
	marksOf(m).sibling = e.sent
	e.sent = m

	t.sends++
	if t.sends == maxSpeculativeSends && t.speculating != nil {
		t.speculating.Abort(core.Defer)
	}
}

// Call is Send for the running client's call. The reply never comes at once, so the client always yields. The field
// Certain is set only while a message is taken safely, and finishSafely then sends the call.
func (t *timeWarp) Call(_ *core.Client, m *core.Message) (answered bool) {
	if t.Certain {
		t.pendingCall = m
	} else {
		t.Send(m)
	}
	return false
}

// Ended retires a client that has ended during a safe message. Any other stays until its end is committed, since a
// rollback may bring it back to life. The result is always nil, because this engine never starts another client on
// the ended one's stack.
func (t *timeWarp) Ended(c *core.Client) *core.Client {
	if t.Certain {
		c.Options = 0
		t.Retire(c)
	}
	return nil
}
