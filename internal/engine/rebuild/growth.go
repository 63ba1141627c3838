package rebuild

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// This file finds the objects whose pasts grow without bound, so that a run can name them.

// LongLog is the number of notes, or of inputs, beyond which a run warns of an object.
const LongLog = 100_000

// manyGenerations is the length of a chain of start points beyond which a run warns of it. Each link
// has a birth and a log, and so weighs far more than a note.
const manyGenerations = LongLog / 100

// ClientGrowth returns a warning if a client's log, or its chain of start points, has grown so long that it burdens
// every checkpoint and crossing. Otherwise it returns "".
func ClientGrowth(c *core.Client) string {
	n := LastOf(c.Log).Len()
	isInLoop := readClientPast(c).loopDepth != 0 // a Loop with no save points has its own warning
	if n > LongLog && HasLongLog(c) && !isInLoop {
		return fmt.Sprintf("%q has had %d replies since its last save point, and each site that it comes to, "+
			"and each checkpoint, holds them all: give it a Loop", c.Path(), n)
	}
	return StartGrowth(c.StartPoint, c.Name)
}

// StartGrowth is like ClientGrowth, for the start point of the named client. p may be nil.
func StartGrowth(p core.StartPoint, name string) string {
	r := StartPointOf(p)
	switch {
	case r == nil:
	case r.generations > manyGenerations:
		return fmt.Sprintf("%q descends from %d clients that each started the next as a closure, "+
			"and each checkpoint holds them all: start them as a Kind, or from one Loop", name, r.generations)
	case r.Birth != nil && r.Log.Len() > LongLog:
		return fmt.Sprintf("%q had had %d replies since its last save point when it started %q, "+
			"which takes them all along: give it a Loop", r.Birth.Name, r.Log.Len(), name)
	}
	return ""
}

// MonitorGrowth is like ClientGrowth, for a monitor's inputs and the logs of its entries.
func MonitorGrowth(m *core.Monitor) string {
	in := NeededInputs(m)
	hasManyInputs := in != nil && in.count > LongLog
	if hasManyInputs && in.unstorable != nil {
		return fmt.Sprintf("%q has taken %d messages since its state could last be saved, "+
			"and each checkpoint holds them all: %v", m.Name, in.count, in.unstorable)
	}
	if hasManyInputs {
		return fmt.Sprintf("%q has taken %d messages since its entries were last saved, "+
			"and each checkpoint holds them all: an entry that goes on for ever should post to itself "+
			"instead of looping, and a large state should have few that wait", m.Name, in.count)
	}
	for s := range m.Suspended.Suspensions() {
		if n := LastOf(s.Log).Len(); n > LongLog {
			return fmt.Sprintf("entry %s of %q has waited %d times, and each checkpoint holds them all: "+
				"have it post to itself instead of looping", s.Call.Entry.Name, m.Name, n)
		}
	}
	return ""
}
