package rebuild

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/core"
)

// This file finds the objects whose pasts grow without bound, so that a run can name them.

// LongLog is the length of log from which an object is named.
const LongLog = 100_000

// ClientGrowth says why a client makes every checkpoint larger than the last, if it does.
func ClientGrowth(c *core.Client) string {
	if n := LastOf(c.Log).Len(); n > LongLog && HasLongLog(c) {
		return fmt.Sprintf("%q has had %d replies since its last save point, and each checkpoint holds them all: give it a Loop", c.Path(), n)
	}
	return StartGrowth(c.StartPoint, c.Name)
}

// StartGrowth is the same for the start point, which may be nil, of the named client.
func StartGrowth(p core.StartPoint, name string) string {
	if r := StartPointOf(p); r != nil && r.generations > LongLog/100 {
		return fmt.Sprintf("%q descends from %d clients that each started the next as a closure, and each checkpoint holds them all: start them as a Kind, or from one Loop", name, r.generations)
	}
	return ""
}

// MonitorGrowth is the same for a monitor.
func MonitorGrowth(m *core.Monitor) string {
	if in := NeededInputs(m); in != nil && in.count > LongLog {
		return fmt.Sprintf("%q has taken %d messages since its entries were last saved, and each checkpoint holds them all: an entry that goes on for ever should post to itself instead of looping, and a large state should have few that wait", m.Name, in.count)
	}
	for s := range m.Suspended.Suspensions() {
		if n := LastOf(s.Log).Len(); n > LongLog {
			return fmt.Sprintf("entry %s of %q has waited %d times, and each checkpoint holds them all: have it post to itself instead of looping", s.Call.Entry.Name, m.Name, n)
		}
	}
	return ""
}

// Cost is about how many operations it takes to rebuild a client and its maker.
func Cost(c *core.Client) uint64 {
	cost := sinceSavePoint(LastOf(c.Log), c.Ops)
	if r := StartPointOf(c.StartPoint); r != nil && r.Birth != nil {
		cost += sinceSavePoint(r.Log, r.Mark.Ops)
	}
	return cost
}

func sinceSavePoint(log *Note, ops uint64) uint64 {
	for n := log; n != nil && ops > MaxLog; n = n.Prev {
		if n.Point != nil && n.Entry == nil {
			return ops - n.Registers.Ops + n.Mark.Ops
		}
	}
	return ops
}
