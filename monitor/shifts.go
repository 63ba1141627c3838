package monitor

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stock"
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

func (r *resource) nextShift() sim.Time {
	at := r.NextShift
	r.Capacity = r.Schedule.shifts[r.Shift].Capacity
	r.Shift, r.NextShift = r.Schedule.after(r.Shift, at)
	return at
}

// after returns the shift that follows one which began at some time, and when it begins.
func (s schedule) after(shift int, at sim.Time) (int, sim.Time) {
	next := (shift + 1) % len(s.shifts)
	gap := s.shifts[next].From - s.shifts[shift].From
	if gap <= 0 && s.period == sim.Forever {
		gap = sim.Forever
	} else if gap <= 0 {
		gap += s.period
	}
	return next, plus(at, gap)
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
	if r.Armed == r.NextShift || !r.wantsShift(r.NextShift) || r.Busy == 0 && r.isFutile(m) {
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
		}
		if w.Want.Resumed {
			endless = w
		}
	}
	if endless != nil && !r.Staffed.GaveUp {
		r.Staffed.GaveUp = true
		m.Logger().Warn().Msgf("a job of %v that restarts fits in no shift, and the run has no set end: "+
			"it is no longer started, so in_use is too low from here on. Give the run an end with --until", endless.Want.Length)
	}
	return false
}

func (r *resource) wantsShift(at sim.Time) bool {
	return at == r.NextShift && (r.Busy > 0 || r.isWanted())
}

// shift has nothing to add: every entry follows the schedule and the breakdowns.
func (r *resource) shift(*core.Monitor, *core.Message, sim.Time) {}
