package core

import (
	"math/rand/v2"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/fiber"
)

// Monitor is a passive object: a state, and entries that run one at a time.
type Monitor struct {
	Object
	Class *Class
	State unsafe.Pointer
	// Suspended is nil until an entry first suspends.
	Suspended *Suspended
	// Memo is a word that an entry leaves for its Undo.
	Memo uint64

	self    Handle
	running *Activation
	// suspenders has the bit of each entry that has needed a stack or a log.
	suspenders uint64
	// These tell a resumed entry what ended its wait.
	timedOut bool
	reply    *Message
	scratch  any
	// built is the state as build left it, and inputs what it has taken, if checkpoints need them.
	built  unsafe.Pointer
	inputs *inputs
	// twin is set if the monitor only stands in for another, to repeat its past.
	twin *twin
	// Heavy means that its logs cost too much for it to go on speculating.
	Heavy bool
	// With this a monitor is six whole cache lines, and two threads never share one.
	_ [8]byte
}

// Scratch returns room that is the monitor's own, and no part of its state.
func Scratch[T any](m *Monitor) *T {
	room, ok := m.scratch.(*T)
	if !ok {
		room = new(T)
		m.scratch = room
	}
	return room
}

func newMonitor(w *World, d *Declared, class *Class) *Monitor {
	m := &Monitor{Class: class, State: class.State.New()}
	m.Monitor, m.self.o, m.handle, m.Rand = m, &m.Object, &m.self, *rand.New(&m.Source)
	m.Address = Address{d.Key, d.Group, int32(d.Nth)}
	m.ID, m.Name, m.Options, m.origin = d.ID, d.Name, d.Options, &d.Origin
	m.begin(w, Tick{})
	return m
}

// Activation is one execution of an entry, from its call to its return.
type Activation struct {
	monitor *Monitor
	// call points to the engine's message at first, and to kept once the
	// activation may outlive that.
	call   *Message
	kept   Message
	result Payload
	// fiber is nil while the entry runs on the scheduler's stack, and after a
	// rollback has unwound it.
	fiber *fiber.Fiber
	// log and mark are how far the fiber has come.
	log  *Note
	mark Mark
	// unnoted counts its stretches that are in no note.
	unnoted int
	// took means that the entry suspended on the scheduler's stack, and kept it.
	took, done, survives bool
}

// Take executes one message. It returns false if an entry kept the caller's
// stack meanwhile: another scheduler has then taken over, and the caller must
// return without touching the kernel.
func (m *Monitor) Take(msg *Message) bool {
	if m.Failed {
		return true
	}
	if m.inputs != nil {
		m.logInput(msg)
	}
	if msg.Tick == m.Now {
		m.Host.Ties++
	}
	m.hear(msg.Tick)
	m.mode = live
	e := msg.Entry
	switch {
	case msg.Kind == Reply:
		m.answered(msg)
	case e == nil:
		m.timeUp(msg)
	case e.Serve != nil:
		m.serve(msg)
	case m.occupied():
		m.Suspended.Entrance = append(m.Suspended.Entrance, Suspension{Activation: m.activate(msg).keep()})
	case !m.enter(m.activate(msg)):
		return false
	}
	if m.Suspended == nil {
		m.mode = idle
		return true
	}
	return m.Settle()
}

// Stale reports whether a timer has lost its purpose. It is then no part of the
// run: it is not taken, and the clock does not go there.
func (m *Monitor) Stale(timer *Message) bool {
	if timer.Entry != nil {
		return timer.Entry.Stale(m, timer)
	}
	return m.Suspended == nil || !m.Suspended.expects(timer)
}

// Serve is Take for a call or a post to a stock monitor. If the entry fails it
// panics, and the caller must pass what it recovers to Caught.
func (m *Monitor) Serve(msg *Message) {
	if !m.Failed {
		if m.inputs != nil {
			m.logInput(msg)
		}
		m.hear(msg.Tick)
		m.mode = live
		msg.Entry.Serve(m, msg)
		m.mode = idle
	}
}

// Caught ends a Serve that did not return.
func (m *Monitor) Caught(r any) {
	m.caught(r)
	m.mode = idle
}

func (m *Monitor) serve(msg *Message) {
	returned := false
	defer func() {
		if !returned {
			m.caught(recover())
		}
	}()
	msg.Entry.Serve(m, msg)
	returned = true
}

func (m *Monitor) activate(call *Message) *Activation {
	h := m.Host
	var a *Activation
	if n := len(h.activations) - 1; n >= 0 {
		a, h.activations = h.activations[n], h.activations[:n]
		a.log, a.unnoted, a.took, a.done = nil, 0, false, false
	} else {
		a = new(Activation)
	}
	a.monitor, a.call = m, call
	return a
}

func (a *Activation) bit() uint64 { return 1 << (a.call.Entry.Index % 64) }

func (a *Activation) keep() *Activation {
	if a.call != &a.kept {
		a.kept = *a.call
		a.kept.Next, a.kept.Optimistic = nil, Optimistic{}
		a.call = &a.kept
	}
	return a
}

// release recycles an activation that is done, unless a saved set of suspended entries may name it.
func (a *Activation) release() {
	if m := a.monitor; a.done && (!m.Undoable() || a.call != &a.kept) {
		m.Host.forgetNow(a.log, nil)
		m.Host.activations = append(m.Host.activations, a)
	}
}

// enter begins an entry, and returns as Take does.
func (m *Monitor) enter(a *Activation) bool {
	h := m.Host
	// Time Warp can bet that an entry will not suspend, as it can start again.
	bet := m.Undoable() && m.suspenders&a.bit() == 0
	if m.Logs && !bet && m.inputs == nil && (m.twin == nil || m.twin.notes[a.call.Hash]) {
		a.log = m.noteStretch(nil, m.Mark)
	} else {
		a.unnoted = 1
	}
	if bet || h.Scheduler != nil {
		if a.Run(nil); a.took {
			return false
		}
	} else {
		a.keep().fiber = h.Fibers.Get(a)
		m.Host.Fibers.Resume(a.fiber)
	}
	a.release()
	return true
}

// Run executes the entry and answers its caller.
func (a *Activation) Run(*fiber.Fiber) {
	m, e := a.monitor, a.call.Entry
	returned := false
	defer func() {
		fiber.Unlock()
		onScheduler := a.fiber == nil
		if a.fiber, a.done = nil, true; !returned {
			r := recover()
			if m.caught(r); r == nil && onScheduler {
				m.mode = idle // runtime.Goexit takes Take along
			}
		}
	}()
	if m.running, m.Memo = a, 0; m.replay != nil {
		m.recallStretch()
	}
	(*e.Body.Load())(m, a.call, &a.result)
	if m.replay != nil && m.mode == live {
		m.departed("entry " + e.Name + " ended early")
	}
	if a.call.Kind == Call && m.mode == live && !e.Defers {
		ticket := a.call.Ticket()
		m.AnswerPacked(&ticket, &a.result)
	}
	returned = true
}

// Enter runs the prologue, once an entry has its argument.
func (m *Monitor) Enter() {
	if f := m.Class.Prologue; f != nil {
		f(m)
	}
}

// Leave runs the epilogue, once an entry has its result.
func (m *Monitor) Leave() {
	if f := m.Class.Epilogue; f != nil {
		f(m)
	}
}

// suspend leaves the running entry's stack until resume.
func (m *Monitor) suspend() {
	a, h := m.running, m.Host
	if a.fiber == nil {
		if h.Scheduler == nil {
			m.loseBet()
		}
		a.keep().fiber, a.took = h.Scheduler, true
		h.Scheduler, h.Unsettled = nil, m
	}
	a.fiber.Yield()
	if m.mode == unwinding {
		m.unwind()
	}
	m.running = a
}

// loseBet starts the running entry again, with a stack and a log of its own.
func (m *Monitor) loseBet() {
	m.suspenders |= m.running.bit()
	m.Abort(Redo)
}

// resume runs a suspended entry until it suspends again or ends.
func (m *Monitor) resume(s Suspension) {
	a := s.Activation
	if a.fiber == nil && !m.rebuild(s) {
		return
	}
	m.Host.Fibers.Resume(a.fiber)
	a.release()
}
