package timewarp

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Safe messages
//
// A history is needed only if an execution may be undone. When a kernel can prove that a message will
// never be cancelled, and that no earlier one will ever come, it calls the message safe, and takes it as
// timeLock would: with no history, and with effects that count at once. It speculates only on the rest.
// This is Jefferson and Barnes's unified virtual time.
//
// The proof rests on lookahead, the model's promise that one group takes at least so long to affect
// another. In each round every kernel tells the tick of its earliest message. Nothing that it does from
// then on can arrive here before that tick plus its lookahead, and the least such sum is this kernel's
// safe horizon. It is usually well ahead of the GVT. Only a round, or a move of groups, raises the
// horizon. In between it can only fall, as when this kernel sends a message that may be answered.
// horizon.go lists all that holds it back.
//
// The invariant: no other kernel will send or cancel a message for a tick before the safe horizon. So
// before the horizon, this kernel needs only to take its own queue in order.
//
// The first message in the queue is therefore safe if it is before the horizon, and all earlier executions
// on this kernel are committed. The second condition is there because a safe message cannot be undone, so
// neither may anything that could have led to it. The kernel can meet that condition when it likes. Those
// executions are before the horizon too, and no message is left that precedes them, so it may commit them
// without waiting for the GVT.
//
// A safe message nearly always does without a history. needsNoHistory has the exceptions, such as a
// receiver that has speculated past the message and must first roll back. Such a message is executed in
// the ordinary way, and committed straight afterwards.
//
// An example. Kernels A and B have a lookahead of 5 to each other. A has messages for 11, 14, 18 and 19.
//
//  1. A round finds that B's earliest message is at 10. The GVT is 10, and A's horizon is 10+5 = 15.
//  2. A takes 11 and 14 safely, although both are ahead of the GVT.
//  3. 18 is beyond the horizon, since B could still send something for 16. A speculates: it takes 18
//     with a history. Had B sent that message to the same object, it would have rolled 18 back.
//  4. Before A comes to 19, the next round ends, and finds that B's earliest message is at 17. The GVT
//     is 17, and A's horizon is 17+5 = 22.
//  5. 19 is before the horizon, but 18 is not committed, since the GVT has not passed it. A commits 18
//     itself, and then takes 19 safely.
//
// Suppose instead that at step 4 B has nothing to do until 100, so that A's horizon is 105. If taking 19
// sends B a message for 24, B could answer for 29. That tick is the message's echo, and A lowers its
// horizon to 29 as it sends.

// safety is what the kernel keeps in order to tell which messages are safe, and to take them.
type safety struct {
	core.Shortcuts
	// safeHorizon is the tick from which no message counts as safe. No other kernel can send or cancel a message
	// for an earlier one. horizon.go lists all that holds it back.
	safeHorizon vtime.Tick
	// oldestUncommitted is no later than any execution that is not committed.
	oldestUncommitted vtime.Tick
	// revocables are the messages from other kernels whose causes the GVT has not passed.
	revocables []revocable
	// unpromised has the clocks of the paused clients that wake too late for their lookahead to hold:
	// see pause.go.
	unpromised []vtime.Tick

	// safeMessage is the message that is being taken safely, or nil. eventsBefore is the count of events
	// from before it, and lastSafeTime is the time of the latest such message.
	safeMessage  *core.Message
	eventsBefore int64
	lastSafeTime core.Time
}

// isSafe reports whether m, the first message in the queue, can be taken for good.
func (t *timeWarp) isSafe(m *core.Message) bool {
	return m.Before(t.safeHorizon) && !t.oldestUncommitted.Before(m.Tick)
}

// fewHistories is how many active histories are cheap enough to look through for a single message.
const fewHistories = 32

// isWorthCommittingFor reports whether committing all that precedes m would make it safe, at a fair price.
// A commit looks through every active history. That pays if they are few, or if m is later than all that
// the kernel has taken, so that one pass leaves none.
func (t *timeWarp) isWorthCommittingFor(m *core.Message) bool {
	if !m.Before(t.safeHorizon) || !t.oldestUncommitted.Before(m.Tick) {
		return false
	}
	return len(t.active) <= fewHistories || t.latestTaken < m.At
}

// mustCancelAtOnce reports whether lazy cancellation must be given up for a safe message. Only an execution with a
// history compares its sends with the undone ones, and such an execution may be aborted, rolled back and begun
// again. A monitor cannot roll back while entries wait in it that have no log to be rebuilt from.
func mustCancelAtOnce(m *core.Message, receiver *core.Object) bool {
	if marksOf(m).undoneSends == nil || receiver == nil {
		return false
	}
	return receiver.Monitor != nil && rebuild.HasUnlogged(receiver.Monitor)
}

// needsNoHistory reports whether a safe message can be taken without a history. The receiver is nil for
// a client that does not exist here.
func (t *timeWarp) needsNoHistory(m *core.Message, receiver *core.Object) bool {
	// Only an execution compares what it sends with what the message sent before it was undone.
	if marksOf(m).undoneSends != nil {
		return false
	}
	if receiver == nil {
		return m.Kind == core.Start
	}
	// A receiver that has speculated may have to roll back first.
	if h, _ := receiver.EngineData.(*history); h != nil && h.hasUncommitted() {
		return false
	}
	// Only an execution rebuilds a client's stack, or ignores a message that the client does not expect.
	if c := receiver.Client; c != nil {
		return c.Fiber != nil && c.Accepts(m)
	}

	// In a run with checkpoints or travels, an entry that waits needs a log, so that it can be rebuilt elsewhere.
	// Whether this one will wait is not known in advance. If it does, it must be rolled back and begun again with a
	// log, so keep a history. An entry with a Serve function, which is one of the library's own, never waits on a
	// stack. A heavy monitor cannot be rolled back, since dropHistory pins it.
	mon := receiver.Monitor
	mayNeedLog := t.Portable && mon.Undoable() && !rebuild.IsHeavy(mon)
	if !mayNeedLog {
		return true
	}
	return m.Kind != core.Reply && m.Entry != nil && m.Entry.Serve != nil
}

// dropHistory prepares a receiver for a message that needs no history. A monitor keeps some committed
// executions to coast forward through, and they are of no use once a message is missing from them. A
// client keeps none.
func (t *timeWarp) dropHistory(receiver *core.Object) {
	if receiver == nil || receiver.Client != nil {
		return
	}
	if mon := receiver.Monitor; rebuild.IsHeavy(mon) && mon.Undoable() {
		rebuild.PinMonitor(mon) // all that it has taken is certain, so it can stop speculating here
	}
	if h, _ := receiver.EngineData.(*history); h != nil && len(h.past) > 0 {
		t.dropFirst(h, len(h.past))
	}
}

// takeSafely gives a safe message to its receiver, with timeLock's shortcuts. If an entry waits, it keeps
// the caller's stack. takeSafely then returns false, and the next fiber finishes the message, in Run.
func (t *timeWarp) takeSafely(m *core.Message) (hasStack bool) {
	if t.invariants != nil {
		t.invariants.takingSafely(m)
	}
	t.safeMessage = m
	t.taking = m.Tick
	t.lastSafeTime = m.At
	t.Certain = true
	t.speculating = nil
	t.TakeShortcuts(&t.Shortcuts)
	t.eventsBefore = t.Events

	c, hasStack := t.Deliver(m)
	if !hasStack {
		return false
	}
	if c != nil {
		t.Ready = append(t.Ready, c)
	}
	t.finishSafely()
	return true
}

// finishSafely runs the clients that the safe message has made ready, and then turns the shortcuts off.
func (t *timeWarp) finishSafely() {
	for len(t.Ready) > 0 {
		last := len(t.Ready) - 1
		c := t.Ready[last]
		t.Ready = t.Ready[:last]

		if c.Logs && rebuild.HasLongLog(c) {
			rebuild.PinClient(c)
		}
		t.Reserve()
		if c.Fiber == nil && t.input.IsCold() {
			t.FetchSpares()
		}
		t.opsBefore = c.Ops
		c.Resume()
		if m := t.pendingCall; m != nil {
			t.pendingCall = nil
			t.Send(m)
		}
	}

	t.Free(t.safeMessage)
	t.Effort.Safe += t.Events - t.eventsBefore
	t.TakeShortcuts(nil)
	t.safeMessage = nil
	t.Certain = false
	t.Safe = -1 // the next message may be speculative, so the recorder can count on no time
	t.commitsSinceFit++
}

// sendSafely is Send for a message that will never be cancelled, so that no copy of it is kept.
func (t *timeWarp) sendSafely(m *core.Message) {
	if t.Here(m.To.Group) {
		t.input.Push(m)
		return
	}
	to := int(t.Home[m.To.Group])
	if m.Kind == core.Wake { // the client itself travels, in place of its wake
		t.handOver(t.Clients.Find(m.To.Key))
		t.lowerSafeHorizon(t.Echo(to, m))
	} else {
		t.Forward(m)
		t.noteInFlight(to, m.Tick)
	}
	t.Free(m)
}
