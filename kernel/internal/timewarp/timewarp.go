package timewarp

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/kernel/internal/gate"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

type timeWarp struct {
	*node.Kernel
	core.Speculation
	// Pure is the setting, or that rollbacks are forced.
	Pure bool
	// invariants is nil unless the run is checked.
	invariants *invariants
	// input holds the messages that have yet to be taken, and held those that must
	// wait for the GVT because they could not be undone.
	input, held gate.Queue
	fetcher     func([]*core.Message)
	// current is the execution under way, if it is not a repetition of the past.
	current *execution
	// doubted is what the current message's last execution sent, and this one has not.
	doubted *core.Message
	sends   int
	// taking is the tick of the message that is being taken, and opsBefore what its client had done.
	taking    vtime.Tick
	opsBefore uint64
	// call is one that a client has left for the engine's stack to send.
	call *core.Message
	// taken and safely count the steps of this batch, and worked means that it is over.
	taken, safely int
	worked        bool

	cancellation
	fossils
	throttle
	safety
	// later is room for absorb.
	later []core.Passed
	state roundState
	// released is the GVT up to which all records will have reached the journal by
	// the end of this round.
	released vtime.Tick
	forced   core.Stamp

	// speculating is the object whose code is running and may be undone, and
	// unanswered counts the supervisor's ticks since it began.
	speculating *core.Object
	unanswered  atomic.Int64
	_           cache.Gap
}

// New returns the engine for a kernel.
func New(k *node.Kernel) node.Engine {
	t := &timeWarp{Kernel: k, Pure: k.Optimism.Pure || k.ForcesRollbacks}
	t.oldest, t.safest = vtime.Never, -1
	t.Admits = hasNoHistory
	if t.Pure || !k.IsAlone() {
		k.Speculate(&t.Speculation)
	}
	k.Bound = k.Limit
	if k.Checker != nil {
		t.invariants = &invariants{k.Checker, t}
	}
	t.doomed = map[uint64]struct{}{}
	t.states = map[*core.Class]*statePool{}
	k.Engine, t.forced.At = t, -1
	t.fetcher = t.fetch
	t.openThrottle()
	return t
}

func (t *timeWarp) Schedule() {
	// Time 0 is certain, but what comes at its first tick may not all be here yet.
	t.GVT = vtime.Tick{Step: -1}
	t.drawLine(vtime.Tick{})
	for {
		worked := t.work()
		t.speculating = nil
		if t.Alarm.Load() {
			t.Alarm.Store(false)
			t.unanswered.Store(0)
			t.alarmed = true
			worked++
		}
		t.SendFrames(worked > 0)
		heard := t.Poll()
		t.settleAntis()
		t.spreadGuarantees()
		advanced, more := t.pursueGVT(worked == 0 && !heard)
		if !t.Sound() || !more {
			return
		}
		if worked == 0 && !heard && !advanced {
			t.SendFrames(false)
			t.idle()
		}
	}
}

// work takes a batch of messages, and returns how many.
func (t *timeWarp) work() (n int) {
	defer func(began time.Duration) {
		ended := t.Clock()
		if t.Timed {
			t.Timeline(0).Add(began, ended, -1)
		}
		if n > 0 && t.Scheduler() == nil {
			t.timeBatch(ended-began, n)
		}
	}(t.Clock())
	if s := t.Scheduler(); s != nil {
		t.batch = s.Batch()
	}
	t.batchSends = 0
	t.input.FitToCache(1, t.Clients.Len(), vtime.Forever, t.fetcher)
	for t.taken, t.safely, t.worked = 0, 0, false; !t.worked && t.Broken == nil; {
		// An entry that will not be unwound is ended with runtime.Goexit, and the fiber with it.
		t.Fibers.Resume(t.Fibers.Get(t))
		if t.current != nil {
			t.finish(t.historyOf(t.current.input.To), t.current)
			t.settleAntis()
		} else if !t.worked && t.inHand == nil {
			t.Break(errors.New("a monitor's code ended its goroutine while it was being rolled back"))
		}
	}
	t.Effort.Executed += int64(t.safely)
	t.sinceRound = t.sinceRound + t.taken + t.safely/4
	return t.taken + t.safely
}

// Run takes a batch.
func (t *timeWarp) Run(f *fiber.Fiber) {
	t.Shortcuts.Scheduler = f
	if t.inHand != nil { // an entry has kept the last stack
		if mon := t.Unsettled; mon != nil {
			t.Unsettled = nil
			if !mon.Settle() {
				return
			}
		}
		t.finishSafely()
	}
	// What is safe can cause no straggler, so more of it fits in a batch.
	for more := true; more && t.taken+t.safely/safeSteps < t.batch; more = more && !t.Alarm.Load() {
		var kept bool
		more, kept = t.step()
		if !kept {
			return
		}
	}
	t.worked = true
}

// safeSteps is how many count as one that speculates.
const safeSteps = 16

// step deals with the first message in the input queue, unless it is too early. If an entry
// has kept the stack, the caller must return without touching the kernel.
func (t *timeWarp) step() (done, kept bool) {
	m := t.input.First()
	if m == nil || t.Broken != nil {
		return false, true
	}
	if t.annihilated(m) {
		t.taken++
		t.input.Pop()
		t.discard(m)
		t.settleAntis()
		return true, true
	}
	if !m.Before(t.Bound) {
		return false, true
	}
	safe := t.isSafe(m, false)
	if safe && t.input.First() == m && m.Before(t.Bound) && t.needsNoHistory(m, t.objectAt(m.To)) {
		t.safely++
		t.input.Pop()
		if !t.takeSafely(m) {
			return true, false
		}
	} else if t.input.First() == m && !t.speculate(m, safe) {
		return false, true
	}
	if len(t.Guarantees) > 0 {
		t.spreadGuarantees()
	}
	return true, true
}

// speculate has the first message taken with a history, or holds it, or reports that it is too early.
func (t *timeWarp) speculate(m *core.Message, safe bool) bool {
	certain := safe || !t.GVT.Before(m.Tick)
	if !m.Before(t.Bound) || !certain && !t.allows(m) {
		return false
	}
	h := t.historyOf(m.To)
	if !certain && h.mustBeCertain(m) {
		t.retireIfGone(h)
		if t.isSafe(m, true) {
			return true // it is, now
		}
		if t.input.First() != m || t.cautious || t.IsAlone() {
			return false
		}
		t.taken++
		t.input.Pop()
		t.held.Push(m)
		t.line = vtime.Min(t.line, m.Tick)
		return true
	}
	t.taken++
	t.input.Pop()
	if n := len(h.past); n > 0 && m.Precedes(&h.past[n-1].input.Stamp) {
		if i := h.firstAfter(m); !t.absorb(h, i, m) {
			// A straggler's rollback may cancel messages, itself among them.
			t.input.Push(m)
			t.rollback(h, i)
		}
	} else {
		at := m.Tick
		t.execute(h, m, certain)
		if safe && h.slot != 0 {
			t.commitBefore(h, at.Next())
			t.FlushOwnLevels()
		}
	}
	t.settleAntis()
	return true
}

// execute has an object take a message, and keeps what is needed to undo that.
func (t *timeWarp) execute(h *history, m *core.Message, certain bool) {
	if t.invariants != nil {
		t.invariants.executing(h, m)
	}
	o := h.object
	e := t.newExecution(h, m)
	t.current, t.Effects, t.doubted, t.sends, marksOf(m).doubted = e, &e.effects, marksOf(m).doubted, 0, nil
	marksOf(m).flags |= taken
	t.Noted = 0
	t.taking = m.Tick
	t.opsBefore = o.Ops
	t.speculating = o
	t.Doubtful = !certain
	t.publish()
	if certain || t.IsAlone() {
		t.speculating = nil
	}
	if c := o.Client; c != nil {
		t.resume(c, e)
	} else {
		t.enter(h, e)
	}
	t.finish(h, e)
}

// finish enters an execution in the books, and undoes it if it was given up.
func (t *timeWarp) finish(h *history, e *execution) {
	m := e.input
	t.batchSends += t.sends
	e.bytes += t.Noted + t.sends*messageBytes
	t.current = nil
	t.Effects = nil
	e.after = h.object.Mark
	t.Doubtful = false
	t.cancelAll(t.doubted)
	t.account(e)

	if why := t.Aborted; why != 0 {
		t.Aborted, e.reversible = 0, false
		if why == core.Defer {
			marksOf(m).flags |= deferred
		}
		t.rollback(h, len(h.past)-1)
	} else if t.ForcesRollbacks {
		t.force(h, m)
	}
}

func (t *timeWarp) resume(c *core.Client, e *execution) {
	e.position = c.Position
	e.ignored = !c.Accepts(e.input)
	if e.ignored {
		return
	}
	if c.Phase == core.Unborn {
		if t.input.IsCold() {
			t.FetchSpares()
		}
	} else {
		if c.Fiber == nil && !rebuild.Stack(c) {
			return
		}
		if rebuild.HasLongLog(c) {
			rebuild.PinClient(c)
		}
	}
	c.Take(e.input)
	t.publish()
	c.Resume()
}

func (t *timeWarp) enter(h *history, e *execution) {
	mon, m := h.object.Monitor, e.input
	if rebuild.IsHeavy(mon) && mon.Undoable() {
		rebuild.PinMonitor(mon)
	}
	if mon.Undoable() {
		t.save(h, e)
	}
	e.ignored = m.Kind == core.Timer && mon.Stale(m)
	if e.ignored {
		return
	}
	undoable := mon.Class.Reversible && !t.Optimism.IgnoreUndo && mon.CanUndo(m)
	if undoable && t.ForcesRollbacks {
		e.stateHash = mon.Class.State.HashState(mon.State)
	}
	mon.Take(m)
	e.reversible = undoable && !mon.Failed
	e.memo = mon.Memo
}

func (t *timeWarp) Send(m *core.Message) {
	m.Margin = core.Margin{}
	e := t.current
	if m.Kind == core.Wake {
		t.notePause(t.Clients.Find(m.To.Key), m.Tick)
	}
	if e == nil { // it is safe, or a declared object's first, or from a checkpoint
		t.sendSafely(m)
		return
	}
	if m.Kind == core.Wake && !t.Here(m.To.Group) {
		t.withhold(m)
		return
	}
	if same := t.sentBefore(m); same != nil {
		t.Free(m)
		m = same
	} else if t.Here(m.To.Group) {
		t.input.Push(m)
	} else {
		t.sendDoubtful(m, e)
	}
	marksOf(m).sibling, e.sent = e.sent, m
	t.sends++
	if t.sends == maxSpeculativeSends && t.speculating != nil {
		t.speculating.Abort(core.Defer)
	}
}

func (t *timeWarp) Call(_ *core.Client, m *core.Message) bool {
	if t.Certain {
		t.call = m
	} else {
		t.Send(m)
	}
	return false
}

func (t *timeWarp) Ended(c *core.Client) *core.Client {
	if t.Certain {
		c.Options = 0
		t.Retire(c)
	}
	return nil
}

func (t *timeWarp) Receive(m *core.Message) { t.input.Push(m) }

func (t *timeWarp) Queued() int { return t.input.Len() + t.held.Len() }

func (t *timeWarp) Earliest() vtime.Tick {
	next := vtime.Min(t.input.Earliest(), t.held.Earliest())
	for _, d := range t.departures {
		next = vtime.Min(next, d.arrives)
	}
	return next
}

func (t *timeWarp) Drain(visit func(*core.Message)) {
	t.settleAntis()
	if t.invariants != nil {
		defer t.invariants.drained()
	}
	for _, g := range []*gate.Queue{&t.input, &t.held} {
		g.Drain(func(m *core.Message) {
			if !t.annihilated(m) {
				visit(m)
			}
		})
	}
}

// Placed forgets the committed past, whose states are pooled by the kernel that saved them.
func (t *timeWarp) Placed() {
	for _, m := range t.Monitors {
		m.Books = nil
	}
	t.setBudget()
	t.Safe = -1
	t.drawLine(t.GVT)
	for c := range t.Clients.All() {
		if c.Phase == core.Paused {
			t.notePause(c, c.Now)
		}
	}
}
