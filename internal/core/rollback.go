package core

// This file is what an engine that speculates needs to take an object back.

// Rewind replaces the suspended entries with a copy of a saved set. It keeps the stacks that
// are still where the saved set has them, and unwinds the others. Their
// deferred calls may write to the state, so that is to be restored afterwards.
func (m *Monitor) Rewind(saved *Suspended, keepStacks bool) {
	for s := range saved.Suspensions() {
		s.survives = keepStacks && s.log == s.Log && s.mark == s.Mark
	}
	for s := range m.Suspended.Suspensions() {
		if s.fiber != nil && !s.survives {
			m.unwindEntry(s.Delegator)
		}
	}
	for s := range saved.Suspensions() {
		s.survives = false
	}
	m.mode, m.Suspended = idle, saved.Clone()
}

func (m *Monitor) unwindEntry(a *Delegator) {
	m.mode, m.running, m.Host.unwinds = unwinding, a, 0
	m.Host.Fibers.Resume(a.fiber)
}

// CanUndo reports whether taking msg now would run just one entry, with an Undo.
func (m *Monitor) CanUndo(msg *Message) bool {
	return msg.Kind <= Post && msg.Entry.Undo != nil && !m.occupied() && m.Suspended.untilQueue() == nil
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
	if c.Options |= NoRollback; !c.Host.Portable {
		c.Logs, c.Log = false, nil
	}
}

// Heavy reports whether the client's log is too long for it to go on speculating.
func (c *Client) Heavy() bool {
	return c.Log.Len() > MaxLog && (c.kept == nil || c.Log.Len() > MaxLog+c.kept.allowance)
}

// Pin makes a monitor give up speculation. All that it has taken must be certain.
func (m *Monitor) Pin() {
	m.Options, m.Logs = m.Options|NoRollback, m.Host.Portable
	m.OpenInputs()
}

// RollBack returns a client to an earlier point, without its stack.
func (c *Client) RollBack(registers *Registers, position Position) {
	c.Unwind()
	c.Registers, c.Position = *registers, position
	if c.settle(); c.kept == nil {
		return
	}
	c.leaveLoops()
	if c.Phase == Unborn && c.kept.receiver != nil {
		c.kept.receiver.birth.Restore()
	}
}
