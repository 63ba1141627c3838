package timewarp

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// history is an object's input, output and state queues in one: each execution
// holds a message that was taken, the messages that this sent, and the state
// from before.
type history struct {
	object *core.Object
	// past is in stamp order. Its first committed executions are kept only to
	// coast forward from the last saved state.
	past      []*execution
	committed int
	// short is room for the past of most clients, where it is fetched with the history.
	short [3]*execution
	// echoes counts the rollbacks that anti-messages have caused since the last commit.
	echoes int
	// slot is one more than the history's place among the active ones, or 0.
	slot int

	// A monitor's state is saved once in period executions. unsaved counts those
	// since the last save.
	period, unsaved int
	states          *statePool
}

// hasNoHistory reports whether a client can take a safe reply at once. Any other must get it in
// the order of its history.
func hasNoHistory(c *core.Client) bool {
	h, _ := c.Books.(*history)
	return c.Fiber != nil && (h == nil || len(h.past) == 0)
}

// execution is one message taken by one object.
type execution struct {
	input *core.Message
	// sent is linked by sibling. It holds a local message itself, and of a remote
	// one the copy that serves as its anti-message.
	sent    *core.Message
	effects core.Effects
	bytes   int

	before core.Registers
	after  core.Mark
	// ignored means that the message was a stale timer, or a speculative reply or
	// start that its client did not expect.
	ignored bool

	position core.Position // of a client
	// departs means that its client has gone to sleep for another kernel.
	departs bool

	// state is nil unless the monitor was saved, along with its suspended entries.
	state      *rebuild.Saved
	suspended  *core.Suspended
	reversible bool
	memo       uint64
	stateHash  uint64
}

type statePool struct{ free []*rebuild.Saved }

// objectAt returns nil for a client that is not here.
func (t *timeWarp) objectAt(at core.Address) *core.Object {
	if at.Monitor != core.NoMonitor {
		return &t.Monitor(at).Object
	}
	if c := t.Clients.Find(at.Key); c != nil {
		return &c.Object
	}
	return nil
}

func (t *timeWarp) historyOf(at core.Address) *history {
	o := t.objectAt(at)
	if o == nil {
		o = &t.NewClient(at).Object
	}
	if o.Books == nil {
		h := &history{object: o}
		// A client's is recycled with the client.
		h.past = h.short[:0]
		o.Books = h
	}
	return o.Books.(*history)
}

// mustBeCertain reports whether the object may take m only once the GVT is there.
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
	return options&core.NoRollback != 0 || marksOf(m).has(deferred) || h.echoes > maxEchoes
}

// A wrong message can cause a wrong answer, and that another, each one hop ahead of its
// anti-message for ever. So an object that is cancelled again and again waits for the GVT,
// which no anti-message is behind.
const maxEchoes = 16

// firstAfter is the index of the first execution that m precedes.
func (h *history) firstAfter(m *core.Message) int {
	i := len(h.past)
	for i > 0 && m.Precedes(&h.past[i-1].input.Stamp) {
		i--
	}
	return i
}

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
	if len(h.past) == h.committed {
		t.activate(h, m.Tick)
	}
	h.past = append(h.past, e)
	return e
}

// executionBytes is about what an execution and its message take.
const (
	messageBytes   = int(unsafe.Sizeof(core.Message{}))
	executionBytes = int(unsafe.Sizeof(execution{})) + messageBytes
)

func (t *timeWarp) recycle(h *history, e *execution) {
	if e.state != nil {
		h.states.free = append(h.states.free, e.state)
		e.state, e.suspended = nil, nil
	}
	e.position.Log = nil
	t.executions = append(t.executions, e)
}

// save copies the monitor's state into e, if that is due. The period grows with
// the state, so that saving costs about the same for each message; coasting
// forward pays for it at a rollback.
func (t *timeWarp) save(h *history, e *execution) {
	mon := h.object.Monitor
	h.unsaved++
	if h.unsaved < h.period && len(h.past) > 1 && !rebuild.HasUnlogged(mon) {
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
	h.period = 1 + size/256
	if rebuild.HasUnlogged(mon) {
		h.period = 1 // coasting forward could not rebuild an entry that has no log
	} else if mon.Class.Guesser != nil {
		h.period = 1 // coasting forward would guess again, and from other news
	} else if t.Optimism.SaveEvery > 0 {
		h.period = t.Optimism.SaveEvery
	} else if mon.Class.Reversible && !t.Optimism.IgnoreUndo {
		// The copy is then needed only after a panic, or an entry with no Undo.
		h.period *= 16
	}
}

func (h *history) spareState() (state *rebuild.Saved) {
	n := len(h.states.free) - 1
	if n < 0 {
		return new(rebuild.Saved)
	}
	state = h.states.free[n]
	h.states.free = h.states.free[:n]
	return state
}

// lastSaved is the index of the latest saved state at or before execution i.
func (h *history) lastSaved(i int) int {
	for i >= 0 && h.past[i].state == nil {
		i--
	}
	return i
}

func (t *timeWarp) fetch(messages []*core.Message) {
	var room [core.FetchBatch]*core.Client
	for _, c := range t.Fetch(messages, &room) {
		if h, ok := c.Books.(*history); ok {
			cache.Fetch(h)
		}
	}
}
