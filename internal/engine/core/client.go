package core

import (
	"math/rand/v2"
	"reflect"

	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Anticipation is a host's first Stride: how many operations a client may do between replies before its engine is
// asked whether it must pause.
const Anticipation = 64

// Phase is where a client is in its life.
type Phase uint8

const (
	Unborn Phase = iota
	Active
	Waiting // for a reply
	Paused  // for a wake
	Ended
)

// Position says where a client's code has got to. Together with the client's registers and its start, it is enough
// to build the stack again.
type Position struct {
	Phase Phase
	// Callee and Entry are what a waiting client called.
	Callee int32
	Entry  *Entry
	// Awaits is the Re of the message that will resume the client.
	Awaits uint64
	Log    Log
}

// Client is an active object: a function that runs on its own stack, with its
// own clock.
type Client struct {
	Object
	Position
	// Fiber is nil while the client has no stack.
	Fiber *fiber.Fiber

	// pauseAt is the count of operations at which the client next calls pause.
	pauseAt uint64
	// reply is the result of its last call.
	reply Payload

	// The remaining fields are not needed to go on from a reply, so Fetch leaves them out.

	// The client runs a declared Kind with Arg, or else Body.
	Body func(*Handle)
	Kind *Entry
	Arg  Payload
	// Home is the group of its birth.
	Home int32

	// These are the keeper's, and may be nil.
	StartPoint StartPoint
	Past       any
}

// NewClient makes the client with the given address, still unborn.
func (h *Host) NewClient(at Address) *Client {
	c := h.BlankClient()
	c.Key = at.Key
	c.Group = at.Group
	c.Address.Monitor = at.Monitor
	h.Clients.add(c)
	return c
}

// BlankClient returns a new or recycled client that has no address, and is in no directory.
func (h *Host) BlankClient() *Client {
	var c *Client
	if n := len(h.clients) - 1; n >= 0 {
		c = h.clients[n]
		h.clients = h.clients[:n]
	} else {
		c = new(Client)
		c.Rand = *rand.New(&c.Source)
		c.Client = c
	}
	c.handle = h.handles.get(&c.Object)
	c.Host = h
	c.origin = nil
	c.Past = nil
	c.Position, c.Failed = Position{}, false
	return c
}

// Retire forgets a client that has no stack and that nothing will bring back.
func (h *Host) Retire(c *Client) {
	h.Clients.remove(c)
	if h.Keeper != nil {
		h.Keeper.Retired(c)
	}
	h.Recycle(c)
}

// Recycle takes back a client that is in no directory, and has no stack.
func (h *Host) Recycle(c *Client) {
	h.handles.put(c.handle)
	c.Body, c.Log = nil, nil
	h.clients = append(h.clients, c)
}

// Accepts reports whether m is the message that the client is waiting for. Any other can only come from a
// speculative execution that is wrong.
func (c *Client) Accepts(m *Message) bool {
	if m.Kind == Start {
		return c.Phase == Unborn
	}
	return (c.Phase == Waiting || c.Phase == Paused) && c.Awaits == m.Re
}

// Take gives the client a message that it accepts. It runs when it is resumed.
func (c *Client) Take(m *Message) {
	c.Phase = Active
	switch m.Kind {
	case Start:
		c.ID = ID{m.Tick, m.Re, m.Parent}
		c.origin = nil
		if m.Parent == nil {
			c.ID = m.From
		}
		c.Group, c.Home = m.To.Group, m.To.Group
		c.Name = m.Name
		c.Options = m.Options
		c.Body = m.Body
		c.Kind = m.Entry
		if m.Entry != nil {
			c.Arg = m.Value
		}
		if k := c.Host.Keeper; k != nil {
			c.StartPoint = m.StartPoint
			k.Born(c)
		}
		c.resetToBirth()
	case Reply:
		c.reply = m.Value
		c.acceptReply(m.Tick)
	}
	c.pauseAt = c.Ops + c.Host.Stride
}

// acceptReply makes the client active at the reply's tick. The result must be in c.reply already.
func (c *Client) acceptReply(at Tick) {
	c.Hear(at)
	c.Phase = Active
	c.pauseAt = c.Ops + c.Host.Stride
	if c.Logs {
		c.Host.Keeper.Answered(c, &c.reply)
	}
}

// resetToBirth puts the client in its first group, with the registers that it starts with.
func (c *Client) resetToBirth() {
	c.Group = c.Home
	if c.ID.Parent != nil {
		c.begin(c.Host.World, c.ID.Born)
		return
	}
	c.begin(c.Host.World, Tick{})
	c.Heard = Unheard
}

// Resume runs an active client until it has to wait or it ends.
func (c *Client) Resume() { c.Host.Fibers.Resume(c.Stack()) }

// Stack returns the client's fiber. It takes one from the pool if the client has none.
func (c *Client) Stack() *fiber.Fiber {
	if c.Fiber == nil {
		c.Fiber = c.Host.Fibers.Get(c)
	}
	return c.Fiber
}

// Run implements fiber.Job. It runs the client to its end on f, and then any newborn clients that the engine hands
// it, which saves each of those a switch of stacks.
func (c *Client) Run(f *fiber.Fiber) {
	for c != nil {
		c.Fiber = f
		if !c.runBody() {
			return
		}
		c = c.Host.Engine.Ended(c)
	}
}

// runBody runs the model's function. It reports whether the client came to its end, rather than failing or being
// unwound. callsModel has this function's name as a string.
func (c *Client) runBody() (ended bool) {
	returned := false
	defer func() {
		if c.mode == away {
			c.comeHome()
		}
		if !returned {
			c.caught(recover())
		} else if c.Replay != nil && c.mode == live {
			c.noteDeparture("it ended early")
		}
		ended = c.mode == live
		c.mode = idle
		c.Phase = Ended
		c.Fiber = nil
	}()
	c.mode = live
	c.Fiber.MarkTop()
	if c.Kind != nil {
		c.Kind.Live(c.handle, &c.Arg)
	} else {
		c.Body(c.handle)
	}
	if c.Carries {
		c.Host.World.GroupMonitor.VehicleEnded(Running(c.handle))
	}
	if c.Options&Interruptible != 0 {
		c.Host.World.GroupMonitor.TaskEnded(Running(c.handle))
	}
	returned = true
	if c.mode == away {
		c.comeHome()
	}
	if c.mode == live && !c.Muted {
		c.Host.noteClientEnd(c.Now)
		if c.Host.Filming {
			c.Tell(Deed{Kind: Ends, Client: c.Key, Name: c.Name})
		}
	}
	return
}

// Hold lets time pass. For a client it only adds to the local virtual time.
func Hold(h *Handle, d Time) {
	o := Running(h)
	c := o.Client
	if c == nil {
		o.Monitor.hold(d)
		return
	}
	if c.isOrdinaryDelay(d) {
		c.Now.At += d
		c.Now.Step = 0
	} else {
		c.Now = c.tickAfter(d, "a hold")
	}
	c.Burst = 0
	c.CountOp(uint64(d))
	if c.Ops >= c.pauseAt || c.Now.At >= c.Host.PauseFrom {
		c.pause()
	}
}

// Loop calls yield for round 0, 1, 2 and so on, until it returns false. state is nil, or points to all that carries
// over from one round to the next. A keeper saves that, so that a replay can skip earlier rounds.
func (c *Client) Loop(state any, yield func(int) bool) {
	var root value.Root
	if state != nil {
		v := reflect.ValueOf(state)
		if v.Kind() != reflect.Pointer || v.IsNil() {
			c.Failf("Loop needs nil or a pointer to its state, not a %T", state)
		}
		root = value.Root{Type: value.Of(v.Type().Elem()), At: v.UnsafePointer()}
	}
	c.CountOp(0)
	if c.Logs || c.Host.speculation != nil || c.Replay != nil {
		c.Host.Keeper.Loop(c, root, yield)
		return
	}
	for round := 0; yield(round); round++ {
	}
}

// pause lets the engine suspend a client that has run far ahead. In a replay, pauseAt is the goal instead, and the
// client stops once it is there.
func (c *Client) pause() {
	if c.Replay == nil {
		c.pauseAt = c.Ops + c.Host.Stride
		c.Host.Engine.Pause(c)
	} else if c.Ops >= c.pauseAt {
		c.Replay.Arrive()
		c.Suspend()
	}
}

// Sleep suspends the running client until a wake at the given tick.
func (c *Client) Sleep(until Tick) {
	c.Phase = Paused
	c.Awaits = mix.Two(c.Ops, c.Trail)
	c.Host.Engine.Send(c.WakeAt(until))
	c.Suspend()
}

// WakeAt returns the message that resumes a paused client.
func (c *Client) WakeAt(t Tick) *Message {
	m := c.Host.NewMessage()
	m.Stamp = Stamp{t, c.ID, c.Seq}
	m.Kind = Wake
	m.To = c.Address
	m.Sender = c.Address
	m.Entry = nil
	m.Re = c.Awaits
	m.Hash = c.Awaits
	return m
}

// Suspend leaves the running client's stack until it is resumed.
func (c *Client) Suspend() {
	c.mode = idle
	c.Fiber.Yield()
	c.goLive()
}

// goLive follows each yield. It unwinds the stack, if that is what the client was resumed for.
func (c *Client) goLive() {
	if c.mode == unwinding {
		c.unwind()
	}
	c.mode = live
}

// recallReply takes the place of a call during a replay, and returns the logged result. If the log has no more, the
// replay has arrived, and the client waits for the real reply.
func (c *Client) recallReply() *Payload {
	if result, _, ok := c.Replay.Recall(false); ok {
		return result
	}
	c.Replay.Arrive()
	c.Suspend()
	return &c.reply
}

// StepAway suspends the running client so that another thread can resume it. There it may only read its own clock and
// draw from its own stream. Any other use of its handle calls comeHome.
func (c *Client) StepAway() {
	c.mode = away
	c.Fiber.Yield()
	if c.mode == unwinding {
		c.unwind()
	}
}

// comeHome hands a client that is away back to its own kernel. It returns once that has resumed the client, either
// to go on or to be unwound.
func (c *Client) comeHome() {
	c.Fiber.Yield()
	if c.mode == away {
		c.mode = live
	}
}

// Unwind gives up the stack of a client that is not running.
func (c *Client) Unwind() {
	if c.Fiber != nil {
		c.mode, c.Host.unwinds = unwinding, 0
		c.Host.Fibers.Resume(c.Fiber)
	}
}
