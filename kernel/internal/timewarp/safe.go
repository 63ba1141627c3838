package timewarp

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// A message that nothing can come before, and that nothing can cancel, needs no history. The
// kernel takes it as timeLock would, shortcuts and all. This is Jefferson and Barnes's unified
// virtual time.
//
// The invariant: every message before the line is here, and is certain once all before it has
// been taken. The line is the earliest of these:
//   - what another kernel could still send, by its estimation and its lookahead;
//   - the echo of what this kernel has sent;
//   - a message whose cause the GVT has not passed, since a checkpoint would cancel that.

// safety is the kernel's account of the line.
type safety struct {
	core.Shortcuts
	line vtime.Tick
	// oldest is no later than any execution that is not committed.
	oldest   vtime.Tick
	doubtful []doubt
	// unpromised has the clocks of paused clients that wake too late for their lookahead to hold.
	unpromised []vtime.Tick
	// inHand is the message that is being taken safely, and safest the time of the last.
	inHand       *core.Message
	safest       core.Time
	eventsBefore int64
}

// doubt is a message from another kernel's speculation.
type doubt struct{ cause, at vtime.Tick }

// drawLine follows a round that found the other kernels' messages to come from a tick on.
func (t *timeWarp) drawLine(from vtime.Tick) {
	t.doubtful = slices.DeleteFunc(t.doubtful, func(d doubt) bool { return d.cause.Before(t.GVT) })
	t.unpromised = slices.DeleteFunc(t.unpromised, func(clock vtime.Tick) bool { return clock.Before(t.GVT) })
	if t.Pure {
		return
	}
	if t.hasAllGroups() {
		t.line = vtime.Never
		return
	}
	for _, d := range t.doubtful {
		from = vtime.Min(from, d.at)
	}
	for _, d := range t.departures {
		from = vtime.Min(from, d.echo)
	}
	for _, e := range t.endings {
		from = vtime.Min(from, e.effects.Ending.Stop)
	}
	t.line = vtime.Max(from, t.GVT.Next())
}

// hasAllGroups reports whether the kernel has all the groups.
func (t *timeWarp) hasAllGroups() bool { return t.IsAlone() || t.InPilot() || t.Gathered() }

// free is the tick before which the other kernels' lines must stay, whatever the lookahead.
func (t *timeWarp) free(next vtime.Tick) vtime.Tick {
	free := vtime.Never
	if next == (vtime.Tick{}) {
		return next // a declared client that has yet to start has promised nothing
	}
	for _, clock := range t.unpromised {
		free = vtime.Min(free, clock)
	}
	// The lookahead covered a departure only until it had been executed.
	for _, d := range t.departures {
		free = vtime.Min(free, vtime.Tick{At: d.arrives.At, Step: d.arrives.Step - 1})
	}
	for _, e := range t.endings {
		stop := e.effects.Ending.Stop
		free = vtime.Min(free, vtime.Tick{At: stop.At, Step: stop.Step - 1})
	}
	return free
}

// longSpell is how many operations a client may do for the sake of its promise.
const longSpell = 64 * core.Anticipation

// Pause ends the execution of a client that has run ahead for a while, so that the window
// applies to it and a rollback can reach it. Its lookahead counts from its last message and not
// from the wake, so it is woken that much before its clock, or else runs on until it can be.
func (t *timeWarp) Pause(c *core.Client) {
	now, wake := t.taking, c.Now
	if !now.Before(wake) {
		return
	}
	lead := t.Farthest
	if !t.Pure && !t.hasAllGroups() && lead > 0 && c.Now.At < t.Horizon && c.Heard < c.Now.At {
		if early := (vtime.Tick{At: c.Now.At - lead}); now.Before(early) {
			wake = early
		} else if c.Ops-t.opsBefore < longSpell && !t.Alarm.Load() {
			return
		}
	}
	c.Sleep(wake)
}

// notePause keeps the other kernels' lines behind a client that has promised nothing.
func (t *timeWarp) notePause(c *core.Client, wake vtime.Tick) {
	if !t.Pure && !t.hasAllGroups() && c.Heard < wake.At && c.Now.At-wake.At < t.Farthest {
		t.unpromised = append(t.unpromised, c.Now)
	}
}

// isSafe reports whether the first message can be taken for good. All that came before it must
// be committed first, which is done for each message only if there is little to look through.
func (t *timeWarp) isSafe(m *core.Message, needed bool) bool {
	if !m.Before(t.line) {
		return false
	}
	if t.oldest.Before(m.Tick) && (needed || len(t.active) <= 32 || t.highest < m.At) {
		t.collect(m.Tick)
	}
	return !t.oldest.Before(m.Tick)
}

// needsNoHistory reports whether a safe message can do without. It drops the history of its receiver.
func (t *timeWarp) needsNoHistory(m *core.Message, o *core.Object) bool {
	if o == nil {
		return m.Kind == core.Start && marksOf(m).doubted == nil
	}
	// An entry with no log could not be brought back if the execution had to start again.
	if o.Monitor != nil && rebuild.HasUnlogged(o.Monitor) && marksOf(m).doubted != nil {
		t.cancelAll(marksOf(m).doubted)
		marksOf(m).doubted = nil
		t.settleAntis()
	}
	h, _ := o.Books.(*history)
	if h != nil && h.committed < len(h.past) || marksOf(m).doubted != nil {
		return false
	}
	if c := o.Client; c != nil {
		return c.Fiber != nil && c.Accepts(m)
	}
	mon := o.Monitor
	if rebuild.IsHeavy(mon) && mon.Undoable() {
		rebuild.PinMonitor(mon)
	}
	// An entry that must have a log, if it should wait, can only find that out by a rollback.
	if t.Portable && mon.Undoable() && (m.Kind == core.Reply || m.Entry == nil || m.Entry.Serve == nil) {
		return false
	}
	if h != nil && len(h.past) > 0 {
		t.drop(h, len(h.past))
	}
	return true
}

// takeSafely reports whether the caller still has its stack.
func (t *timeWarp) takeSafely(m *core.Message) bool {
	if t.invariants != nil {
		t.invariants.takingSafely(m)
	}
	t.inHand, t.taking, t.safest, t.Certain, t.speculating = m, m.Tick, m.At, true, nil
	t.TakeShortcuts(&t.Shortcuts)
	t.eventsBefore = t.Events
	c, kept := t.Deliver(m)
	if !kept {
		return false
	}
	if c != nil {
		t.Ready = append(t.Ready, c)
	}
	t.finishSafely()
	return true
}

// finishSafely runs the clients that the message in hand has made ready.
func (t *timeWarp) finishSafely() {
	for n := len(t.Ready); n > 0; n = len(t.Ready) {
		c := t.Ready[n-1]
		t.Ready = t.Ready[:n-1]
		if c.Logs && rebuild.HasLongLog(c) {
			rebuild.PinClient(c)
		}
		t.Reserve()
		if c.Fiber == nil && t.input.IsCold() {
			t.FetchSpares()
		}
		t.opsBefore = c.Ops
		c.Resume()
		if m := t.call; m != nil {
			t.call = nil
			t.Send(m)
		}
	}
	t.Free(t.inHand)
	t.Effort.Safe += t.Events - t.eventsBefore
	t.TakeShortcuts(nil)
	t.inHand = nil
	t.Certain = false
	t.Safe = -1
	t.committed++
}

// sendSafely is Send for a message that will never be cancelled.
func (t *timeWarp) sendSafely(m *core.Message) {
	if t.Here(m.To.Group) {
		t.input.Push(m)
		return
	}
	to := int(t.Home[m.To.Group])
	if m.Kind == core.Wake {
		c := t.Clients.Find(m.To.Key)
		t.Host.SeeOff(c)
		t.SeeOff(c)
		t.line = vtime.Min(t.line, t.Echo(to, m))
	} else {
		t.inFlight(t.Forward(m), m.Tick)
	}
	t.Free(m)
}
