package core

import "github.com/timelock-sim/timelock/internal/engine/value"

// mode says whether an object's code is running, and so what a use of its handle must do.
type mode uint8

const (
	idle      mode = iota // not running, so whoever uses its handle is someone else
	unwinding             // its stack is being given up
	live                  // running on its kernel's thread
	away                  // running on a thread that is not its kernel's
)

// Handle is how a model's code reaches the object that it belongs to.
type Handle struct {
	value.Handle
	o *Object
}

func (h *Handle) actor() *Handle { return h }

// Actor is a type that embeds a Handle.
type Actor interface{ actor() *Handle }

// Acting returns the object of a, which must be the one running.
func Acting(a Actor) *Object { return Running(a.actor()) }

// HandleOf returns the handle that a embeds.
func HandleOf(a Actor) *Handle { return a.actor() }

// Running returns the object of h, which must be the one running.
func Running(h *Handle) *Object {
	o := h.o
	if o.mode != live {
		o.intercept()
	}
	return o
}

// RunningAnywhere is Running for code that only reads the object's own clock, or draws from its stream. A client that is away
// can do that without coming home. RunningAnywhere heeds the alarm, since an endless loop may do nothing else.
func RunningAnywhere(h *Handle) *Object {
	o := h.o
	if o.mode < live || o.Host.Alarm.Load() {
		o.interceptAnywhere()
	}
	return o
}

// Handle returns the object's handle.
func (o *Object) Handle() *Handle { return o.handle }

// intercept is the slow path of Running, for an object that is not live.
//
//go:noinline
func (o *Object) intercept() {
	if o.mode == away {
		o.Client.comeHome()
	}
	switch o.mode {
	case idle:
		panic(misuse("used the handle of another object: each client must use the *sim.Process that its own function was " +
			"given, and each entry its *monitor.Call"))
	case unwinding:
		o.unwind()
	}
}

// interceptAnywhere is the slow path of RunningAnywhere.
//
//go:noinline
func (o *Object) interceptAnywhere() {
	if o.mode < live {
		o.intercept()
	}
	o.heedAlarm()
}

// heedAlarm calls the engine if the alarm is set. That is how it breaks into code that may loop for ever.
func (o *Object) heedAlarm() {
	if o.Host.Alarm.Load() {
		o.Host.Engine.Alarmed(o)
	}
}

// handles recycles clients' handles. Each first rests in a ring, until 1024 more have been put back. So a child that
// uses the handle of its ended parent is caught, and does not act as some newer client.
type handles struct {
	resting [1024]*Handle
	next    int
	rested  []*Handle
}

// nobody is the object of every handle that is not in use. It is always idle, so any use is a misuse.
var nobody Object

func (p *handles) get(o *Object) *Handle {
	n := len(p.rested) - 1
	if n < 0 {
		return &Handle{o: o}
	}
	h := p.rested[n]
	p.rested = p.rested[:n]
	h.o = o
	return h
}

func (p *handles) put(h *Handle) {
	h.o = &nobody
	if oldest := p.resting[p.next]; oldest != nil {
		p.rested = append(p.rested, oldest)
	}
	p.resting[p.next] = h
	p.next = (p.next + 1) % len(p.resting)
}
