package core

// CanUndo reports whether taking msg now would run just one entry, which has an Undo method.
func (m *Monitor) CanUndo(msg *Message) bool {
	return msg.Kind <= Post && msg.Entry.Undo != nil && !m.occupied() && m.Suspended.untilQueue() == nil
}

// Undo reverses the entry that msg ran. The Undo method sees the clock and the
// random stream that the entry saw, and whatever else it does is muted.
func (m *Monitor) Undo(msg *Message, before *Registers, memo uint64) {
	defer func() {
		if r := recover(); r != nil {
			m.noteDeparture("Undo" + msg.Entry.Name + " failed: " + describePanic(r))
		}
		m.Registers = *before
		m.mode = idle
		m.Muted = false
	}()
	m.Registers = *before
	m.mode = live
	m.Muted = true
	m.Memo = memo
	m.running = nil
	m.Hear(msg.Tick)
	msg.Entry.Undo(m, msg, nil)
}
