package monitor

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/sim"
)

// schedule is a resource's shifts. A timer for every shift would keep a run from
// ever finishing, so one is set only while a shift could change something, and
// otherwise the capacity catches up at the next message.
type schedule struct {
	period sim.Time
	shifts []Shift
}

func (s schedule) check() error {
	if s.period == 0 && len(s.shifts) == 0 {
		return nil
	}
	if s.period <= 0 || len(s.shifts) == 0 {
		return fmt.Errorf("a schedule needs a period above 0 and one shift at least")
	}
	for i, shift := range s.shifts {
		switch {
		case shift.Capacity < 0:
			return fmt.Errorf("the shift from %v has a negative capacity", shift.From)
		case shift.From < 0 || shift.From >= s.period:
			return fmt.Errorf("the shift from %v is outside the period of %v", shift.From, s.period)
		case i > 0 && shift.From <= s.shifts[i-1].From:
			return fmt.Errorf("the shift from %v is listed after the one from %v", shift.From, s.shifts[i-1].From)
		}
	}
	return nil
}

func (s schedule) first() sim.Time {
	if len(s.shifts) == 0 {
		return sim.Forever
	}
	return s.shifts[0].From
}

// followSchedule applies the shifts that have begun.
func (r *resource) followSchedule(m *core.Monitor) {
	s := r.Schedule
	if r.Busy == 0 {
		r.NextShift += (now(m) - r.NextShift) / s.period * s.period
	}
	for r.NextShift <= now(m) {
		began := s.shifts[r.Shift]
		if r.Capacity = began.Capacity; r.NextShift < now(m) {
			r.utilised(m, r.NextShift)
		}
		r.Shift = (r.Shift + 1) % len(s.shifts)
		gap := s.shifts[r.Shift].From - began.From
		if gap <= 0 && s.period == sim.Forever {
			gap = sim.Forever
		} else if gap <= 0 {
			gap += s.period
		}
		r.NextShift = sim.Time(core.Time(r.NextShift).Plus(core.Time(gap)))
	}
	r.dispatch(m)
}

func (r *resource) arm(m *core.Monitor) {
	if r.Armed == r.NextShift || !r.wantsShift(r.NextShift) {
		return
	}
	// Two periods with no news, and no job under way, have tried every capacity.
	quiet := (now(m)-r.LastHeard)/2 > r.Schedule.period
	if quiet && !slices.ContainsFunc(r.Holders, func(h holder) bool { return h.Waits }) &&
		!slices.ContainsFunc(r.Line.all(), func(w waiter[claim]) bool { return w.Want.Resumed && !w.Want.Restart }) {
		return
	}
	r.Armed = r.NextShift
	setTimer(m, resourceShift, r.NextShift-now(m), false, r.NextShift)
}

func (r *resource) wantsShift(at sim.Time) bool {
	return at == r.NextShift && (r.Busy > 0 || r.Line.len() > 0)
}

// shift has nothing to add: every entry follows the schedule.
func (r *resource) shift(*core.Monitor, *core.Message, sim.Time) {}
