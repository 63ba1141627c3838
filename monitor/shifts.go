package monitor

import (
	"fmt"
	"slices"
	"sort"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// schedule has the arguments of Shifts. It is zero if there are none.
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

// first returns when the first shift begins, or sim.Forever if there is none.
func (s schedule) first() sim.Time {
	if len(s.shifts) == 0 {
		return sim.Forever
	}
	return s.shifts[0].From
}

// beginsLate reports whether the declared capacity, which holds until the first shift, is likely to be a surprise there.
// It is if the later periods begin with another, or if the first shift would change nothing.
func (s schedule) beginsLate(declared int) bool {
	switch {
	case len(s.shifts) == 0 || s.first() == 0 || declared == 0:
		return false
	case s.period == sim.Forever:
		return s.shifts[0].Capacity == declared
	}
	return s.shifts[len(s.shifts)-1].Capacity != declared
}

// isOpenAt reports whether a pool's unit is on shift at a time, and when the next shift begins.
func (s schedule) isOpenAt(t sim.Time) (open bool, next sim.Time) {
	capacity, next := s.capacityAt(t, 1)
	return capacity > 0, next
}

// capacityAt returns the capacity at a time, and when the next shift begins. Until the first, it is as declared.
func (s schedule) capacityAt(t sim.Time, declared int) (capacity int, next sim.Time) {
	if t < s.first() {
		return declared, s.first()
	}
	within := t % s.period
	i := sort.Search(len(s.shifts), func(i int) bool { return s.shifts[i].From > within }) - 1
	began := t - within
	if i < 0 { // the last shift of the period before
		i = len(s.shifts) - 1
		began -= s.period
	}
	_, next = s.after(i, began+s.shifts[i].From)
	return s.shifts[i].Capacity, next
}

// beginNextShift takes on the capacity of the next shift, and returns the time at which that begins.
func (r *resource) beginNextShift() sim.Time {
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

// armShift sets a timer for the next shift, if that could change anything and none is set yet.
func (r *resource) armShift(m *core.Monitor) {
	if r.Armed == r.NextShift || !r.wantsShift(r.NextShift) {
		return
	}
	// Each repair puts off the stall below, so this is what stops a resource that has breakdowns too.
	// Shifts that do not repeat run out by themselves.
	mayGoOnForEver := r.Schedule.period != sim.Forever && !r.isTimingAny()
	if r.isFutile(m) && (r.Busy == 0 || mayGoOnForEver) {
		if r.isWanted() {
			r.warnOfFutileRepairs(m)
		}
		return
	}

	// After two periods with no progress, every shift has had its chance to serve what waits. More timers are then of
	// use only to a job or a hold that is under way, or to a job that was pre-empted.
	stalled := (now(m)-r.LastHeard)/2 > r.Schedule.period
	if stalled && !r.isTimingAny() {
		goesOn, endless := r.preemptedJobs(m)
		if !goesOn {
			if endless != nil {
				r.warnOfEndlessJob(m, endless)
			}
			return
		}
	}
	r.Armed = r.NextShift
	stock.SetTimer(m, resourceShift, core.Time(r.NextShift-now(m)), false, r.NextShift)
}

// isTimingAny reports whether a job or a hold is under way.
func (r *resource) isTimingAny() bool {
	return slices.ContainsFunc(r.Holders, func(h holder) bool { return h.Waits })
}

// preemptedJobs reports whether the line has a pre-empted job that should go on in a later shift. A job that restarts
// may work in every shift and never finish. In a run with no set end it would do so for ever, so there it does not
// count, and is returned as endless.
func (r *resource) preemptedJobs(m *core.Monitor) (goesOn bool, endless *waiter[claim]) {
	runHasEnd := m.Host.Until != core.Time(sim.Forever)
	for _, w := range r.Line.All() {
		if !w.Want.Resumed {
			continue
		}
		if !w.Want.Restart || runHasEnd {
			return true, nil
		}
		endless = w
	}
	return false, endless
}

// warnOfEndlessJob logs that a job is given up, unless the resource has said before that its timers have stopped.
func (r *resource) warnOfEndlessJob(m *core.Monitor, job *waiter[claim]) {
	if !r.Staffed.GaveUp {
		r.Staffed.GaveUp = true
		m.Logger().Warn().Msgf("a job of %v that restarts fits in no shift, and the run has no set end: "+
			"it is no longer started, so in_use is too low from here on. Give the run an end with --until", job.Want.Length)
	}
}

// wantsShift reports whether a timer for that time is needed: it is that of the next shift, and somebody holds or
// waits.
func (r *resource) wantsShift(at sim.Time) bool {
	return at == r.NextShift && (r.Busy > 0 || r.isWanted())
}

// onChangeTimer is the entries Shift and Breakdown. It is empty because catchUp, which runs before every entry, does
// all the work.
func (r *resource) onChangeTimer(*core.Monitor, *core.Message, sim.Time) {}
