package timewarp

import (
	"math/rand/v2"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel/internal/gate"
)

// rollback takes an object back to before execution i. The messages that it had
// taken since go back to the input queue, and those it sent are cancelled.
func (t *timeWarp) rollback(h *history, i int) {
	t.speculating = nil
	if t.invariants != nil {
		t.invariants.rollingBack(h, i)
	}
	undone := h.past[i:]
	if c := h.object.Client; c != nil {
		if slices.ContainsFunc(undone, func(e *execution) bool { return !e.ignored }) {
			rebuild.RollBack(c, &undone[0].before, undone[0].position)
		}
	} else if slices.ContainsFunc(undone, func(e *execution) bool { return !e.ignored && !e.reversible }) {
		t.restore(h, i)
	} else {
		t.reverse(h.object.Monitor, undone)
	}

	for _, e := range undone {
		m := e.input
		marksOf(m).flags &^= taken
		if t.Optimism.Lazy {
			marksOf(m).doubted = e.sent
		} else {
			t.cancelAll(e.sent)
		}
		t.input.Push(m)
		t.release(e)
		t.recycle(h, e)
	}
	t.Effort.Rollbacks++
	t.Effort.Undone += int64(len(undone))
	h.past = h.past[:i]
	if h.object.Monitor != nil {
		h.unsaved = i - 1 - h.lastSaved(i-1)
	}
	if i == h.committed {
		t.deactivate(h)
	}
}

// restore returns a monitor to its last saved state, and coasts forward, muted,
// to execution i.
func (t *timeWarp) restore(h *history, i int) {
	mon := h.object.Monitor
	from := h.lastSaved(i)
	saved := h.past[from]
	rebuild.Rewind(mon, saved.suspended)
	saved.state.Load(mon)
	mon.Registers, mon.Muted = saved.before, true
	for _, e := range h.past[from:i] {
		if !e.ignored && t.Broken == nil {
			mon.Take(e.input)
			if mon.Mark != e.after {
				t.Break(&core.Departure{Object: mon.Path(), At: e.input.At, How: "it did something else while coasting forward"})
			}
		}
	}
	mon.Muted = false
}

// reverse has a monitor undo its own entries, latest first.
func (t *timeWarp) reverse(mon *core.Monitor, undone []*execution) {
	for _, e := range slices.Backward(undone) {
		if e.ignored {
			continue
		}
		mon.Undo(e.input, &e.before, e.memo)
		if t.ForcesRollbacks && mon.Class.State.HashState(mon.State) != e.stateHash {
			name := e.input.Entry.Name
			t.Break(&core.Departure{
				Object: mon.Path(),
				At:     e.input.At,
				How:    "Undo" + name + " did not restore the state from before " + name,
			})
		}
	}
}

// force rolls an execution back for no reason but to test that it can be. Each
// stamp does so once, so the run still advances.
func (t *timeWarp) force(h *history, m *core.Message) {
	if !h.object.Undoable() || !t.forced.Precedes(&m.Stamp) {
		return
	}
	t.forced = m.Stamp
	i := len(h.past) - 1
	// Going further back would break this kernel's word in a round under way.
	if r := rand.NewPCG(m.Hash, 0).Uint64(); r%16 == 0 && t.state != estimated {
		i = max(h.committed, i-int(r>>8%4))
	}
	t.rollback(h, i)
}

// Rest rolls every object back to the GVT. What cannot be undone is at the GVT
// itself, and certain.
func (t *timeWarp) Rest() {
	for _, a := range slices.Clone(t.active) {
		if h := a.history; !h.object.Undoable() {
			t.commitBefore(h, t.GVT.Next())
		}
	}
	t.Safe = t.safest
	if !t.hasAllGroups() { // a lone kernel must never begin to speculate
		t.line = vtime.Min(t.line, t.GVT)
	}
	for len(t.active) > 0 {
		h := t.active[0].history
		t.rollback(h, h.committed)
	}
	for _, g := range []*gate.Queue{&t.input, &t.held} {
		for m := g.TakeAll(); m != nil; {
			next := m.Next
			t.cancelAll(marksOf(m).doubted)
			marksOf(m).doubted = nil
			g.Push(m)
			m = next
		}
	}
}
