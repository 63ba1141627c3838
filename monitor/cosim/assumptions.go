package cosim

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// condition is a reason why an output is unconfirmed. A period condition says that
// an input was guessed, from its producer's guaranteed time up to the time that was
// needed. A reference condition says that an input was itself unconfirmed.
type condition struct {
	period   bool
	input    int
	from, to core.Time // only a period has a from
}

type output struct {
	at         core.Time
	conditions []condition
}

// assumptions keeps the conditions of a module's outputs. Each step builds on the state
// that the last one left, so outputs are confirmed in order, and one time says
// which of a producer's outputs still have conditions.
type assumptions struct {
	// guaranteed is the local guaranteed time: that of the last confirmed output.
	guaranteed core.Time
	// outputs are the later ones.
	outputs []output
	// assured has the guaranteed time of each input's producer, as far as is known.
	assured []core.Time
}

func (l *assumptions) period(input int, due core.Time) condition {
	return condition{period: true, input: input, from: min(l.assured[input], due), to: due}
}

func (l *assumptions) reference(input int, at core.Time) (c condition, unconfirmed bool) {
	return condition{input: input, to: at}, at > l.assured[input]
}

func (l *assumptions) add(at core.Time, conditions []condition) {
	if at > l.guaranteed { // a forced rollback repeats even a confirmed step
		l.outputs = append(l.outputs, output{at, conditions})
	}
}

// rollBack forgets the outputs after a time, whose steps were undone.
func (l *assumptions) rollBack(to core.Time) {
	for n := len(l.outputs); n > 0 && l.outputs[n-1].at > to; n-- {
		l.outputs = l.outputs[:n-1]
	}
}

// confirm is the paper's updateData: a guessed input has come, and changed no view.
// Its period conditions go, or turn into references if it is unconfirmed itself.
func (l *assumptions) confirm(input int, at core.Time) {
	for _, o := range l.outputs {
		for i, c := range o.conditions {
			if c.period && c.input == input && c.to == at {
				o.conditions[i], _ = l.reference(input, at)
			}
		}
	}
}

func (l *assumptions) assure(input int, until core.Time) {
	l.assured[input] = max(l.assured[input], until)
}

// settle deletes the references that are met, as far as the first output that keeps
// a condition. It reports whether the guaranteed time advanced.
func (l *assumptions) settle() (advanced bool) {
	for len(l.outputs) > 0 {
		o := &l.outputs[0]
		o.conditions = slices.DeleteFunc(o.conditions, func(c condition) bool {
			return !c.period && c.to <= l.assured[c.input]
		})
		if len(o.conditions) > 0 {
			break
		}
		l.guaranteed = o.at
		l.outputs = l.outputs[1:]
		advanced = true
	}
	return advanced
}
