package monitor

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/stock"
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
	r.account(m)
	if r.Busy == 0 {
		r.NextShift += (now(m) - r.NextShift) / s.period * s.period
	}
	for r.NextShift <= now(m) {
		if at := r.nextShift(); at < now(m) {
			r.utilised(m, at)
		}
	}
	// Patience that runs out at this instant comes before the shift.
	var spent []place
	for _, w := range r.Line.All() {
		if !w.Want.Resumed && now(m)-w.Since >= w.Want.Patience {
			spent = append(spent, w.place)
		}
	}
	for _, p := range spent {
		r.Line.dismiss(m, &r.Desk, p, stock.TimedOut)
	}
	r.Desk.changed(m, true)
	r.dispatch(m)
}

// nextShift begins the next shift, and returns its time.
func (r *resource) nextShift() sim.Time {
	s, at := r.Schedule, r.NextShift
	began := s.shifts[r.Shift]
	r.Capacity, r.Shift = began.Capacity, (r.Shift+1)%len(s.shifts)
	gap := s.shifts[r.Shift].From - began.From
	if gap <= 0 && s.period == sim.Forever {
		gap = sim.Forever
	} else if gap <= 0 {
		gap += s.period
	}
	r.NextShift = sim.Time(core.Time(at).Plus(core.Time(gap)))
	return at
}

// closeUtilisation follows the shifts to the end of the run, for units that were
// still held when the timers stopped. Its receiver is the resource as it was built.
func (r resource) closeUtilisation(totals *observe.Totals, end core.Time) {
	level := &totals.Stats[r.Utilisation.Stat-1].Level
	r.Busy = int(totals.Stats[r.InUse.Stat-1].Level.Value)
	since := sim.Time(level.Since)
	r.NextShift += max(since-r.NextShift, 0) / r.Schedule.period * r.Schedule.period
	for r.Busy > 0 && r.NextShift < sim.Time(end) {
		if at := r.nextShift(); at > since {
			level.Set(core.Time(at), r.utilisation())
		}
	}
}

func (r *resource) arm(m *core.Monitor) {
	if r.Armed == r.NextShift || !r.wantsShift(r.NextShift) {
		return
	}
	// Two periods with no news, and no job under way, have tried every capacity.
	quiet := (now(m)-r.LastHeard)/2 > r.Schedule.period
	if quiet && !slices.ContainsFunc(r.Holders, func(h holder) bool { return h.Waits }) && !r.hasJobToGoOn(m) {
		return
	}
	r.Armed = r.NextShift
	stock.SetTimer(m, resourceShift, core.Time(r.NextShift-now(m)), false, r.NextShift)
}

// hasJobToGoOn reports whether a pre-empted job waits. One that must start over works in every
// shift, though it may never finish.
// In a run with no set end it would do so for ever, so there it is given up, with a warning.
func (r *resource) hasJobToGoOn(m *core.Monitor) bool {
	var endless *waiter[claim]
	for _, w := range r.Line.All() {
		if w.Want.Resumed && (!w.Want.Restart || m.Host.Until != core.Time(sim.Forever)) {
			return true
		} else if w.Want.Resumed {
			endless = w
		}
	}
	if endless != nil && !r.Staffed.GaveUp {
		r.Staffed.GaveUp = true
		m.Logger().Warn().Msgf("a job of %v that restarts fits in no shift, and the run has no set end: it is no longer started, so in_use is too low from here on. Give the run an end with --until", endless.Want.Length)
	}
	return false
}

func (r *resource) wantsShift(at sim.Time) bool {
	return at == r.NextShift && (r.Busy > 0 || r.Line.Len() > 0)
}

// shift has nothing to add: every entry follows the schedule and the breakdowns.
func (r *resource) shift(*core.Monitor, *core.Message, sim.Time) {}
