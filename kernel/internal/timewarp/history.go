package timewarp

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// history is Jefferson's input, output and state queues in one, for one object. Each of its executions holds a
// message that was taken, the messages that this sent, and the way back to the state from before.
type history struct {
	object *core.Object
	// past is in stamp order, and committed counts those at its front that are committed. Only a monitor keeps any
	// of those, because a rollback must take their messages again to get from a saved state to its target.
	past      []*execution
	committed int
	// short is the first array behind past. It is enough for most clients, and comes into the processor's cache
	// with the history.
	short [3]*execution
	// antiRollbacks counts the rollbacks that anti-messages have caused since the last commit.
	antiRollbacks int
	// slot is one more than the history's index among the active ones, or 0 if it is not active.
	slot int

	// A monitor's state is saved once in period executions. unsaved counts those
	// since the last save.
	period, unsaved int
	states          *statePool
}

// hasUncommitted reports whether any of the executions may still be undone.
func (h *history) hasUncommitted() bool { return h.committed < len(h.past) }

// isActive reports whether the kernel lists the history among those that have something to commit.
func (h *history) isActive() bool { return h.slot != 0 }

// isStraggler reports whether the object has already taken a message that m precedes.
func (h *history) isStraggler(m *core.Message) bool {
	n := len(h.past)
	return n > 0 && m.Precedes(&h.past[n-1].input.Stamp)
}

// hasNoHistory reports whether a client can be handed the reply of a safe entry directly, with no message. Any
// other client must get the reply as a message, which takes its place in the history.
func hasNoHistory(c *core.Client) bool {
	h, _ := c.EngineData.(*history)
	return c.Fiber != nil && (h == nil || len(h.past) == 0)
}

// execution is one message taken by one object.
type execution struct {
	input *core.Message
	// sent lists the messages that it sent, linked by sibling. A local message is there itself. For one
	// that went to another kernel, the list has the copy from which its anti-message is made.
	sent *core.Message
	// effects are its statistics, records and ending, which count only when it is committed.
	effects core.Effects
	// bytes is about how much memory it holds.
	bytes int

	// before has the object's clock, counters and random stream from before the execution. after counts and hashes
	// the object's operations up to its end, so that a repetition which does something else can be detected.
	before core.Registers
	after  core.Mark
	// ignored means that no code ran: the message was a stale timer, or a speculative reply or
	// start that its client did not expect.
	ignored bool

	// These are for a client. position is where it was waiting before, with the log that leads there.
	position core.Position
	// departs means that the client has gone to sleep, to wake on another kernel.
	departs bool

	// These are for a monitor. state and suspended are its state and its waiting entries from before.
	// They are nil unless a save was due.
	state     *rebuild.Saved
	suspended *core.Suspended
	// reversible means that the entry's Undo method can reverse it, given the word in memo.
	reversible bool
	memo       uint64
	// stateHash is that of the state from before, by which forced rollbacks check an Undo method.
	stateHash uint64
}

// statePool holds the spare saved states of one class of monitor.
type statePool struct{ free []*rebuild.Saved }

// objectAt returns the object at an address, or nil for a client that is not here.
func (t *timeWarp) objectAt(at core.Address) *core.Object {
	if at.Monitor != core.NoMonitor {
		return &t.Monitor(at).Object
	}
	if c := t.Clients.Find(at.Key); c != nil {
		return &c.Object
	}
	return nil
}

// historyOf returns the history of the object at an address, and makes it on first use. If there is no such
// client, it makes an unborn one, since speculation may bring a message before the client's start. retireIfGone
// removes that again.
func (t *timeWarp) historyOf(at core.Address) *history {
	o := t.objectAt(at)
	if o == nil {
		o = &t.NewClient(at).Object
	}
	if o.EngineData == nil {
		h := &history{object: o}
		h.past = h.short[:0]
		o.EngineData = h // a client's history stays there when the client is recycled
	}
	return o.EngineData.(*history)
}

// mustBeCertain reports whether the object may not speculate on m, but must wait until m is safe or at the GVT.
// That is so if the object is marked NoRollback, if its logs have grown too costly, if an entry waits in it with no
// log to be rebuilt from, if an execution of m was aborted as a possible endless loop, or if anti-messages keep
// rolling the object back.
func (h *history) mustBeCertain(m *core.Message) bool {
	options := h.object.Options
	if c := h.object.Client; c != nil {
		if m.Kind == core.Start {
			options = m.Options
		} else if rebuild.HasLongLog(c) {
			return true
		}
	} else if mon := h.object.Monitor; rebuild.IsHeavy(mon) || rebuild.HasUnlogged(mon) {
		return true
	}
	return options&core.NoRollback != 0 || marksOf(m).has(deferred) || h.antiRollbacks > maxAntiRollbacks
}

// maxAntiRollbacks is how often anti-messages may roll an object back, between two commits, before it stops
// speculating. A wrong message can cause a wrong answer, and that another, each one hop ahead of its anti-message
// for ever. Waiting for the GVT breaks the chain, since the GVT never passes an anti-message.
const maxAntiRollbacks = 16

// firstAfter is the index of the first execution that m precedes.
func (h *history) firstAfter(m *core.Message) int {
	i := len(h.past)
	for i > 0 && m.Precedes(&h.past[i-1].input.Stamp) {
		i--
	}
	return i
}

// newExecution appends an execution of m to a history, and makes the history active.
func (t *timeWarp) newExecution(h *history, m *core.Message) *execution {
	var e *execution
	if n := len(t.executions) - 1; n >= 0 {
		e = t.executions[n]
		t.executions = t.executions[:n]
	} else {
		e = new(execution)
		e.effects.Reset()
	}
	e.input = m
	e.before = h.object.Registers
	e.ignored = false
	e.reversible = false
	e.bytes = executionBytes
	if !h.hasUncommitted() {
		t.activate(h, m.Tick)
	}
	h.past = append(h.past, e)
	return e
}

// These are the sizes that count against the memory budget. That of an execution includes its message.
const (
	messageBytes   = int(unsafe.Sizeof(core.Message{}))
	executionBytes = int(unsafe.Sizeof(execution{})) + messageBytes
)

// recycle keeps an execution, and its saved state, as spares.
func (t *timeWarp) recycle(h *history, e *execution) {
	if e.state != nil {
		h.states.free = append(h.states.free, e.state)
		e.state, e.suspended = nil, nil
	}
	e.position.Log = nil
	t.executions = append(t.executions, e)
}

const (
	// bytesPerPeriod is how many bytes of a state lengthen its period by one execution. Saving therefore copies no
	// more than about this much for each execution, on average.
	bytesPerPeriod = 256
	// undoPeriodFactor is how much more rarely a monitor with Undo methods is saved.
	undoPeriodFactor = 16
)

// saveIfDue copies the monitor's state into e, once in each period. The period grows with the state, so that
// saving costs about the same for each message. The price is paid at a rollback, which has further to coast
// forward.
func (t *timeWarp) saveIfDue(h *history, e *execution) {
	mon := h.object.Monitor
	h.unsaved++
	due := h.unsaved >= h.period || len(h.past) <= 1 || rebuild.HasUnlogged(mon)
	if !due {
		return
	}

	if h.states == nil {
		if t.states[mon.Class] == nil {
			t.states[mon.Class] = new(statePool)
		}
		h.states = t.states[mon.Class]
	}
	e.state = h.spareState()
	size := e.state.Save(mon)
	if mon.Suspended != nil {
		e.suspended = mon.Suspended.Clone()
		size += e.suspended.Bytes()
	}
	e.bytes += size
	h.unsaved = 0
	h.period = t.savePeriod(mon, size)
}

// savePeriod is how many executions go from one save to the next, for a monitor whose state has a size.
func (t *timeWarp) savePeriod(mon *core.Monitor, size int) int {
	period := 1 + size/bytesPerPeriod
	switch {
	case rebuild.HasUnlogged(mon):
		return 1 // coasting forward could not rebuild an entry that has no log
	case mon.Class.Guesser != nil:
		return 1 // coasting forward would guess again, and from other news
	case t.Optimism.SaveEvery > 0:
		return t.Optimism.SaveEvery
	case t.usesUndo(mon):
		return period * undoPeriodFactor // the copy is needed only after a panic, or an entry with no Undo
	}
	return period
}

// spareState takes room for a saved state from the pool, or makes it.
func (h *history) spareState() (state *rebuild.Saved) {
	n := len(h.states.free) - 1
	if n < 0 {
		return new(rebuild.Saved)
	}
	state = h.states.free[n]
	h.states.free = h.states.free[:n]
	return state
}

// lastSaved is the index of the latest execution up to i that has a saved state, or -1.
func (h *history) lastSaved(i int) int {
	for i >= 0 && h.past[i].state == nil {
		i--
	}
	return i
}

// fetch brings the receivers of some messages, and the clients' histories, into the processor's cache.
func (t *timeWarp) fetch(messages []*core.Message) {
	var room [core.FetchBatch]*core.Client
	for _, c := range t.Fetch(messages, &room) {
		if h, ok := c.EngineData.(*history); ok {
			cache.Fetch(h)
		}
	}
}
