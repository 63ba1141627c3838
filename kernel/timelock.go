package kernel

import (
	"math"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/fiber"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// timeLock is Bézivin's engine. A client runs ahead freely, and what it sends
// waits at the gate until the GVT gets there.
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
type timeLock struct {
	*kernel
	gate gate
	anticipators
	// paused are those that anticipated too far, if lookahead makes that matter.
	paused     []*core.Client
	keepPaused bool
	// taken is the message that the scheduler is delivering.
	taken *core.Message
	// serving is the stock monitor that a client's stack is running.
	serving *core.Monitor
	over    bool
	_       core.Gap
}

// crowded is the number of clients beyond which they no longer help. The next
// message is then hardly ever their own, and helping would double their stacks.
const crowded = 10_000

func newTimeLock(k *kernel) *timeLock {
	k.Direct = true
	t := &timeLock{kernel: k, keepPaused: len(k.frames) > 1 && k.World.HasLookahead()}
	t.awayAt, t.measureAt, t.queue.wake.L = vtime.Forever, math.MaxInt64, &t.queue.mu
	if t.helpers = k.station.spareThreads(k.id); t.helpers > 0 {
		t.habits, t.since, t.measureAt = map[uint64]*habit{}, time.Now(), 4
		t.restedAt = t.since.Add(5 * measuredFor) // every run is slow at first, while its stacks are made
	}
	return t
}

func (t *timeLock) run() {
	for !t.over {
		t.Fibers.Get(t).Resume()
	}
	t.queue.close()
	t.counts.Helpers = int64(t.started)
}

// Run schedules until the run is over or an entry keeps the stack.
func (t *timeLock) Run(f *fiber.Fiber) {
	t.Scheduler = f
	if mon := t.Unsettled; mon != nil {
		t.Unsettled = nil
		if !mon.Settle() {
			return
		}
		t.Free(t.taken)
	}
	for {
		t.runReady()
		if t.Events >= t.measureAt {
			t.measure()
		}
		if len(t.away) > 0 && t.welcome() {
			continue
		}
		if t.taken = t.due(); t.taken != nil {
			if !t.take(t.taken) {
				return
			}
		} else if len(t.away) > 0 && t.away[0].at.Before(t.Bound) && !t.Alarm.Load() {
			t.fetch()
		} else if !t.agree(t.freeFrom()) {
			t.over = true
			return
		}
	}
}

func (t *timeLock) runReady() {
	for n := len(t.Ready); n > 0; n = len(t.Ready) {
		c := t.Ready[n-1]
		t.Ready = t.Ready[:n-1]
		t.Reserve()
		if c.Resume(); t.leaving != nil {
			t.sendAway()
		}
	}
}

// rest brings the clients home that are away, and lets them run until they wait.
// The next agreement sets the bound again.
func (t *timeLock) rest() {
	t.Bound, t.Stride = tick{}, core.Anticipation
	for len(t.away) > 0 && t.sound() {
		t.Alarm.Store(false)
		t.fetch()
		t.runReady()
	}
}

// due returns the first message at the gate, if it may pass now.
func (t *timeLock) due() *core.Message {
	if m := t.gate.first(); m != nil && m.Before(t.Bound) && m.At < t.awayAt && !t.Alarm.Load() {
		return m
	}
	return nil
}

// take lets the first message through the gate. It reports whether the caller
// still has its stack.
func (t *timeLock) take(m *core.Message) bool {
	t.gate.pop()
	t.Safe = m.At
	c, kept := t.deliver(m)
	if !kept {
		return false
	}
	if c != nil {
		if t.Ready = append(t.Ready, c); m.Kind == core.Wake && t.keepPaused {
			last := t.paused[len(t.paused)-1]
			t.paused[c.Lead.Slot], last.Lead.Slot = last, c.Lead.Slot
			t.paused = t.paused[:len(t.paused)-1]
		}
	}
	t.Free(m)
	return true
}

// help serves the stock monitors' messages, and starts or wakes a client, for as
// long as no client is ready. own, if not nil, is the helper's call, which it
// keeps in hand since it may well pass without ever queueing.
func (t *timeLock) help(own *core.Message) {
	defer func() {
		if mon := t.serving; mon != nil {
			t.serving = nil
			mon.Caught(recover())
		}
		if own != nil {
			t.gate.push(own)
		}
	}()
	for len(t.Ready) == 0 && !t.Alarm.Load() {
		m := t.gate.first()
		if own != nil && (m == nil || own.Precedes(&m.Stamp)) {
			m = own
		}
		if m == nil || !m.Before(t.Bound) || m.At >= t.awayAt {
			return
		}
		if m.Kind > core.Post {
			if m.To.Monitor != core.NoMonitor && (m.Kind != core.Timer || m.Entry == nil) {
				return
			}
			t.take(m)
			continue
		}
		if m.Entry.Serve == nil {
			return
		}
		if m == own {
			own = nil
		} else {
			t.gate.pop()
		}
		if t.checker != nil {
			t.checker.passing(m)
		}
		t.CommitInOrder(m)
		t.serving = t.Monitor(m.To)
		t.serving.Serve(m)
		t.serving = nil
		t.Free(m)
	}
}

func (t *timeLock) Send(m *core.Message) {
	if !t.here(m.To.Group) {
		t.export(m)
		return
	}
	if t.gate.push(m); m.Kind == core.Wake && t.keepPaused {
		c := t.Clients.Find(m.To.Key)
		c.Lead.Slot, t.paused = len(t.paused), append(t.paused, c)
	}
}

func (t *timeLock) Call(c *core.Client, m *core.Message) {
	if m.At > t.Safe {
		t.counts.GateWaits++
	}
	if !t.here(m.To.Group) {
		t.export(m)
		m = nil
	}
	if m != nil && m.Entry.Serve == nil || t.Clients.Len() > crowded {
		if m != nil {
			t.gate.push(m)
		}
	} else {
		t.help(m)
	}
	if n := len(t.Ready) - 1; n >= 0 && t.Ready[n] == c {
		t.Ready = t.Ready[:n]
	} else {
		c.Fiber.Yield()
	}
}

func (t *timeLock) Ended(c *core.Client) *core.Client {
	t.Retire(c)
	t.help(nil)
	if n := len(t.Ready) - 1; n >= 0 && t.Ready[n].Fiber == nil {
		c, t.Ready = t.Ready[n], t.Ready[:n]
		return c
	}
	return nil
}

func (t *timeLock) Pause(c *core.Client) {
	if c.Ops-c.Lead.Ops >= core.Anticipation || c.Now.At >= t.Horizon {
		t.restrain(c)
	}
	if t.Stride == 0 {
		t.consider(c)
	}
}

// restrain keeps a client within two spells of anticipation: it goes on once the
// GVT has passed all of the spell before last.
func (t *timeLock) restrain(c *core.Client) {
	wake := c.Lead.Last
	c.Lead.Ops = c.Ops
	if c.Lead.Last = c.Now; c.Now.At >= t.Horizon {
		wake = c.Now
	} else if wake.At <= t.Safe {
		if !t.Alarm.Load() {
			return
		}
		wake = c.Now
	}
	c.Sleep(wake)
}

// freeFrom is the earliest clock among the clients that are paused or away.
func (t *timeLock) freeFrom() tick {
	free := t.awayFrom()
	for _, c := range t.paused {
		free = vtime.Min(free, c.Now)
	}
	return free
}

func (t *timeLock) Alarmed(*core.Object)            {}
func (t *timeLock) receive(m *core.Message)         { t.gate.push(m) }
func (t *timeLock) queued() int                     { return t.gate.len() }
func (t *timeLock) earliest() tick                  { return vtime.Min(t.gate.earliest(), t.awayFrom()) }
func (t *timeLock) drain(visit func(*core.Message)) { t.gate.drain(visit) }
