package film

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// This file works out which units are on shift. A monitor catches up with its shifts only when somebody calls, so the
// film asks its calendar.

// maxDutyNumbers limits the rows of all nodes together.
const maxDutyNumbers = 100_000

// staffing is a capacity that a resource was given at some time. It holds until the next shift.
type staffing struct {
	at       core.Time
	capacity int
}

func (f *Film) staff(s *journal.Shot) {
	m := &f.monitors[s.Where]
	if f.slides {
		for len(m.staffings) > 1 && m.staffings[1].at <= f.since {
			m.staffings = m.staffings[1:]
		}
	}
	if len(m.staffings) < maxDutyNumbers {
		m.staffings = append(m.staffings, staffing{s.At, s.Capacity})
	}
}

// addDuty gives a node the units that are on shift over time, in at most so many numbers.
func (sb *sceneBuilder) addDuty(node *Node, monitor int32, room int) {
	duty := sb.world.LookOf(monitor).Duty
	staffings := sb.monitors[monitor].staffings
	if duty == nil && staffings == nil {
		return
	}
	if duty == nil {
		duty = func(core.Time) (int, []int, core.Time) { return unknownDuty, nil, vtime.Forever }
	}
	at := sb.since
	if len(staffings) > 0 { // an earlier one may still hold
		at = min(at, staffings[0].at)
	}
	for at < sb.end {
		if room <= 0 {
			node.Duty = append(node.Duty, []float64{sb.time(at), unknownDuty})
			return
		}
		on, off, next := duty(at)
		for len(staffings) > 0 && staffings[0].at <= at {
			on = staffings[0].capacity
			staffings = staffings[1:]
		}
		if len(staffings) > 0 {
			next = min(next, staffings[0].at)
		}
		row := []float64{sb.time(at), float64(on)}
		for _, unit := range off {
			row = append(row, float64(unit))
		}
		node.Duty = append(node.Duty, row)
		node.Units = max(node.Units, on+len(off))
		room -= len(row)
		at = next
	}
}
