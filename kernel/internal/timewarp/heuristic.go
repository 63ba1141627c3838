package timewarp

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// This is the engine's side of Bartelt, Rehfeldt and Wittek's heuristic Time Warp. A monitor with a
// Guesser, which package cosim calls a module, goes ahead on guesses of the inputs that have not come.
// When such an input comes late and the guess was good enough, no rollback is needed. A guarantee tells
// a module up to what time one of its inputs is known.

// absorb tries to put a straggler into the history before execution i with no rollback, and reports whether it
// did. That works if the monitor had guessed the message well enough. The history is then the one that taking the
// messages in order would have left, so the invariant holds.
func (t *timeWarp) absorb(h *history, i int, m *core.Message) bool {
	mon := h.object.Monitor
	if mon == nil || mon.Class.Guesser == nil {
		return false
	}
	if mon.Failed || mon.Suspended != nil || !mon.Undoable() {
		return false
	}

	// The guesser judges, and amends, each state that the monitor has had since the straggler's tick.
	t.later = t.later[:0]
	for _, e := range h.past[i:] {
		t.later = append(t.later, core.Passed{Input: e.input, State: e.state.Copy})
	}
	t.later = append(t.later, core.Passed{State: mon.State})

	next := h.past[i]
	before := h.spareState()
	size := before.SaveFrom(mon, next.state.Copy)
	absorbed := mon.Class.Guesser.Absorb(mon, m, t.later)
	if !absorbed {
		h.states.free = append(h.states.free, before)
		return false
	}

	// newExecution appends to the history, so the execution is moved from there to its place.
	e := t.newExecution(h, m)
	e.state = before
	e.before = next.before
	e.after = next.before.Mark
	e.bytes += size
	h.past = slices.Insert(h.past[:len(h.past)-1], i, e)
	if i == h.committed {
		t.active[h.slot-1].from = m.Tick
		t.oldestUncommitted = vtime.Min(t.oldestUncommitted, m.Tick)
	}
	marksOf(m).flags |= taken
	t.register(e)
	t.Guesses.Absorbed++
	return true
}

// spreadGuarantees delivers the guarantees that are waiting. Anti-messages must be applied first, or a guarantee
// could vouch for an input that has been cancelled.
func (t *timeWarp) spreadGuarantees() {
	for len(t.Guarantees) > 0 {
		g := t.Guarantees[len(t.Guarantees)-1]
		t.Guarantees = t.Guarantees[:len(t.Guarantees)-1]
		if !t.Here(g.To.Group) {
			t.room = append(t.room[:0], guaranteeItem)
			t.room = core.AppendAddress(t.room, g.To)
			t.room = wire.Int(t.room, g.Input)
			t.room = wire.Uint(t.room, uint64(g.Until))
			t.AddItem(int(t.Home[g.To.Group]), t.room)
		} else if mon := t.Monitor(g.To); mon.Class.Guesser != nil {
			mon.Class.Guesser.Assure(mon, g.Input, g.Until)
		}
	}
}

func (t *timeWarp) readGuarantee(r *wire.Reader) {
	const maxInputs = 1 << 30 // more than any module has, and still an int everywhere
	g := core.Guarantee{To: t.World.ReadAddress(r), Input: r.Index(maxInputs), Until: core.Time(r.Uint())}
	if r.Err != nil || g.To.Monitor == core.NoMonitor || !t.Here(g.To.Group) {
		r.Fail()
		return
	}
	t.Guarantees = append(t.Guarantees, g)
}
