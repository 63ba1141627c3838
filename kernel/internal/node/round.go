package node

import (
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel/internal/gvt"
)

// This file is a kernel's part in the rounds of package gvt. In a round each kernel broadcasts an estimation: its
// earliest message, and what it asks of the others, such as a checkpoint. Once a kernel has all the estimations, it
// works out the same GVT and the same decisions as every other. So they all do the same things between rounds, in the
// same order, with no leader to tell them.

// agreed is what the rounds have decided.
type agreed struct {
	Agreement gvt.Agreement
	GVT       vtime.Tick
	// interrupted means that the kernels have agreed to end, because one was told to.
	interrupted bool
	// These mean that they have agreed on a checkpoint, or on a sweep, after this round.
	checkpointDue, sweepDue bool
	// events counts the events of all kernels.
	events int64
	// estimated means that a conservative kernel has given its estimation in the round under way.
	estimated bool
	// countDue means that the live objects may be over their limit, and must be counted exactly. Before the tick
	// countedUntil they are known to be within it. See lives.go.
	countDue     bool
	countedUntil vtime.Tick
	// breakpoint is the first tick that a steered run or a pilot may not take yet. nextBreakpoint is the one that
	// kernel 0 will announce in its next estimation.
	breakpoint, nextBreakpoint vtime.Tick
	// Farthest is the longest lookahead from this kernel to another.
	Farthest vtime.Time
}

func (k *Kernel) setDistances(all [][]vtime.Time) {
	k.Agreement.SetDistances(all)
	k.Farthest = 0
	for other, d := range all[k.ID] {
		if other != k.ID {
			k.Farthest = max(k.Farthest, d)
		}
	}
}

// Overlaps reports whether a conservative kernel may work on while a round is under way.
func (k *Kernel) Overlaps() bool {
	return !k.IsAlone() && !k.Lockstep && !k.Steered && k.pilot == nil
}

// AdvanceRound takes a round as far as it goes without waiting, and reports whether Agree can now end it at once. It
// is for a kernel that Overlaps, and has more to do within its Bound.
func (k *Kernel) AdvanceRound(free vtime.Tick) bool {
	k.estimateOnce(free)
	k.pump()
	k.Poll()
	return k.Agreement.AllEstimated() || !k.CheckSound()
}

// estimateOnce broadcasts the kernel's estimation, unless it has done so in this round.
func (k *Kernel) estimateOnce(free vtime.Tick) {
	if k.estimated {
		return
	}
	next := k.engine.Earliest()
	if next == (vtime.Tick{}) {
		free = next // a declared client that has yet to start has promised nothing
	}
	k.shipRecords()
	k.Estimate(next, free)
	k.estimated = true
}

// Agree takes a conservative kernel to the end of a round, and sets its Bound. It returns
// false when the run is over. It calls proceed as soon as the kernel may go on. free is
// as in gvt.Estimation.
func (k *Kernel) Agree(free vtime.Tick, proceed func()) bool {
	began := k.Clock()
	lockstep := k.Lockstep
	k.Alarm.Store(false)
	if lockstep {
		k.Counsel()
		if !k.await(k.Agreement.AllCounselled) {
			return false
		}
	}
	k.estimateOnce(free)
	if !k.await(k.Agreement.AllEstimated) {
		return false
	}
	k.estimated = false
	if !k.IsAlone() {
		k.Effort.Agreeing += k.Clock() - began
	}

	bound := k.Agreement.SafeUntil()
	outcome, more := k.Conclude()
	if lockstep {
		bound = k.GVT.Next()
	}
	if !k.SetBound(vtime.Min(bound, k.Limit), more) {
		return false
	}
	// The engine may go on at once, while the journal is released, unless what follows needs it to be at rest.
	rests := k.checkpointDue || k.countDue || k.sweepDue
	if more && !rests {
		proceed()
	}
	k.AfterRound(k.GVT, &outcome)
	if !k.CheckSound() || !k.EndRound(more) {
		return false
	}
	if rests {
		proceed()
	}
	return true
}

// Counsel broadcasts that the kernel has begun a round.
func (k *Kernel) Counsel() {
	k.shipRecords()
	k.broadcast(counselItem, k.Agreement.Counsel())
}

// Estimate broadcasts the kernel's estimation.
func (k *Kernel) Estimate(next, free vtime.Tick) {
	k.broadcast(estimationItem, k.Agreement.Estimate(&gvt.Estimation{
		Next:         next,
		PromiseLimit: free,
		Limit:        k.Limit,
		Breakpoint:   k.nextBreakpoint,
		Interrupted:  k.site.interrupted.Load(),
		Save:         k.wantsCheckpoint(),
		Events:       k.Events,
		Working:      k.Clock() - k.Effort.Agreeing,
		Alive:        k.mostAlive(),
		Useful:       k.Useful,
		Regroup:      k.wantsRegroup,
		Sweep:        k.wantsSweep(),
	}))
}

// Conclude takes the new GVT from a round that has every estimation. more is false when
// the run is over, as it is on every kernel alike.
func (k *Kernel) Conclude() (o gvt.Outcome, more bool) {
	o = k.Agreement.Conclude()
	// When a Time Warp kernel gave its share of o.Alive, it had committed only up to the last GVT. So that is as far
	// as the bound vouches for, and k.GVT is changed only afterwards.
	k.countDue = o.Alive > k.World.MaxClients()
	if !k.countDue {
		k.countedUntil = k.GVT
		k.Lives.FoldIfLong(k.countedUntil)
	}
	k.GVT = o.GVT
	k.events = o.Events
	k.breakpoint = vtime.Max(k.breakpoint, o.Breakpoint)
	k.LowerLimit(o.Limit)
	if k.Checker != nil {
		k.Checker.agreed()
	}
	more = o.GVT.Before(o.Limit)
	k.interrupted = more && o.Interrupted
	k.regroupDue = more && o.Regroup && !k.interrupted
	k.sweepDue = more && o.Sweep && !k.interrupted
	k.checkpointDue = more && k.Checkpoints && (o.Save || o.Interrupted)
	return o, more && !k.interrupted
}

// SetBound says how far the engine may go after a round, unless a pilot or a breakpoint
// holds it back. It reports whether the run is still sound.
func (k *Kernel) SetBound(bound vtime.Tick, more bool) bool {
	k.Bound = bound
	if k.pilot != nil && !k.steerPilot(more) {
		return false
	}
	k.applyBreakpoint()
	return true
}

// EndRound does whatever the round has made due: a count of the live objects, a checkpoint, a sweep, a regrouping, a
// halt. more is as from Conclude. It reports whether the run goes on.
func (k *Kernel) EndRound(more bool) bool {
	if k.countDue && !k.countLives() {
		return false
	}
	if k.checkpointDue && !k.checkpoint() {
		return false
	}
	if k.sweepDue && !k.sweep() {
		return false
	}
	if k.regroupDue && !k.regroup() {
		return false
	}
	sound := k.haltIfDue(more)
	return sound && more
}

// barrier is a round that only keeps the kernels in step, and spreads the run's limit. When it returns, all that any
// kernel sent before its own barrier has been read. It reports whether the run is still sound.
func (k *Kernel) barrier() bool {
	k.Estimate(k.GVT, vtime.Never)
	if !k.await(k.Agreement.AllEstimated) {
		return false
	}
	k.LowerLimit(k.Agreement.Conclude().Limit)
	return true
}

// AfterRound follows a round, once everything before a tick is certain and its records have reached kernel 0. That
// kernel releases them to the journal, and reports on the run's progress.
func (k *Kernel) AfterRound(certain vtime.Tick, o *gvt.Outcome) {
	ticked := k.ticks.Load() > 0
	if ticked {
		k.ticks.Store(0)
	}
	if k.journal == nil {
		return
	}
	if !k.countDue { // otherwise the count may yet end the run before some of these records
		k.releaseArrived(certain)
	}
	if k.Regroups && !k.regroupDue {
		k.judgeRegrouping(o.Useful)
	}
	if k.Job.EachRound != nil {
		k.Job.EachRound(k)
	}
	if ticked && k.pilot == nil {
		k.advise(o)
	}
	if k.Job.Progress != nil && ticked && certain.Before(k.Limit) {
		k.Job.Progress(certain.At, o.Events)
	}
}

// Overdue reports whether there has been no round since the site's last tick.
func (k *Kernel) Overdue() bool { return k.ticks.Load() > 0 }
