package timewarp

import (
	"math/rand/v2"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
)

// rollback takes an object back to before execution i. The messages that it has taken since go back to the input
// queue, and those that it has sent are cancelled, at once or lazily. The caller must follow with
// applyAntiMessages.
//
// Go cannot copy a stack, so a client only gives its stack up, and is replayed from its log when it next runs. A
// monitor is reversed by its own Undo methods if they cover every undone execution, and otherwise restored from a
// saved state.
func (t *timeWarp) rollback(h *history, i int) {
	t.speculating = nil
	if t.invariants != nil {
		t.invariants.rollingBack(h, i)
	}
	undone := h.past[i:]
	if c := h.object.Client; c != nil {
		if slices.ContainsFunc(undone, (*execution).ranCode) {
			rebuild.RollBack(c, &undone[0].before, undone[0].position)
		}
	} else if slices.ContainsFunc(undone, (*execution).needsSavedState) {
		t.restore(h, i)
	} else {
		t.reverse(h.object.Monitor, undone)
	}

	for _, e := range undone {
		m := e.input
		marksOf(m).flags &^= taken
		if t.Optimism.Lazy {
			marksOf(m).undoneSends = e.sent
		} else {
			t.cancelAll(e.sent)
		}
		t.input.Push(m)
		t.unregister(e)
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

func (e *execution) ranCode() bool { return !e.ignored }

// needsSavedState reports whether a monitor's execution did something that no Undo method can reverse.
func (e *execution) needsSavedState() bool { return !e.ignored && !e.reversible }

// restore takes a monitor back to before execution i, by loading the last state that was saved by then and
// coasting forward: it takes the messages in between again. Meanwhile it is muted, since what they sent and
// recorded the first time still stands.
func (t *timeWarp) restore(h *history, i int) {
	mon := h.object.Monitor
	from := h.lastSaved(i)
	saved := h.past[from]
	rebuild.Rewind(mon, saved.suspended)
	saved.state.Load(mon)
	mon.Registers = saved.before

	mon.Muted = true
	for _, e := range h.past[from:i] {
		if !e.ignored && t.Broken == nil {
			mon.Take(e.input)
			if mon.Mark != e.after {
				t.Break(&core.Departure{
					Object: mon.Path(),
					At:     e.input.At,
					How:    "it did something else while coasting forward",
				})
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

// One forced rollback in deepRollbackOdds may undo earlier executions too, up to maxForcedDepth in all.
const deepRollbackOdds, maxForcedDepth = 16, 4

// forceRollback undoes the execution of m for no reason but to test that it can be undone. It does so only
// once for each stamp, so the run still advances.
func (t *timeWarp) forceRollback(h *history, m *core.Message) {
	if !h.object.Undoable() || !t.lastForced.Precedes(&m.Stamp) {
		return
	}
	t.lastForced = m.Stamp
	i := len(h.past) - 1
	draw := rand.NewPCG(m.Hash, 0).Uint64()
	// A kernel that has estimated must not go further back, or it could pass the tick that it has told the others.
	if draw%deepRollbackOdds == 0 && t.state != estimated {
		further := int((draw >> 8) % maxForcedDepth)
		i = max(h.committed, i-further)
	}
	t.rollback(h, i)
}
