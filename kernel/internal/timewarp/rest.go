package timewarp

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel/internal/gate"
)

// To write a checkpoint or to move groups, the kernels stop between two rounds. Each calls Rest, and
// then Drain for its messages. If groups have moved, it calls Placed before it goes on.

// Rest undoes all that is not committed, so that every object is in a state that is certain.
func (t *timeWarp) Rest() {
	// An object that cannot be undone has taken only what was certain. Any such execution that is not
	// committed yet is at the GVT itself.
	for _, a := range slices.Clone(t.active) {
		if h := a.history; !h.object.Undoable() {
			t.commitBefore(h, t.GVT.Next())
		}
	}
	// Safe messages may have been taken beyond the GVT, and cannot be undone. Safe tells the recorder that the run
	// has certainly got that far.
	t.Safe = t.lastSafeTime
	if !t.hasAllGroups() { // a lone kernel keeps its horizon, since it must never begin to speculate
		t.lowerSafeHorizon(t.GVT)
	}
	for len(t.active) > 0 {
		h := t.active[0].history
		t.rollback(h, h.committed)
	}

	// Lazy cancellation cannot wait any longer to see what is sent again.
	for _, queue := range []*gate.Queue{&t.input, &t.held} {
		for m := queue.TakeAll(); m != nil; {
			next := m.Next
			t.cancelUndoneSends(m)
			queue.Push(m)
			m = next
		}
	}
}

// Drain empties the queues, and visits the messages that have not been cancelled.
func (t *timeWarp) Drain(visit func(*core.Message)) {
	t.applyAntiMessages()
	if t.invariants != nil {
		defer t.invariants.drained()
	}
	for _, queue := range []*gate.Queue{&t.input, &t.held} {
		queue.Drain(func(m *core.Message) {
			t.matchAntiMessage(m)
			if !marksOf(m).has(cancelled) {
				visit(m)
			}
		})
	}
}

// Placed makes a fresh start with the groups that the kernel has after a move.
func (t *timeWarp) Placed() {
	// The histories are all committed. They are forgotten, because their saved states belong to the pools
	// of the kernel that saved them.
	for _, m := range t.Monitors {
		m.EngineData = nil
	}
	t.setBudget()
	t.Safe = -1
	t.resetSafeHorizon(t.GVT)
	for c := range t.Clients.All() {
		if c.Phase == core.Paused {
			t.notePause(c, c.Now)
		}
	}
}
