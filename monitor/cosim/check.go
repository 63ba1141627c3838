package cosim

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// This file is what a module does only under Time Warp: it notes the conditions of each
// output, and checks the steps that it has taken when a late input comes.

// noteConditions records, before a step, which inputs are guessed or unconfirmed. If the step needs a guess and the
// module is maxLead steps ahead already, it has the engine put the step off.
func (r *runner[S, V, O]) noteConditions(m *core.Monitor, s *state[S]) {
	r.alignAssumptions(m)
	var conditions []condition
	guesses := 0
	for i, p := range r.inputs {
		due := p.due(s.Next)
		if s.Known[i].At < due {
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
	r.advanceGuarantee(m)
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

// advanceGuarantee confirms the outputs whose conditions are met, and tells the consumers if there were any.
func (r *runner[S, V, O]) advanceGuarantee(m *core.Monitor) {
	advanced := r.assumptions.dropMet()
	if advanced {
		r.announce(m)
	}
}

// announce sends the module's guaranteed time to its consumers.
func (r *runner[S, V, O]) announce(m *core.Monitor) {
	for _, c := range r.consumers {
		m.Host.Guarantee(core.Guarantee{To: c.to, Input: c.input, Until: r.assumptions.guaranteed})
	}
}

// Assure takes the guaranteed time that an input's producer has announced.
func (r *runner[S, V, O]) Assure(m *core.Monitor, input int, until core.Time) {
	if input >= len(r.inputs) {
		return
	}
	r.alignAssumptions(m)
	r.assumptions.assure(input, until)
	r.advanceGuarantee(m)
}

// Absorb is the paper's checkExisting. The engine calls it when an input comes late, with the states that the module
// has passed through since that input's time. If each step that guessed the input would have had the same view with the
// true value, Absorb writes the value into those states and returns true. Otherwise it changes nothing, and the engine
// rolls the module back.
//
// A step that lacked several inputs is checked as each one comes, so the last check is against true values alone.
func (r *runner[S, V, O]) Absorb(m *core.Monitor, late *core.Message, later []core.Passed) bool {
	input := inputOf(late)
	if input < 0 {
		return false
	}
	news := sampleOf(late)

	// Only the first states lack the value. The rest have a newer one from the same producer.
	stale := 0
	for stale < len(later) && r.stateOf(later[stale].State).Known[input].At < news.At {
		stale++
	}

	held := 0 // the steps whose guess has held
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
		r.advanceGuarantee(m)
	}
	return true
}

// seesTheSame reports whether a step from the state before would have had the view seen, had it known the news. Views
// are compared by their bits, since 0 and -0 can lead to different steps. If the view panics, the answer is false, so
// the step is run again and panics there, where the failure is reported.
func (r *runner[S, V, O]) seesTheSame(before *state[S], input int, news sample, seen string) (same bool) {
	defer func() { _ = recover() }()
	known := slices.Clone(before.Known)
	known[input] = news
	view := r.look(before, known)
	return encode(r.view, &view) == seen
}
