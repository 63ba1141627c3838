package core

// Commit counts a message that was taken, and will never be undone.
func (h *Host) Commit(m *Message) {
	if m.Kind <= Reply {
		h.Digest += m.Hash
		if m.Kind != Reply {
			h.Events++
		}
		if m.Kind == Start {
			h.noteClientStart(m.Tick)
		}
	}
	if m.Kind != Wake {
		h.Last = max(h.Last, m.At)
	}
}

// CommitInOrder is a quicker Commit for a call or a post that is taken in stamp order. It also advances Safe.
func (h *Host) CommitInOrder(m *Message) {
	h.Digest += m.Hash
	h.Events++
	h.Safe = m.At
	h.Last = max(h.Last, m.At)
}
