package study

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// EndedEarly reports whether a run came to an end by itself, before the end that was set.
func EndedEarly(r *kernel.Result) bool {
	return r.Until != 0 && r.End.Time < r.Until && r.End.Reason != kernel.Interrupted
}

// UnequalSpans returns a warning if some scenarios' runs ended early, and the scenarios differ in their mean length.
// Otherwise it returns "".
func (s *Study) UnequalSpans() string {
	var means []sim.Time
	someEndedEarly := false
	for _, sc := range s.Scenarios {
		var mean sim.Time
		for _, r := range sc.Replications {
			mean += r.End.Time / sim.Time(len(sc.Replications))
		}
		if len(sc.Replications) > 0 {
			means = append(means, (mean+sim.Microsecond/2)/sim.Microsecond*sim.Microsecond)
		}
		someEndedEarly = someEndedEarly || slices.ContainsFunc(sc.Replications, EndedEarly)
	}
	if !someEndedEarly || slices.Min(means) == slices.Max(means) {
		return ""
	}
	return fmt.Sprintf("some runs ended before the set end, so the scenarios' means over time cover spans that differ, "+
		"from %v to %v on average. A utilisation or a queue's length cannot be compared as it stands",
		slices.Min(means), slices.Max(means))
}
