package timewarp

import (
	"errors"
	"sync/atomic"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/kernel/internal/gate"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// timeWarp is the engine of one kernel. Only that kernel's thread uses it, except for Watchdog.
type timeWarp struct {
	*node.Kernel
	core.Speculation
	// Pure means that no message counts as safe, so that all are taken with a history. The user may ask
	// for that, and forced rollbacks imply it.
	Pure bool
	// invariants is nil unless the run is checked.
	invariants *invariants

	// input holds the messages that have yet to be taken. held holds those that were put aside until they are
	// certain, because their receivers may not speculate on them (see mustBeCertain).
	input, held gate.Queue
	// fetcher is the method fetch, bound once so that no batch allocates it.
	fetcher func([]*core.Message)

	// current is the execution under way. It is nil between messages, while a message is taken safely, and during a
	// rollback.
	current *execution
	// undoneSends lists what the current message sent when it was last taken, and has not yet sent again.
	// It is empty unless cancellation is lazy.
	undoneSends *core.Message
	// sends counts the messages that the current execution has sent.
	sends int
	// taking is the tick of the message that is being taken, and opsBefore is how many operations the
	// running client had done before it.
	taking    vtime.Tick
	opsBefore uint64
	// pendingCall is a call that a client has made during a safe message. The scheduler sends it once
	// the client has yielded, since a client's own stack is small.
	pendingCall *core.Message

	// safeSteps counts the messages that this batch has taken with no history. speculativeSteps counts all others
	// that it has dealt with, including those that it has discarded or put aside.
	speculativeSteps, safeSteps int
	batchDone                   bool

	cancellation
	fossils
	throttle
	safety
	// later is scratch space for absorb.
	later []core.Passed
	// state is how far this kernel has come in the round under way.
	state roundState
	// released is the GVT of the last round. The records from before it will all have reached the
	// journal by the end of this round.
	released vtime.Tick
	// lastForced is the stamp of the last message whose execution forceRollback has undone.
	lastForced core.Stamp

	// speculating is the object whose code is running and may be undone, if there is one.
	// unansweredAlarms counts the calls of Watchdog since the main loop last cleared the alarm. It grows while the
	// kernel is stuck in one batch.
	speculating      *core.Object
	unansweredAlarms atomic.Int64
	_                cache.Gap
}

// New returns the engine for a kernel.
func New(k *node.Kernel) node.Engine {
	t := &timeWarp{Kernel: k, Pure: k.Optimism.Pure || k.ForcesRollbacks}
	t.oldestUncommitted = vtime.Never
	t.lastSafeTime = -1
	t.lastForced.At = -1
	t.cancelledSerials = map[uint64]struct{}{}
	t.states = map[*core.Class]*statePool{}
	t.Admits = hasNoHistory
	t.fetcher = t.fetch
	if k.Checker != nil {
		t.invariants = &invariants{k.Checker, t}
	}

	// On a lone kernel every message is safe, so its objects need keep nothing for a rollback.
	if t.Pure || !k.IsAlone() {
		k.Speculate(&t.Speculation)
	}
	k.Bound = k.Limit
	k.Engine = t
	t.openThrottle()
	return t
}

// Schedule is the kernel's main loop. Each turn takes a batch of messages, exchanges frames with the
// other kernels, and takes the round as far as it can go.
func (t *timeWarp) Schedule() {
	// The GVT begins a step before time 0, since other kernels may yet send messages for that first tick.
	t.GVT = vtime.Tick{Step: -1}
	t.resetSafeHorizon(vtime.Tick{})
	for {
		busy := t.takeBatch() > 0
		t.speculating = nil
		if t.Alarm.Load() {
			t.Alarm.Store(false)
			t.unansweredAlarms.Store(0)
			t.alarmed = true
			busy = true
		}

		t.SendFrames(busy)
		heard := t.Poll()
		t.applyAntiMessages()
		t.spreadGuarantees()

		idle := !busy && !heard
		advanced, more := t.advanceRound(idle)
		if !t.CheckSound() || !more {
			return
		}
		if idle && !advanced {
			t.SendFrames(false)
			t.awaitFrame()
		}
	}
}

// safeStepsPerExecution is how many safe steps count as one speculative step toward the next round. Safe steps
// leave nothing for a round to commit, so they count for less. They still count, because the other kernels' safe
// horizons rise only with rounds.
const safeStepsPerExecution = 4

// takeBatch deals with a batch of messages, and returns how many.
//
// The batch runs in Run, on a fiber (a coroutine), because it may lose its stack in two ways. An entry that is
// taken safely runs on that stack, and keeps it if it has to wait. And an entry that refuses to be unwound is ended
// with runtime.Goexit, which ends the fiber too. In either case a new fiber goes on with the batch.
func (t *timeWarp) takeBatch() int {
	began := t.Clock()
	if s := t.Scheduler(); s != nil { // a test decides how the kernels interleave
		t.batchSize = s.Batch()
	}
	t.input.FitToCache(1, t.Clients.Len(), vtime.Forever, t.fetcher)
	t.batchSends = 0
	t.speculativeSteps = 0
	t.safeSteps = 0
	t.batchDone = false

	for !t.batchDone && t.Broken == nil {
		t.Fibers.Resume(t.Fibers.Get(t))
		if t.current != nil { // the fiber ended in the middle of an execution
			t.finish(t.historyOf(t.current.input.To), t.current)
			t.applyAntiMessages()
		} else if !t.batchDone && t.safeMessage == nil {
			t.Break(errors.New("a monitor's code ended its goroutine while it was being rolled back"))
		}
	}

	t.Effort.Executed += int64(t.safeSteps)
	t.sinceRound += t.speculativeSteps + t.safeSteps/safeStepsPerExecution
	steps := t.speculativeSteps + t.safeSteps
	ended := t.Clock()
	if t.Timed {
		t.Timeline(0).Add(began, ended, -1)
	}
	if steps > 0 && t.Scheduler() == nil {
		t.timeBatch(ended-began, steps)
	}
	return steps
}

// safeStepsPerSlot is how many safe steps fill as much of a batch as one speculative step. A batch is
// short so that the kernel does not speculate far on old news, and a safe step runs no such risk.
const safeStepsPerSlot = 16

// Run is the body of the fiber that takes a batch, or what is left of one.
func (t *timeWarp) Run(f *fiber.Fiber) {
	t.Shortcuts.Scheduler = f
	if t.safeMessage != nil {
		// An entry has kept the last fiber, in the middle of a safe message. Finish that message first.
		if mon := t.CutShort; mon != nil {
			t.CutShort = nil
			hasStack := mon.RunWaiting()
			if !hasStack {
				return
			}
		}
		t.finishSafely()
	}

	for t.speculativeSteps+t.safeSteps/safeStepsPerSlot < t.batchSize {
		progressed, hasStack := t.step()
		if !hasStack {
			return
		}
		if !progressed || t.Alarm.Load() {
			break
		}
	}
	t.batchDone = true
}

// step deals with the first message in the input queue: it discards it if it is cancelled, takes it with
// no history if it can, and otherwise leaves it to takeWithHistory.
//
// progressed is false if there is no message, or if the first may not be taken yet. If hasStack is false, an entry
// has kept this fiber and another fiber has taken over, so the caller must return without touching the kernel.
func (t *timeWarp) step() (progressed, hasStack bool) {
	m := t.input.First()
	if m == nil || t.Broken != nil {
		return false, true
	}
	t.matchAntiMessage(m)
	if marksOf(m).has(cancelled) {
		t.speculativeSteps++
		t.input.Pop()
		t.discard(m)
		t.applyAntiMessages()
		return true, true
	}
	if !m.Before(t.Bound) {
		return false, true
	}

	if t.isWorthCommittingFor(m) {
		t.collectFossils(m.Tick)
	}
	safe := t.isSafe(m)

	// Committing may have put other messages back in the queue, or ended the run before m.
	var receiver *core.Object
	skipHistory := false
	if safe && t.input.First() == m && m.Before(t.Bound) {
		receiver = t.objectAt(m.To)
		if mustCancelAtOnce(m, receiver) {
			t.cancelUndoneSends(m)
			t.applyAntiMessages()
		}
		skipHistory = t.needsNoHistory(m, receiver)
	}

	if skipHistory {
		t.dropHistory(receiver)
		t.safeSteps++
		t.input.Pop()
		hasStack = t.takeSafely(m)
		if !hasStack {
			return true, false
		}
	} else if t.input.First() == m {
		progressed = t.takeWithHistory(m, safe)
		if !progressed {
			return false, true
		}
	}
	if len(t.Guarantees) > 0 {
		t.spreadGuarantees()
	}
	return true, true
}

// takeWithHistory deals with the first message, m, when m cannot be taken without a history. It executes m, or
// rolls its receiver back if m is a straggler, or postpones m. This is also where the throttle holds speculation
// back. It returns false if m has to stay at the front of the queue, so that the batch is over.
func (t *timeWarp) takeWithHistory(m *core.Message, safe bool) (progressed bool) {
	if !m.Before(t.Bound) {
		return false
	}
	certain := safe || !t.GVT.Before(m.Tick)
	if !certain {
		if t.isBeyondWindow(m) {
			t.refused = true
			return false
		}
		if !t.hasMemoryFor(m) {
			return false
		}
	}
	h := t.historyOf(m.To)
	if !certain && h.mustBeCertain(m) {
		t.retireIfGone(h) // historyOf may have made a client only to be asked
		return t.postpone(m)
	}

	t.speculativeSteps++
	t.input.Pop()
	if h.isStraggler(m) {
		i := h.firstAfter(m)
		absorbed := t.absorb(h, i, m)
		if !absorbed {
			// The rollback may cancel m itself, so m goes back in the queue for a later step.
			t.input.Push(m)
			t.rollback(h, i)
		}
	} else {
		at := m.Tick
		t.execute(h, m, certain)
		if safe && h.isActive() { // it needed a history, but need not wait for the GVT
			t.commitBefore(h, at.Next())
			t.FlushOwnLevels()
		}
	}
	t.applyAntiMessages()
	return true
}

// postpone deals with the first message, m, when its receiver may not speculate on it and it is not yet certain. It
// returns false if m has to stay at the front of the queue.
func (t *timeWarp) postpone(m *core.Message) (progressed bool) {
	// Before the horizon, only uncommitted earlier executions keep m from being safe. Commit them, however many
	// histories that must look through, since m would otherwise wait for a round. The next step then takes m.
	if m.Before(t.safeHorizon) {
		t.collectFossils(m.Tick)
	}
	if t.isSafe(m) {
		return true
	}
	if t.input.First() != m || t.cautious || t.IsAlone() {
		return false
	}

	// Put m aside, and speculate on the messages behind it. None of them is safe while m waits.
	t.speculativeSteps++
	t.input.Pop()
	t.held.Push(m)
	t.lowerSafeHorizon(m.Tick)
	return true
}

// Receive takes over a message from another kernel.
func (t *timeWarp) Receive(m *core.Message) { t.input.Push(m) }

// Queued counts the messages that have yet to be taken.
func (t *timeWarp) Queued() int { return t.input.Len() + t.held.Len() }

// Earliest is the tick of the next thing that this kernel has to do: take a message, or send off a client that is
// leaving for another kernel.
func (t *timeWarp) Earliest() vtime.Tick {
	next := vtime.Min(t.input.Earliest(), t.held.Earliest())
	for _, d := range t.departures {
		next = vtime.Min(next, d.arrives)
	}
	return next
}
