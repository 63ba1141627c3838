package timewarp

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// This is the engine's side of Bartelt, Rehfeldt and Wittek's heuristic Time Warp.
// Package cosim has the modules.

// absorb puts a straggler into the history before execution i with no rollback, if
// the monitor had guessed it well enough. The history is then the one that taking
// the messages in order would have left, so the invariant holds.
func (t *timeWarp) absorb(h *history, i int, m *core.Message) bool {
	mon := h.object.Monitor
	if mon == nil || mon.Class.Guesser == nil || mon.Failed || mon.Suspended != nil || !mon.Undoable() {
		return false
	}
	t.later = t.later[:0]
	for _, e := range h.past[i:] {
		t.later = append(t.later, core.Passed{Input: e.input, State: e.state.Copy})
	}
	t.later = append(t.later, core.Passed{State: mon.State})

	next := h.past[i]
	before := h.spareState()
	size := before.SaveFrom(mon, next.state.Copy)
	if !mon.Class.Guesser.Absorb(mon, m, t.later) {
		h.states.free = append(h.states.free, before)
		return false
	}
	e := t.newExecution(h, m)
	e.state, e.before, e.after = before, next.before, next.before.Mark
	e.bytes += size
	h.past = slices.Insert(h.past[:len(h.past)-1], i, e)
	if i == h.committed {
		t.active[h.slot-1].from = m.Tick
		t.oldest = vtime.Min(t.oldest, m.Tick)
	}
	marksOf(m).flags |= taken
	t.account(e)
	t.Guesses.Absorbed++
	return true
}

// spreadGuarantees must follow settleAntis, lest a guarantee cover a cancelled input.
func (t *timeWarp) spreadGuarantees() {
	for len(t.Guarantees) > 0 {
		g := t.Guarantees[len(t.Guarantees)-1]
		t.Guarantees = t.Guarantees[:len(t.Guarantees)-1]
		if !t.Here(g.To.Group) {
			t.room = wire.Uint(wire.Int(core.AppendAddress(append(t.room[:0], guaranteeItem), g.To), g.Input), uint64(g.Until))
			t.AddItem(int(t.Home[g.To.Group]), t.room)
		} else if mon := t.Monitor(g.To); mon.Class.Guesser != nil {
			mon.Class.Guesser.Assure(mon, g.Input, g.Until)
		}
	}
}

func (t *timeWarp) readGuarantee(r *wire.Reader) {
	g := core.Guarantee{To: t.World.ReadAddress(r), Input: r.Index(1 << 30), Until: core.Time(r.Uint())}
	if r.Err != nil || g.To.Monitor == core.NoMonitor || !t.Here(g.To.Group) {
		r.Fail()
		return
	}
	t.Guarantees = append(t.Guarantees, g)
}
