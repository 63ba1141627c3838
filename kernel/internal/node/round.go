package node

import (
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel/internal/gvt"
)

// This file is a kernel's part in the rounds of package gvt.

// agreed is what the rounds have decided.
type agreed struct {
	Agreement gvt.Agreement
	GVT       vtime.Tick
	// interrupted means that the kernels agreed to end because one was told to, saving
	// that they agreed on a checkpoint, and sweeps on a sweep.
	interrupted, saving, sweeps bool
	// events counts those of all kernels.
	events int64
	// estimated means that a conservative kernel has given its estimation in the round under way.
	estimated bool
	// crowded means that the live objects must be counted, as they have been before the tick counted.
	crowded bool
	counted vtime.Tick
	// breakpoint is the tick that a steered run may not take yet, and nextBreakpoint what
	// kernel 0 will say of it.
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

// Pursue takes a round as far as it goes without waiting, and reports whether Agree can now
// end it at once. It is for a kernel that Overlaps, and has more to do within its Bound.
func (k *Kernel) Pursue(free vtime.Tick) bool {
	k.offer(free)
	k.pump()
	k.Poll()
	return k.Agreement.AllEstimated() || !k.Sound()
}

// offer gives the kernel's estimation, unless the round has it.
func (k *Kernel) offer(free vtime.Tick) {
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
	k.offer(free)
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
	rests := k.saving || k.crowded || k.sweeps
	if more && !rests {
		proceed()
	}
	k.Advanced(k.GVT, &outcome)
	if !k.Sound() || !k.EndRound(more) {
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
		Next:        next,
		Free:        free,
		Limit:       k.Limit,
		Breakpoint:  k.nextBreakpoint,
		Interrupted: k.site.interrupted.Load(),
		Save:        k.wantsCheckpoint(),
		Events:      k.Events,
		Working:     k.Clock() - k.Effort.Agreeing,
		Alive:       k.mostAlive(),
		Useful:      k.Useful,
		Regroup:     k.wantsRegroup,
		Sweep:       k.wantsSweep(),
	}))
}

// Conclude takes the new GVT from a round that has every estimation. more is false when
// the run is over, as it is on every kernel alike.
func (k *Kernel) Conclude() (o gvt.Outcome, more bool) {
	o = k.Agreement.Conclude()
	// Time Warp had committed only up to the last GVT when it gave its share of the bound.
	k.crowded = o.Alive > k.World.MaxClients()
	if !k.crowded {
		k.counted = k.GVT
		k.Lives.Tidy(k.counted)
	}
	k.GVT = o.GVT
	k.events = o.Events
	k.breakpoint = vtime.Max(k.breakpoint, o.Breakpoint)
	k.Confine(o.Limit)
	if k.Checker != nil {
		k.Checker.agreed()
	}
	more = o.GVT.Before(o.Limit)
	k.interrupted = more && o.Interrupted
	k.regroups = more && o.Regroup && !k.interrupted
	k.sweeps = more && o.Sweep && !k.interrupted
	k.saving = more && k.Checkpoints && (o.Save || o.Interrupted)
	return o, more && !k.interrupted
}

// SetBound says how far the engine may go after a round, unless a pilot or a breakpoint
// holds it back. It reports whether the run is still sound.
func (k *Kernel) SetBound(bound vtime.Tick, more bool) bool {
	k.Bound = bound
	if k.pilot != nil && !k.steerPilot(more) {
		return false
	}
	k.restrict()
	return true
}

// EndRound makes the count, the checkpoint, the sweep, the regrouping and the halt that are due, if
// any. It reports whether the run goes on.
func (k *Kernel) EndRound(more bool) bool {
	if k.crowded && !k.countLives() {
		return false
	}
	if k.saving && !k.checkpoint() {
		return false
	}
	if k.sweeps && !k.sweep() {
		return false
	}
	if k.regroups && !k.regroup() {
		return false
	}
	return k.halt(more) && more
}

// barrier is a round that decides nothing but the limit.
func (k *Kernel) barrier() bool {
	k.Estimate(k.GVT, vtime.Never)
	if !k.await(k.Agreement.AllEstimated) {
		return false
	}
	k.Confine(k.Agreement.Conclude().Limit)
	return true
}

// Advanced does what can be done once everything before a tick is certain and its
// records have reached kernel 0.
func (k *Kernel) Advanced(certain vtime.Tick, o *gvt.Outcome) {
	ticked := k.ticks.Load() > 0 && k.ticks.Swap(0) > 0
	if k.journal == nil {
		return
	}
	if !k.crowded { // or the count may end the run sooner
		k.releaseArrived(certain)
	}
	if k.Regroups && !k.regroups {
		k.judge(o.Useful)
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
