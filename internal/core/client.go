package core

import (
	"math/rand/v2"

	"github.com/timelock-sim/timelock/internal/fiber"
	"github.com/timelock-sim/timelock/internal/mix"
)

// Anticipation is how many operations a client may do between replies before
// its engine is asked whether it must pause.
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

// Position is what a client's stack stands for. With the registers and the birth,
// it is enough to build the stack again.
type Position struct {
	Phase Phase
	// Callee and Entry are what a waiting client called.
	Callee int32
	Entry  *Entry
	// Awaits is the Re of the message that will resume the client.
	Awaits uint64
	Log    *Note
}

// Client is an active object: a function that runs on its own stack, with its
// own clock.
type Client struct {
	Object
	Position
	// Fiber is nil while the client has no stack.
	Fiber *fiber.Fiber

	pauseAt uint64
	reply   Payload

	// The rest is not needed to go on from a reply. Lead belongs to the timeLock engine.
	Lead Lead
	Body func(*Handle)
	kind *Entry
	arg  Payload
	// home is the group of its birth.
	home int32
	// These are kept only if the host is Portable.
	startPoint *StartPoint
	asParent   *Birth
	// kept is nil unless a replay has more to put right than the stack.
	kept *kept
}

// kept is memory of a client's that may outlast its stack.
type kept struct {
	receiver *receiver
	loops    []loopEntry
	// allowance is how much longer its log may get, since its state is large.
	allowance int
	// reached is how many operations had been done when the memory was last changed.
	reached uint64
}

func (c *Client) own() *kept {
	if c.kept == nil {
		if c.kept = (&kept{reached: stillAlive}); c.Host.lends() {
			c.Host.World.lenders.set(c.Key, c.kept)
		}
	}
	return c.kept
}

// Lead is how far ahead of the GVT a client has been.
type Lead struct {
	Last Tick   // its clock when it was last asked to pause
	Ops  uint64 // and its count of operations then
	// Far and FarOps are the same, but noted only after each long spell.
	Far    Tick
	FarOps uint64
	// Arrived is the end of its last travel.
	Arrived Tick
	// Slot is how its partition finds it while it is paused.
	Slot int
}

// NewClient makes the client with the given address, still unborn.
func (h *Host) NewClient(at Address) *Client {
	c := h.blankClient()
	c.Position, c.Lead, c.Failed = Position{}, Lead{}, false
	c.Key, c.Group, c.Address.Monitor = at.Key, at.Group, at.Monitor
	h.Clients.add(c)
	return c
}

func (h *Host) blankClient() *Client {
	var c *Client
	if n := len(h.clients) - 1; n >= 0 {
		c, h.clients = h.clients[n], h.clients[:n]
	} else {
		c = new(Client)
		c.Client, c.Rand = c, *rand.New(&c.Source)
	}
	c.Host, c.handle, c.origin, c.asParent, c.kept = h, h.handles.get(&c.Object), nil, nil, nil
	return c
}

// Retire forgets a client that has no stack and that nothing will bring back.
func (h *Host) Retire(c *Client) {
	h.Clients.remove(c)
	h.recycle(c)
}

func (h *Host) recycle(c *Client) {
	if c.kept != nil && h.lends() {
		c.leaveMemory()
	}
	h.handles.put(c.handle)
	h.Forget(c.Log, nil)
	c.Body, c.Log = nil, nil
	h.clients = append(h.clients, c)
}

// Accepts reports whether m is the message that the client is waiting for.
// Only speculation makes others.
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
		c.ID, c.origin = ID{m.Tick, m.Re, m.Parent}, nil
		if m.Parent == nil {
			c.ID = m.From
		}
		c.Group, c.home = m.To.Group, m.To.Group
		c.Name, c.Options, c.Body, c.kind = m.Name, m.Options, m.Body, m.Entry
		if m.Entry != nil {
			c.arg = m.Value
		}
		if c.Logs = c.Host.Logs(c.Options); c.Host.Portable {
			if c.startPoint, c.asParent = nil, nil; m.Entry == nil {
				c.startPoint = m.StartPoint
			}
		}
		if c.Logs {
			c.kept = nil
			c.noteReceiver()
		}
		c.born()
	case Reply:
		c.reply = m.Value
		c.answered(m.Tick)
	}
	c.pauseAt = c.Ops + c.Host.Stride
}

// answered makes the client active, once it has its result.
func (c *Client) answered(at Tick) {
	c.hear(at)
	c.Phase, c.pauseAt = Active, c.Ops+c.Host.Stride
	if c.Logs {
		n := c.Host.NewNote(c.Log, c.Mark, false)
		c.Log, n.Data.Now, n.Data.Value, n.Data.Entry = n, at, c.reply, c.Entry
	}
}

func (c *Client) born() {
	if c.Group = c.home; c.ID.Parent != nil {
		c.begin(c.Host.World, c.ID.Born)
		return
	}
	c.begin(c.Host.World, Tick{})
	c.Heard = unheard
}

// Resume runs an active client until it has to wait or it ends.
func (c *Client) Resume() { c.Host.Fibers.Resume(c.Stack()) }

// Stack returns the client's fiber, which it gets if it has none.
func (c *Client) Stack() *fiber.Fiber {
	if c.Fiber == nil {
		c.Fiber = c.Host.Fibers.Get(c)
	}
	return c.Fiber
}

// Run lives the client's life on f, and then those that the engine hands it.
func (c *Client) Run(f *fiber.Fiber) {
	for c != nil {
		c.Fiber = f
		if !c.live() {
			return
		}
		c = c.Host.Engine.Ended(c)
	}
}

// live reports whether the client came to its end, rather than being unwound.
func (c *Client) live() (ended bool) {
	returned := false
	defer func() {
		if c.mode == away {
			c.comeHome()
		}
		if !returned {
			c.caught(recover())
		} else if c.replay != nil && c.mode == live {
			c.departed("it ended early")
		}
		ended = c.mode == live
		c.mode, c.Phase, c.Fiber = idle, Ended, nil
	}()
	c.mode = live
	if c.Fiber.MarkTop(); c.kind != nil {
		c.kind.Live(c.handle, &c.arg)
	} else {
		c.Body(c.handle)
	}
	if c.Options&Interruptible != 0 {
		c.Host.World.GroupMonitor.TaskEnded(Running(c.handle))
	}
	if returned = true; c.mode == away {
		c.comeHome()
	}
	if c.mode == live && !c.Muted {
		c.Host.ended(c.Now)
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
	if c.isPlainDelay(d) {
		c.Now.At, c.Now.Step = c.Now.At+d, 0
	} else {
		c.Now = c.later(d, "a hold")
	}
	c.Burst = 0
	c.Pass(uint64(d))
	if c.Ops >= c.pauseAt || c.Now.At >= c.Host.Horizon {
		c.pause()
	}
}

func (c *Client) pause() {
	if c.replay == nil {
		c.pauseAt = c.Ops + c.Host.Stride
		c.Host.Engine.Pause(c)
	} else if c.Ops >= c.pauseAt {
		c.arrive()
		c.Suspend()
	}
}

// Sleep suspends the running client until a wake at the given tick.
func (c *Client) Sleep(until Tick) {
	c.Phase, c.Awaits = Paused, mix.Two(c.Ops, c.Trail)
	c.Host.Engine.Send(c.WakeAt(until))
	c.Suspend()
}

// WakeAt returns the message that resumes a paused client.
func (c *Client) WakeAt(t Tick) *Message {
	m := c.Host.NewMessage()
	m.Stamp = Stamp{t, c.ID, c.Seq}
	m.Kind, m.To, m.Sender, m.Entry, m.Re, m.Hash = Wake, c.Address, c.Address, nil, c.Awaits, c.Awaits
	return m
}

// Suspend leaves the running client's stack until it is resumed.
func (c *Client) Suspend() {
	c.mode = idle
	c.Fiber.Yield()
	c.carryOn()
}

func (c *Client) carryOn() {
	if c.mode == unwinding {
		c.unwind()
	}
	c.mode = live
}

// recallReply stands for a call in a replay.
func (c *Client) recallReply() *Payload {
	if n := c.recall(); n != nil {
		return &n.Data.Value
	}
	c.arrive()
	c.Suspend()
	return &c.reply
}

// Leave suspends the running client so that another thread can resume it. There it
// may use its own clock and stream, and anything else brings it home.
func (c *Client) Leave() {
	c.mode = away
	if c.Fiber.Yield(); c.mode == unwinding {
		c.unwind()
	}
}

// comeHome returns once the client's own kernel has resumed it, or is unwinding it.
func (c *Client) comeHome() {
	if c.Fiber.Yield(); c.mode == away {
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
