package timewarp

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// The safe horizon (see safe.go) is the earliest of these:
//   - what another kernel could still send, by its estimation and its lookahead;
//   - the echo of each message, anti-message or traveller that this kernel has sent since it estimated,
//     or is about to send. The echo is the earliest tick at which an answer could be back;
//   - a revocable message, which its sender may yet cancel;
//   - a message that is held, since those behind it would be taken out of order;
//   - the tick at which an uncommitted execution would end the run.
//
// Each round works the horizon out afresh, and whatever adds to this list between rounds lowers it. In a
// pure run it stays at or before the first tick, so that nothing is safe.

// revocable describes a message that another kernel sent while it was speculating. Until the GVT has
// passed its cause, the sender may undo that and cancel the message, if only to write a checkpoint.
type revocable struct {
	// cause is the tick of the execution that sent the message, and at is the message's own.
	cause, at vtime.Tick
}

// lowerSafeHorizon makes sure that no message from a tick on counts as safe.
func (t *timeWarp) lowerSafeHorizon(to vtime.Tick) { t.safeHorizon = vtime.Min(t.safeHorizon, to) }

// resetSafeHorizon works the horizon out afresh, given the earliest tick for which another kernel could
// still send a message. It leaves the held messages to the caller.
func (t *timeWarp) resetSafeHorizon(earliestArrival vtime.Tick) {
	t.revocables = slices.DeleteFunc(t.revocables, func(r revocable) bool { return r.cause.Before(t.GVT) })
	t.unpromised = slices.DeleteFunc(t.unpromised, func(clock vtime.Tick) bool { return clock.Before(t.GVT) })
	if t.Pure {
		return
	}
	if t.hasAllGroups() {
		t.safeHorizon = vtime.Never
		return
	}

	horizon := earliestArrival
	for _, r := range t.revocables {
		horizon = vtime.Min(horizon, r.at)
	}
	for _, d := range t.departures {
		horizon = vtime.Min(horizon, d.echo)
	}
	for _, e := range t.endings {
		horizon = vtime.Min(horizon, e.effects.Ending.Stop)
	}
	// Whatever the lookahead, the messages at the GVT itself have all arrived, and are certain.
	t.safeHorizon = vtime.Max(horizon, t.GVT.Next())
}

// hasAllGroups reports whether this kernel runs the whole model, so that no other can send it anything. That is so
// if it is the only kernel, during the pilot (the trial that measures the groups' loads before they are placed),
// and while it has gathered all the groups because several threads were slower than one.
func (t *timeWarp) hasAllGroups() bool { return t.IsAlone() || t.InPilot() || t.Gathered() }

// promiseLimit is the last tick that other kernels may count as safe, however long this kernel's lookahead is. It
// covers what can reach them sooner than the lookahead says. It goes into the estimation beside next, the tick of
// the kernel's earliest message.
func (t *timeWarp) promiseLimit(next vtime.Tick) vtime.Tick {
	if next == (vtime.Tick{}) {
		return next // a declared client that has yet to start has promised nothing
	}
	limit := vtime.Never
	for _, clock := range t.unpromised {
		limit = vtime.Min(limit, clock)
	}
	// A traveller that waits here has used up its lookahead, and will arrive at exactly its tick.
	for _, d := range t.departures {
		limit = vtime.Min(limit, stepBefore(d.arrives))
	}
	// The end of the run reaches every kernel with no delay.
	for _, e := range t.endings {
		limit = vtime.Min(limit, stepBefore(e.effects.Ending.Stop))
	}
	return limit
}

// stepBefore is the tick that comes one step before another, at the same time.
func stepBefore(tick vtime.Tick) vtime.Tick { return vtime.Tick{At: tick.At, Step: tick.Step - 1} }
