package kernel

import (
	"encoding/json"

	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/sim"
)

// Event is a committed message, the departure of a traveller, or an alias. A run's events come in stamp order, and are
// the same on every engine.
type Event struct {
	Time sim.Time `json:"time"`
	// Step counts the zero-delay hops within the instant.
	Step int64 `json:"step"`
	// Kind is "call", "reply", "post", "start", "travel" or "alias". For an alias, To is the name that the client goes
	// by from then on. For a travel, To is a group, and Value has the group that it is "from" and the seconds that it
	// "takes".
	Kind string `json:"kind"`
	From string `json:"from"`
	To   string `json:"to"`
	// Entry is the one called, posted or answered, and empty for a start.
	Entry string `json:"entry,omitzero"`
	// Value is the argument or the result, if there is one.
	Value json.RawMessage `json:"value,omitempty"`
}

// adaptTrace turns Options.Trace, which may be nil, into a function of the journal's own events.
func adaptTrace(trace func(Event)) func(*journal.Event) {
	if trace == nil {
		return nil
	}
	return func(e *journal.Event) {
		trace(Event{sim.Time(e.At), e.Step, e.Kind.String(), e.From, e.To, e.Entry, json.RawMessage(e.Value)})
	}
}
