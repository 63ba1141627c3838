package timelock

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/kernel/internal/gate"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// partition is some groups behind one gate, which one thread runs at a time.
//
// The invariant: a message leaves the gate only when no client is ready to run.
// Every client is then waiting for a message at the gate or behind it, and all
// that it will ever send is later than that. So monitors take their messages in
// stamp order, however far the clients have anticipated.
//
// Switching stacks is most of what is left to pay for, so the engine avoids it:
//   - Entries run on the scheduler's stack. One that blocks keeps that stack,
//     and the scheduler goes on with another.
//   - A waiting client serves the stock monitors' messages itself, since they
//     never block, and often finds its own reply without a switch.
//   - A client that ends does the same, and lends its stack to the next to start.
type partition struct {
	*core.Host
	core.Shortcuts
	gate gate.Queue
	// fuel is how many more messages it may take in this turn.
	fuel int
	// load counts the messages that each group has taken.
	load []int64
	// A group is here if its home is id. export takes the messages for the others.
	id     int32
	home   []int32
	export func(*core.Message)
	// watch, if set, sees each message as it leaves the gate.
	watch func(*core.Message)
	// siblings is the number of the kernel's partitions, which share its cache.
	siblings int
	fetch    func([]*core.Message)
	// worker is the thread of this turn, and name the busiest group, in a pool.
	worker *worker
	// turnFuel is about as much as lasts for a turn.
	turnFuel int
	name     int32
	pauses
	anticipators
	// taken is the message that the scheduler is delivering.
	taken *core.Message
	// call is one that caller has left to be sent.
	caller *core.Client
	call   *core.Message
	// serving is the stock monitor that a client's stack is running.
	serving   *core.Monitor
	gateWaits int64
	stopped   bool
	// inStep means that no client anticipates.
	inStep bool
	// sweeps means that dead timers may be piling up at the gate.
	sweeps bool
	_      cache.Gap
}

// crowded is the number of clients beyond which they no longer help. The next
// message is then hardly ever their own, and helping would double their stacks. Even
// queueing a call takes much of the 2 KiB that a stack begins with, so they leave that to the scheduler.
const crowded = 10_000

func (p *partition) isCrowded() bool { return p.Clients.Len()*p.siblings > crowded }

func newPartition(k *node.Kernel, h *core.Host) *partition {
	p := &partition{Host: h, siblings: 1}
	p.fetch = func(messages []*core.Message) { h.Fetch(messages, new([core.FetchBatch]*core.Client)) }
	p.Ready = cache.Padded[*core.Client](64, nil)[:0]
	h.Engine = p
	h.TakeShortcuts(&p.Shortcuts)
	p.awayAt, p.measureAt = vtime.Forever, never
	if k.Checker != nil {
		p.watch = node.NewChecker(k, h).Gate(func() vtime.Tick {
			if len(p.Ready) > 0 {
				return p.Ready[0].Now
			}
			return p.earliest()
		})
	}
	return p
}

// run takes messages until the bound, the alarm, or the end of its fuel.
func (p *partition) run() {
	if p.sweeps {
		p.sweeps = false
		p.gate.Sweep(p.DropIfDead)
	}
	p.gate.FitToCache(p.siblings, p.Clients.Len(), p.Bound.At, p.fetch)
	for p.stopped = false; !p.stopped; {
		p.Fibers.Resume(p.Fibers.Get(p))
	}
}

// Run schedules until the turn is over or an entry keeps the stack.
func (p *partition) Run(f *fiber.Fiber) {
	p.Scheduler = f
	if mon := p.Unsettled; mon != nil {
		p.Unsettled = nil
		if !mon.Settle() {
			return
		}
		p.Free(p.taken)
	}
	for {
		for n := len(p.Ready); n > 0; n = len(p.Ready) {
			c := p.Ready[n-1]
			p.Ready = p.Ready[:n-1]
			p.Reserve()
			if c.Fiber == nil && p.gate.IsCold() {
				p.FetchSpares()
			}
			f := c.Stack()
			f.Enter()
			p.Fibers.Left(f)
			if p.call != nil {
				p.sendCall()
			} else if p.leaving != nil {
				p.sendAway()
			}
		}
		if p.Events >= p.measureAt {
			p.measure()
		}
		if len(p.away) > 0 && p.welcome() {
			continue
		}
		p.taken = p.gate.First()
		if p.isDue(p.taken) {
			if !p.take(p.taken) {
				return
			}
		} else if len(p.away) > 0 && p.away[0].at.Before(p.Bound) && p.fuel > 0 && !p.Alarm.Load() {
			p.fetchHome()
		} else {
			p.stopped, p.Scheduler = true, nil
			return
		}
	}
}

// isDue reports whether the first message, which may be nil, can pass now.
func (p *partition) isDue(m *core.Message) bool {
	return m != nil && m.Before(p.Bound) && m.At < p.awayAt && p.fuel > 0 && !p.Alarm.Load()
}

// pass counts a message that leaves the gate.
func (p *partition) pass(m *core.Message) {
	p.fuel--
	p.load[m.To.Group]++
	if p.watch != nil {
		p.watch(m)
	}
}

// take lets the first message through the gate. It reports whether the caller
// still has its stack.
func (p *partition) take(m *core.Message) bool {
	p.gate.Pop()
	p.pass(m)
	c, kept := p.Deliver(m)
	if !kept {
		return false
	}
	if c != nil {
		p.Ready = append(p.Ready, c)
		if m.Kind == core.Wake {
			p.woken(c)
		}
	}
	p.Free(m)
	return true
}

// help serves the stock monitors' messages, and starts or wakes a client, for as
// long as no client is ready. own, if not nil, is the helper's call, which it
// keeps in hand since it may well pass without ever queueing.
func (p *partition) help(own *core.Message) {
	defer func() {
		if mon := p.serving; mon != nil {
			p.serving = nil
			mon.Caught(recover())
		}
		if own != nil {
			p.gate.Push(own)
		}
	}()
	for len(p.Ready) == 0 {
		m := p.gate.First()
		if own != nil && (m == nil || own.Precedes(&m.Stamp)) {
			m = own
		}
		if !p.isDue(m) {
			return
		}
		if m.Kind > core.Post {
			// An entry that the model wrote may wait, and must not do so on a client's stack.
			if m.To.Monitor != core.NoMonitor && (m.Kind != core.Timer || m.Entry == nil || m.Entry.Serve == nil) {
				return
			}
			p.take(m)
			continue
		}
		if m.Entry.Serve == nil {
			return
		}
		if m == own {
			own = nil
		} else {
			p.gate.Pop()
		}
		p.pass(m)
		p.CommitInOrder(m)
		p.serving = p.Monitor(m.To)
		p.serving.Serve(m)
		p.serving = nil
		p.Free(m)
	}
}

func (p *partition) here(m *core.Message) bool { return p.home[m.To.Group] == p.id }

// isAbroad reports whether the running client has travelled to another of the pool's
// partitions. It runs on here until it has to wait, and only then changes hands.
func (p *partition) isAbroad(c *core.Client) bool { return p.home[c.Group] != p.id }

func (p *partition) Send(m *core.Message) {
	switch {
	case !p.here(m):
		p.export(m)
	case m.Kind == core.Wake:
		p.receive(m)
	default:
		p.gate.Push(m)
		if m.Kind == core.Timer && p.gate.NeedsSweep() {
			p.fuel, p.sweeps = 0, true // that can be done only between turns
		}
	}
}

func (p *partition) receive(m *core.Message) {
	if m.Kind == core.Wake && !p.inStep {
		p.paused(m)
	}
	p.gate.Push(m)
}

func (p *partition) Call(c *core.Client, m *core.Message) bool {
	if m.At > p.Safe {
		p.gateWaits++
	}
	if p.isCrowded() {
		p.caller, p.call = c, m
		return false
	}
	return p.callAndHelp(c, m)
}

// sendCall sends the call that a client in a crowd has left for the scheduler.
func (p *partition) sendCall() {
	m := p.call
	p.call = nil
	p.handOnIfAbroad(p.caller)
	p.Send(m)
}

func (p *partition) handOnIfAbroad(c *core.Client) {
	if c.Place != 0 && p.isAbroad(c) {
		p.handOn(c)
	}
}

func (p *partition) callAndHelp(c *core.Client, m *core.Message) bool {
	p.handOnIfAbroad(c)
	if !p.here(m) {
		p.export(m)
		m = nil
	}
	if m != nil && m.Entry.Serve == nil {
		p.gate.Push(m)
	} else {
		p.help(m)
	}
	if n := len(p.Ready) - 1; n >= 0 && p.Ready[n] == c {
		p.Ready = p.Ready[:n]
		return true
	}
	return false
}

func (p *partition) Ended(c *core.Client) *core.Client {
	p.Retire(c)
	if p.isCrowded() {
		return nil
	}
	p.help(nil)
	if n := len(p.Ready) - 1; n >= 0 && p.Ready[n].Fiber == nil {
		c = p.Ready[n]
		p.Ready = p.Ready[:n]
		return c
	}
	return nil
}

func (p *partition) Alarmed(*core.Object) {}
func (p *partition) earliest() vtime.Tick { return vtime.Min(p.gate.Earliest(), p.awayFrom()) }

// drain empties the gate.
func (p *partition) drain(visit func(*core.Message)) {
	p.far, p.near = 0, nil
	p.gate.Drain(visit)
}
