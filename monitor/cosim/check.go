package cosim

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// This is what a module does under Time Warp alone: it notes the conditions of each
// output, and checks the steps that it has taken when a late input comes.

// noteConditions is called before a step.
func (r *runner[S, V, O]) noteConditions(m *core.Monitor, s *state[S]) {
	r.alignAssumptions(m)
	var conditions []condition
	guesses := 0
	for i, p := range r.inputs {
		if due := p.due(s.Next); s.Known[i].At < due {
			conditions = append(conditions, r.assumptions.period(i, due))
			guesses++
		} else if c, unconfirmed := r.assumptions.reference(i, due); unconfirmed {
			conditions = append(conditions, c)
		}
	}
	if guesses > 0 && len(r.assumptions.outputs) >= maxLead {
		m.Abort(core.Defer)
	}
	m.Host.Guesses.Made += int64(guesses)
	r.assumptions.add(s.Next+r.reaction, conditions)
	r.settle(m)
}

// alignAssumptions brings the list of assumptions to the present state, which a rollback may have replaced.
func (r *runner[S, V, O]) alignAssumptions(m *core.Monitor) {
	next := r.stateOf(m.State).Next
	if r.assumptions == nil {
		// No step has been taken since the start or the checkpoint, which are certain.
		r.assumptions = &assumptions{guaranteed: next, assured: make([]core.Time, len(r.inputs))}
		r.announce(m)
	}
	r.assumptions.rollBack(next)
}

// settle tells the consumers if more outputs have come to be without conditions.
func (r *runner[S, V, O]) settle(m *core.Monitor) {
	if r.assumptions.settle() {
		r.announce(m)
	}
}

func (r *runner[S, V, O]) announce(m *core.Monitor) {
	for _, c := range r.consumers {
		m.Host.Guarantee(core.Guarantee{To: c.to, Input: c.input, Until: r.assumptions.guaranteed})
	}
}

func (r *runner[S, V, O]) Assure(m *core.Monitor, input int, until core.Time) {
	if input >= len(r.inputs) {
		return
	}
	r.alignAssumptions(m)
	r.assumptions.assure(input, until)
	r.settle(m)
}

// Absorb is the paper's checkExisting. A step that lacked several inputs is checked
// as each one comes, so the last check is against true values alone.
func (r *runner[S, V, O]) Absorb(m *core.Monitor, late *core.Message, later []core.Passed) bool {
	input := inputOf(late)
	if input < 0 {
		return false
	}
	news := sampleOf(late)
	// The states that a newer input has reached are as they should be.
	stale := 0
	for stale < len(later) && r.stateOf(later[stale].State).Known[input].At < news.At {
		stale++
	}
	held := 0
	for i, p := range later[:stale] {
		if p.Input == nil || p.Input.Entry != r.timer {
			continue
		}
		if r.inputs[input].due(p.Input.At) != news.At {
			break
		}
		if !r.seesTheSame(r.stateOf(p.State), input, news, r.stateOf(later[i+1].State).Seen) {
			return false
		}
		held++
	}
	for _, p := range later[:stale] {
		r.stateOf(p.State).Known[input] = news
	}
	if held > 0 {
		m.Host.Guesses.Held += int64(held)
		r.alignAssumptions(m)
		r.assumptions.confirm(input, news.At)
		r.settle(m)
	}
	return true
}

// seesTheSame compares views by their bits, since 0 and -0 can lead to different
// steps. A view that panics is left to do so again, in the step itself.
func (r *runner[S, V, O]) seesTheSame(before *state[S], input int, news sample, seen string) (same bool) {
	defer func() { _ = recover() }()
	known := slices.Clone(before.Known)
	known[input] = news
	view := r.look(before, known)
	return encode(r.view, &view) == seen
}
