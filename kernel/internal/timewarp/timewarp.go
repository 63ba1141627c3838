package timewarp

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/fiber"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/kernel/internal/gate"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

type timeWarp struct {
	*node.Kernel
	core.Speculation
	Tuning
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
	// taken counts the steps of this batch, and worked means that it is over.
	taken  int
	worked bool

	cancellation
	fossils
	throttle
	// later is room for absorb.
	later []core.Passed
	state roundState
	// released is the GVT up to which all records will have reached the journal by
	// the end of this round.
	released vtime.Tick
	forced   core.Stamp

	// speculating is the object whose code is running and may be undone, and
	// unanswered counts the supervisor's ticks since it began.
	speculating atomic.Pointer[core.Object]
	unanswered  atomic.Int64
	_           cache.Gap
}

// These are a message's Flags.
const (
	taken uint8 = 1 << iota
	cancelled
	deferred
)

// Tuning is kernel.Optimism, which says what each setting means.
type Tuning struct {
	Lazy, IgnoreUndo  bool
	SaveEvery, Memory int
	Window            core.Time
	Watchdog          time.Duration
}

// New returns the engine for a kernel.
func New(k *node.Kernel, tuning Tuning) node.Optimist {
	t := &timeWarp{Kernel: k, Tuning: tuning}
	k.Speculate(&t.Speculation)
	if k.Bound = k.Limit; k.Checker != nil {
		t.invariants = &invariants{k.Checker, t}
	}
	t.doomed, t.states = map[uint64]struct{}{}, map[*core.Class]*statePool{}
	k.Engine, t.forced.At = t, -1
	t.fetcher = t.fetch
	t.openThrottle()
	return t
}

func (t *timeWarp) Schedule() {
	// Time 0 is certain, but what comes at its first tick may not all be here yet.
	t.GVT = vtime.Tick{Step: -1}
	for {
		worked := t.work()
		t.speculating.Store(nil)
		if t.Alarm.Load() {
			t.Alarm.Store(false)
			t.unanswered.Store(0)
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
	if t.Job.Timed {
		defer func(began time.Duration) { t.Timeline(0).Add(began, t.Clock(), -1) }(t.Clock())
	}
	if s := t.Scheduler(); s != nil {
		t.batch = s.Batch()
	} else if t.batches++; t.batches%8 == 1 {
		t.batchSends = 0
		defer t.timeBatch(time.Now(), &n)
	}
	t.input.FitToCache(1, vtime.Forever, t.fetcher)
	for t.taken, t.worked = 0, false; !t.worked && t.Broken == nil; {
		// An entry that will not be unwound is ended with runtime.Goexit, and the fiber with it.
		if t.Fibers.Resume(t.Fibers.Get(t)); t.current != nil {
			t.finish(t.historyOf(t.current.input.To), t.current)
			t.settleAntis()
		} else if !t.worked {
			t.Break(errors.New("a monitor's code ended its goroutine while it was being rolled back"))
		}
	}
	return t.taken
}

// Run takes a batch.
func (t *timeWarp) Run(*fiber.Fiber) {
	for t.taken < t.batch && t.step() {
		if t.taken++; t.Alarm.Load() {
			break
		}
	}
	t.worked = true
}

// step deals with the first message in the input queue, unless it is too early.
func (t *timeWarp) step() bool {
	m := t.input.First()
	if m == nil || t.Broken != nil {
		return false
	}
	if t.annihilated(m) {
		t.input.Pop()
		t.discard(m)
		t.settleAntis()
		return true
	}
	certain := !t.GVT.Before(m.Tick)
	if !m.Before(t.Bound) || !certain && !t.allows(m) {
		return false
	}
	t.input.Pop()
	h := t.historyOf(m.To)
	if !certain && h.mustBeCertain(m) {
		t.held.Push(m)
		t.retireIfGone(h)
		return true
	}
	if n := len(h.past); n > 0 && m.Precedes(&h.past[n-1].input.Stamp) {
		if i := h.firstAfter(m); !t.absorb(h, i, m) {
			// A straggler's rollback may cancel messages, itself among them.
			t.input.Push(m)
			t.rollback(h, i)
		}
	} else {
		t.execute(h, m, certain)
	}
	t.settleAntis()
	if len(t.Guarantees) > 0 {
		t.spreadGuarantees()
	}
	return true
}

// execute has an object take a message, and keeps what is needed to undo that.
func (t *timeWarp) execute(h *history, m *core.Message, certain bool) {
	if t.invariants != nil {
		t.invariants.executing(h, m)
	}
	o, e := h.object, t.newExecution(h, m)
	t.current, t.Effects, t.doubted, t.sends, m.Doubted = e, &e.effects, m.Doubted, 0, nil
	m.Flags |= taken
	t.Noted = 0
	if certain || t.IsAlone() && t.held.First() == nil {
		t.speculating.Store(nil)
	} else {
		t.speculating.Store(o)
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
	t.current, t.Effects, e.after = nil, nil, h.object.Mark
	t.cancelAll(t.doubted)
	t.account(e)

	if why := t.Aborted; why != 0 {
		t.Aborted, e.reversible = 0, false
		if why == core.Defer {
			m.Flags |= deferred
		}
		t.rollback(h, len(h.past)-1)
	} else if t.Job.Forced {
		t.force(h, m)
	}
}

func (t *timeWarp) resume(c *core.Client, e *execution) {
	e.position = c.Position
	if e.ignored = !c.Accepts(e.input); e.ignored {
		return
	}
	if c.Phase == core.Unborn {
		if t.input.IsCold() {
			t.FetchSpares()
		}
	} else {
		if c.Fiber == nil && !c.Rebuild() {
			return
		}
		if c.Heavy() {
			c.Pin()
		}
	}
	c.Take(e.input)
	c.Resume()
}

func (t *timeWarp) enter(h *history, e *execution) {
	mon, m := h.object.Monitor, e.input
	if mon.Heavy && mon.Undoable() {
		mon.Pin()
	}
	if mon.Undoable() {
		t.save(h, e)
	}
	if e.ignored = m.Kind == core.Timer && mon.Stale(m); e.ignored {
		return
	}
	undoable := mon.Class.Reversible && !t.IgnoreUndo && mon.CanUndo(m)
	if undoable && t.Job.Forced {
		e.stateHash = mon.Class.State.HashState(mon.State)
	}
	mon.Take(m)
	e.reversible, e.memo = undoable && !mon.Failed, mon.Memo
}

func (t *timeWarp) Send(m *core.Message) {
	m.Optimistic = core.Optimistic{}
	e := t.current
	if e == nil {
		t.input.Push(m) // a declared object's first message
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
		t.serials++
		e.bytes += messageBytes // for the receiver's copy
		m.Serial = t.serials*uint64(t.Kernels()) + uint64(t.ID)
		t.inFlight(t.Forward(m), m.Tick)
	}
	m.Sibling, e.sent = e.sent, m
	if t.sends++; t.sends == maxSpeculativeSends && t.speculating.Load() != nil {
		t.speculating.Load().Abort(core.Defer)
	}
}

// Pause ends the execution of a client that has run ahead for a while, so that
// the window applies to it and a rollback can reach it.
func (t *timeWarp) Pause(c *core.Client) {
	if t.current.input.Before(c.Now) {
		c.Sleep(c.Now)
	}
}

func (t *timeWarp) Call(_ *core.Client, m *core.Message) bool {
	t.Send(m)
	return false
}

func (t *timeWarp) Ended(*core.Client) *core.Client { return nil }
func (t *timeWarp) Receive(m *core.Message)         { t.input.Push(m) }

func (t *timeWarp) Queued() int { return t.input.Len() + t.held.Len() }

func (t *timeWarp) Earliest() vtime.Tick {
	next := vtime.Min(t.input.Earliest(), t.held.Earliest())
	for _, d := range t.departures {
		next = vtime.Min(next, d.arrives)
	}
	return next
}

func (t *timeWarp) Drain(visit func(*core.Message)) {
	if t.settleAntis(); t.invariants != nil {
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
		m.History = nil
	}
	t.setBudget()
}
