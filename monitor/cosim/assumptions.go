package cosim

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// condition is a reason why an output is unconfirmed. The paper has two kinds. A period condition says that an input
// was guessed, for the period from its producer's guaranteed time to the time that was needed. A reference condition
// says that the input had come, but was itself unconfirmed.
type condition struct {
	period   bool
	input    int
	from, to core.Time // only a period has a from
}

// output is one of a module's outputs that is not confirmed yet.
type output struct {
	at         core.Time
	conditions []condition
}

// assumptions keeps the conditions of a module's outputs. Each step builds on the state that the last one left, so
// outputs are confirmed in order. A single time therefore says which of a module's outputs are confirmed.
type assumptions struct {
	// guaranteed is the local guaranteed time: that of the last confirmed output.
	guaranteed core.Time
	// outputs are those after guaranteed, oldest first.
	outputs []output
	// assured has the guaranteed time of each input's producer, as far as is known.
	assured []core.Time
}

// period returns the condition for an input whose value at the time due was guessed.
func (l *assumptions) period(input int, due core.Time) condition {
	return condition{period: true, input: input, from: min(l.assured[input], due), to: due}
}

// reference returns the condition for having used an input's value of the time at. It also reports whether that value
// is still unconfirmed. If not, the condition is met already.
func (l *assumptions) reference(input int, at core.Time) (c condition, unconfirmed bool) {
	return condition{input: input, to: at}, at > l.assured[input]
}

// add notes a new output and what it rests on.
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

// confirm is the paper's updateData: an input that was guessed has come, and changed no view. Its period conditions
// become references, which dropMet deletes once the producer has confirmed the value.
func (l *assumptions) confirm(input int, at core.Time) {
	for _, o := range l.outputs {
		for i, c := range o.conditions {
			if c.period && c.input == input && c.to == at {
				o.conditions[i], _ = l.reference(input, at)
			}
		}
	}
}

// assure notes that an input's producer has confirmed its outputs up to a time.
func (l *assumptions) assure(input int, until core.Time) {
	l.assured[input] = max(l.assured[input], until)
}

// dropMet deletes the reference conditions that are met, and confirms each output that is left with none. It stops at
// the first output that still has a condition, and reports whether the guaranteed time advanced.
func (l *assumptions) dropMet() (advanced bool) {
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
