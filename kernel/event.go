package kernel

import (
	"encoding/json"

	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/sim"
)

// Event is a committed message, the departure of a traveller, or an alias. A run's events come in stamp order, and are the
// same on every engine.
type Event struct {
	Time sim.Time `json:"time"`
	// Step counts the zero-delay hops within the instant.
	Step int64 `json:"step"`
	// Kind is "call", "reply", "post", "start", "travel" or "alias". An alias is To the name that a client
	// goes by from then on. A travel is To a group, and its
	// Value has the group that it is "from" and the seconds that it "takes".
	Kind string `json:"kind"`
	From string `json:"from"`
	To   string `json:"to"`
	// Entry is the one called, posted or answered, and empty for a start.
	Entry string `json:"entry,omitzero"`
	// Value is the argument or the result, if there is one.
	Value json.RawMessage `json:"value,omitempty"`
}

func publish(trace func(Event)) func(*journal.Event) {
	if trace == nil {
		return nil
	}
	return func(e *journal.Event) {
		trace(Event{sim.Time(e.At), e.Step, e.Kind.String(), e.From, e.To, e.Entry, json.RawMessage(e.Value)})
	}
}
