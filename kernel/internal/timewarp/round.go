package timewarp

import "github.com/timelock-sim/timelock/internal/engine/vtime"

// Time Warp finds its GVT in the rounds of package gvt. Each kernel first broadcasts a counsel, a marker that
// travels behind all that the kernel has sent, so that its arrival proves theirs. When a kernel has every counsel,
// it broadcasts an estimation, the earliest tick that it has yet to deal with. The least estimation is the GVT.
//
// The kernels go on working during a round, and yet no message is missed:
//   - one that was sent before its kernel's counsel has arrived by the time that the receiver estimates;
//   - one that was sent between the counsel and the estimation is covered by the sender's estimation;
//   - one that is sent later is caused by something that an estimation has covered, and so is later than that.

// roundState says what this kernel has broadcast in the round under way.
type roundState uint8

const (
	normal roundState = iota // nothing
	counselled
	estimated
)

// advanceRound takes the round as far as it can go without waiting, and begins one if there is reason to.
// idle means that the kernel has just found nothing to do. advanced reports whether the round got any
// further, and more whether the run goes on.
func (t *timeWarp) advanceRound(idle bool) (advanced, more bool) {
	if t.state == normal && t.shouldCounsel(idle) {
		t.Counsel()
		t.state = counselled
		t.longIdle = false
		t.alarmed = false
		advanced = true
	}
	if t.state == counselled && t.Agreement.AllCounselled() {
		t.sendEstimation()
		t.state = estimated
		advanced = true
	}
	if t.state == estimated && t.Agreement.AllEstimated() {
		more = t.concludeRound()
		return true, more
	}
	return advanced, true
}

// shouldCounsel reports whether the kernel should begin a round, or join one that another has begun.
func (t *timeWarp) shouldCounsel(idle bool) bool {
	if idle && t.wantsGVT() {
		return true
	}
	return t.Agreement.AnyCounselled() || t.isRoundDue()
}

// wantsGVT reports whether a kernel that cannot work should begin a round. It should if it has messages
// that it may not take yet. If it is merely out of messages, it first gives a reply the time to come.
func (t *timeWarp) wantsGVT() bool {
	return t.longIdle || t.Earliest().Before(t.Limit) || t.IsAlone()
}

// isRoundDue reports whether a kernel should begin a round even though it has work.
func (t *timeWarp) isRoundDue() bool {
	// A kernel that has all the groups takes every message safely, and has nothing to commit, unless it is pure.
	if t.sinceRound >= roundEvery && (t.Pure || !t.hasAllGroups()) {
		return true
	}
	return t.alarmed || t.Overdue()
}

func (t *timeWarp) sendEstimation() {
	next := t.Earliest()
	// An uncommitted execution has asked to end the run at this tick. Unless it is undone, nothing from there on is
	// part of the run, so the GVT must not pass it.
	for _, e := range t.endings {
		next = vtime.Min(next, e.effects.Ending.Stop)
	}
	t.Estimate(next, t.promiseLimit(next))
}

// concludeRound acts on the new GVT, once every estimation is here. It reports whether the run goes on.
func (t *timeWarp) concludeRound() bool {
	earliestArrival := t.Agreement.SafeUntil()
	outcome, more := t.Conclude()
	t.state = normal
	t.resetSafeHorizon(earliestArrival)

	t.collectFossils(t.GVT)
	t.tidy()
	t.AfterRound(t.released, &outcome)
	t.released = t.GVT

	t.requeueHeld()
	t.adapt()
	t.lowerSafeHorizon(t.held.Earliest())
	t.Lead = max(t.Lead, t.latestTaken-t.GVT.At)

	sound := t.SetBound(t.Limit, more)
	if !sound {
		return false
	}
	more = t.EndRound(more)
	if more {
		t.Safe = -1 // Rest sets it, if the round has ended in a checkpoint or a halt
	}
	return more
}

// requeueHeld returns to the input queue the held messages that the GVT has reached, or the safe horizon passed.
func (t *timeWarp) requeueHeld() {
	for m := t.held.First(); m != nil; m = t.held.First() {
		if t.GVT.Before(m.Tick) && !m.Before(t.safeHorizon) {
			return
		}
		t.held.Pop()
		t.input.Push(m)
	}
}
