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
	// fetch brings the receivers of some messages into the cache, ahead of their delivery.
	fetch func([]*core.Message)
	// worker is the thread that runs this turn, in a pool.
	worker *worker
	// turnFuel is about as many messages as it can take in the time of one turn, or 0 if that is not yet known.
	turnFuel int
	// busiestGroup stands for the partition on a timeline.
	busiestGroup int32
	pauses
	anticipators
	// taken is the message that the scheduler is delivering.
	taken *core.Message
	// In a crowd, a client leaves its call here for the scheduler to send.
	caller *core.Client
	call   *core.Message
	// serving is the stock monitor whose entry is running on a client's stack, if any.
	serving *core.Monitor
	// gateWaits counts the calls that were made ahead of the GVT, and so had to wait at the gate.
	gateWaits int64
	// turnOver is set by the scheduler when it can take no more.
	turnOver bool
	// inStep means that no client anticipates.
	inStep bool
	// sweepDue means that dead timers may be piling up at the gate, and are to be dropped before the next turn.
	sweepDue bool
	_        cache.Gap
}

// crowded is the number of clients in a kernel beyond which a waiting client does not serve messages itself (see
// help). The next message is then hardly ever its own, and serving would double the size of its stack. Even to queue a
// call takes much of the 2 KiB that a stack begins with, so the client leaves that to the scheduler too.
const crowded = 10_000

func (p *partition) isCrowded() bool { return p.Clients.Len()*p.siblings > crowded }

func newPartition(k *node.Kernel, h *core.Host) *partition {
	p := &partition{Host: h, siblings: 1}
	p.fetch = func(messages []*core.Message) { h.Fetch(messages, new([core.FetchBatch]*core.Client)) }
	p.Ready = cache.Padded[*core.Client](64, nil)[:0]
	h.Engine = p
	h.TakeShortcuts(&p.Shortcuts)
	p.awayAt = vtime.Forever
	p.measureAt = unlimited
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
	if p.sweepDue {
		p.sweepDue = false
		p.gate.Sweep(p.DropIfDead)
	}
	p.gate.FitToCache(p.siblings, p.Clients.Len(), p.Bound.At, p.fetch)
	// Each time that an entry blocks, it keeps the scheduler's stack, and the scheduling goes on with a new one.
	p.turnOver = false
	for !p.turnOver {
		p.Fibers.Resume(p.Fibers.Get(p))
	}
}

// Run is the scheduler. It runs the clients that are ready, and when there are none, lets one message through the
// gate. It returns when the turn is over, or when it finds that an entry has kept its stack f.
func (p *partition) Run(f *fiber.Fiber) {
	p.Scheduler = f
	// An entry that blocked on the last scheduler's stack may have left its monitor with more to do.
	if mon := p.CutShort; mon != nil {
		p.CutShort = nil
		if !mon.RunWaiting() {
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
			p.measurePace()
		}
		if len(p.away) > 0 {
			someReturned := p.collectReturned()
			if someReturned {
				continue
			}
		}

		p.taken = p.gate.First()
		if p.isDue(p.taken) {
			if !p.take(p.taken) {
				return
			}
		} else if len(p.away) > 0 && p.isAwayClientDue() {
			p.fetchHome()
		} else {
			p.turnOver = true
			p.Scheduler = nil
			return
		}
	}
}

// isDue reports whether the first message, which may be nil, can pass now.
func (p *partition) isDue(m *core.Message) bool {
	return m != nil && m.Before(p.Bound) && m.At < p.awayAt && p.fuel > 0 && !p.Alarm.Load()
}

// isAwayClientDue reports whether the earliest client that is away belongs to this turn. There must be one.
func (p *partition) isAwayClientDue() bool {
	return p.away[0].at.Before(p.Bound) && p.fuel > 0 && !p.Alarm.Load()
}

// countTaken counts a message that leaves the gate.
func (p *partition) countTaken(m *core.Message) {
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
	p.countTaken(m)
	c, kept := p.Deliver(m)
	if !kept {
		return false
	}
	if c != nil {
		p.Ready = append(p.Ready, c)
		if m.Kind == core.Wake {
			p.noteWoken(c)
		}
	}
	p.Free(m)
	return true
}

// help does the scheduler's work on a client's stack, which saves switching stacks. For as long as no client is ready,
// it serves the stock monitors' messages, and starts or wakes a client. own, if not nil, is that client's call. It is
// queued only if help returns without having served it.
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
			isStockTimer := m.Kind == core.Timer && m.Entry != nil && m.Entry.Serve != nil
			if m.To.Monitor != core.NoMonitor && !isStockTimer {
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
		p.countTaken(m)
		p.CommitInOrder(m)
		p.serving = p.Monitor(m.To)
		p.serving.Serve(m)
		p.serving = nil
		p.Free(m)
	}
}

func (p *partition) here(m *core.Message) bool { return p.home[m.To.Group] == p.id }

// hasLeft reports whether the running client has travelled to a group of another partition. It runs on here until it
// has to wait, and only then is it handed over.
func (p *partition) hasLeft(c *core.Client) bool { return p.home[c.Group] != p.id }

func (p *partition) Send(m *core.Message) {
	switch {
	case !p.here(m):
		p.export(m)
	case m.Kind == core.Wake:
		p.receive(m)
	default:
		p.gate.Push(m)
		if m.Kind == core.Timer && p.gate.NeedsSweep() {
			p.sweepDue = true
			p.fuel = 0 // the gate can be swept only between turns
		}
	}
}

// receive queues a message for one of the partition's own groups.
func (p *partition) receive(m *core.Message) {
	if m.Kind == core.Wake && !p.inStep {
		p.notePaused(m)
	}
	p.gate.Push(m)
}

// Call sends a client's call. It reports whether the reply has come already, so that the client need not yield.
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
	p.releaseIfLeft(p.caller)
	p.Send(m)
}

func (p *partition) releaseIfLeft(c *core.Client) {
	if c.Place != 0 && p.hasLeft(c) {
		p.releaseTraveller(c)
	}
}

// callAndHelp is Call outside a crowd.
func (p *partition) callAndHelp(c *core.Client, m *core.Message) bool {
	p.releaseIfLeft(c)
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

// Ended retires a client. It returns another that is about to start, if that can take over the stack.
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

// earliest is the tick of the next thing that the partition has to do.
func (p *partition) earliest() vtime.Tick { return vtime.Min(p.gate.Earliest(), p.awayFrom()) }

// drain empties the gate. The wakes go with it, so the paused clients are forgotten until those are received again.
func (p *partition) drain(visit func(*core.Message)) {
	p.far, p.near = 0, nil
	p.gate.Drain(visit)
}
