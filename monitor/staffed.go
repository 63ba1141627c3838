package monitor

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/sim"
)

// staffed adds up a resource's capacity over time, from the warm-up to Since.
type staffed struct {
	Area  float64
	Since sim.Time
	// Changes means that the capacity is not always the same.
	Changes bool
	// GaveUp means that the timers stopped while a job still wanted them.
	GaveUp bool
}

// account brings that up to date, before the capacity changes.
func (r *resource) account(m *core.Monitor) {
	from := max(r.Staffed.Since, sim.Time(m.Host.World.Warmup))
	r.Staffed.Area += r.Schedule.area(r.Capacity, r.NextShift, from, now(m))
	r.Staffed.Since = now(m)
}

// area is the capacity between two times, if it is present until the schedule takes over at next.
func (s schedule) area(present int, next, from, to sim.Time) float64 {
	area := float64(float64(present) * float64(max(min(to, next)-from, 0)))
	if from = max(from, next); from < to {
		area += s.areaUntil(to) - s.areaUntil(from)
	}
	return area
}

func (s schedule) areaUntil(t sim.Time) (area float64) {
	// The last shift goes on into the next period.
	previous := Shift{0, s.shifts[len(s.shifts)-1].Capacity}
	for _, shift := range append(slices.Clip(s.shifts), Shift{From: s.period}) {
		length := t/s.period*(shift.From-previous.From) + max(min(t%s.period, shift.From)-previous.From, 0)
		area, previous = area+float64(float64(previous.Capacity)*float64(length)), shift
	}
	return area
}

// staffing returns what completes the figures once the end is known. Its receiver is the
// resource as it was built.
func (r resource) staffing(w *core.World) func(*core.Standing, *observe.Totals, core.Time) (float64, float64) {
	return func(s *core.Standing, totals *observe.Totals, end core.Time) (capacity, worked float64) {
		area := s.Area
		if s.NextShift != 0 || len(r.Schedule.shifts) > 0 {
			area += r.Schedule.area(s.Capacity, sim.Time(s.NextShift), sim.Time(max(s.Since, w.Warmup)), sim.Time(end))
		}
		if area == 0 {
			return 0, 0
		}
		inUse, _, _ := totals.Stats[r.InUse.Stat-1].Level.Summary(end)
		capacity = area / float64(end-w.Warmup)
		return capacity, inUse / capacity
	}
}
