package kernel

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/fiber"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// timeWarp is Jefferson's engine. Every object takes its messages as they come,
// and when one comes too late, the object rolls back and cancels what it sent.
//
// The invariant: an object's history is in stamp order, and its state is what that
// history gives. A history can change only from the GVT on, so what lies below is
// the sequential run, and is committed.
//
// It gives up the fast path's shortcuts, since a rollback may unwind any stack
// but the scheduler's, and it pays for a saved state and a log at every step.
type timeWarp struct {
	*kernel
	Optimism
	// input holds the messages that have yet to be taken, and held those that must
	// wait for the GVT because they could not be undone.
	input, held gate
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
	released tick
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

func newTimeWarp(k *kernel) *timeWarp {
	k.Optimistic, k.Bound = true, k.Limit
	t := &timeWarp{kernel: k, Optimism: k.station.Options.Optimism}
	t.doomed, t.states = map[uint64]struct{}{}, map[*core.Class]*statePool{}
	k.Engine, t.forced.At = t, -1
	t.openThrottle()
	return t
}

func (t *timeWarp) run() {
	// Time 0 is certain, but what comes at its first tick may not all be here yet.
	t.gvt = tick{Step: -1}
	for {
		worked := t.work()
		t.speculating.Store(nil)
		if t.Alarm.Load() {
			t.Alarm.Store(false)
			t.unanswered.Store(0)
			worked++
		}
		t.flushAll()
		if t.station.pumps && worked > 0 {
			t.station.transport.Pump()
		}
		heard := t.poll()
		t.settleAntis()
		t.spreadGuarantees()
		advanced, more := t.pursueGVT(worked == 0 && !heard)
		if !t.sound() || !more {
			return
		}
		if worked == 0 && !heard && !advanced {
			t.flushAll()
			t.idle()
		}
	}
}

// work takes a batch of messages, and returns how many.
func (t *timeWarp) work() (n int) {
	if t.station.Timed {
		defer func(began time.Duration) { t.timeline(0).Add(began, t.station.clock(), -1) }(t.station.clock())
	}
	if s := t.station.scheduler; s != nil {
		t.batch = s.Batch()
	} else if t.batches++; t.batches%8 == 1 {
		t.batchSends = 0
		defer t.timeBatch(time.Now(), &n)
	}
	t.fitToCache()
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

func (t *timeWarp) flushAll() {
	for to := range t.frames {
		t.flush(to)
	}
}

// step deals with the first message in the input queue, unless it is too early.
func (t *timeWarp) step() bool {
	m := t.input.first()
	if m == nil || t.Broken != nil {
		return false
	}
	if t.annihilated(m) {
		t.input.pop()
		t.discard(m)
		t.settleAntis()
		return true
	}
	certain := !t.gvt.Before(m.Tick)
	if !m.Before(t.Bound) || !certain && !t.allows(m) {
		return false
	}
	t.input.pop()
	h := t.historyOf(m.To)
	if !certain && h.mustBeCertain(m) {
		t.held.push(m)
		t.retireIfGone(h)
		return true
	}
	if n := len(h.past); n > 0 && m.Precedes(&h.past[n-1].input.Stamp) {
		if i := h.firstAfter(m); !t.absorb(h, i, m) {
			// A straggler's rollback may cancel messages, itself among them.
			t.input.push(m)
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
	if t.checker != nil {
		t.checker.executing(h, m)
	}
	o, e := h.object, t.newExecution(h, m)
	t.current, t.Effects, t.doubted, t.sends, m.Doubted = e, &e.effects, m.Doubted, 0, nil
	m.Flags |= taken
	t.Noted = 0
	if certain || len(t.frames) == 1 && t.held.first() == nil {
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
	} else if t.station.Forced {
		t.force(h, m)
	}
}

func (t *timeWarp) resume(c *core.Client, e *execution) {
	e.position = c.Position
	if e.ignored = !c.Accepts(e.input); e.ignored {
		return
	}
	if c.Phase == core.Unborn {
		if t.input.cold {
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
	if undoable && t.station.Forced {
		e.stateHash = mon.Class.State.HashState(mon.State)
	}
	mon.Take(m)
	e.reversible, e.memo = undoable && !mon.Failed, mon.Memo
}

func (t *timeWarp) Send(m *core.Message) {
	m.Optimistic = core.Optimistic{}
	e := t.current
	if e == nil {
		t.input.push(m) // a declared object's first message
		return
	}
	if same := t.sentBefore(m); same != nil {
		t.Free(m)
		m = same
	} else if t.here(m.To.Group) {
		t.input.push(m)
	} else {
		t.serials++
		e.bytes += messageBytes // for the receiver's copy
		m.Serial = t.serials*uint64(len(t.frames)) + uint64(t.id)
		t.inFlight(t.forward(m), m.Tick)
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
func (t *timeWarp) receive(m *core.Message)         { t.input.push(m) }

func (t *timeWarp) queued() int { return t.input.len() + t.held.len() }

func (t *timeWarp) earliest() tick { return vtime.Min(t.input.earliest(), t.held.earliest()) }

func (t *timeWarp) drain(visit func(*core.Message)) {
	if t.settleAntis(); t.checker != nil {
		defer t.checker.drained()
	}
	for _, g := range []*gate{&t.input, &t.held} {
		g.drain(func(m *core.Message) {
			if !t.annihilated(m) {
				visit(m)
			}
		})
	}
}

// placed forgets the committed past, whose states are pooled by the kernel that saved them.
func (t *timeWarp) placed() {
	for _, m := range t.Monitors {
		m.History = nil
	}
	t.setBudget()
}
