package kernel

import (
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
	// ready are the clients that have their message and have yet to run.
	ready []*core.Client
	// paused are those that anticipated too far, if lookahead makes that matter.
	paused     []*core.Client
	keepPaused bool
	// taken is the message that the scheduler is delivering.
	taken *core.Message
	over  bool
}

func newTimeLock(k *kernel) *timeLock {
	return &timeLock{kernel: k, keepPaused: len(k.frames) > 1 && k.World.HasLookahead()}
}

func (t *timeLock) run() {
	for !t.over {
		t.Fibers.Get(t).Resume()
	}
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
		for n := len(t.ready); n > 0; n = len(t.ready) {
			c := t.ready[n-1]
			t.ready = t.ready[:n-1]
			c.Resume()
		}
		if t.taken = t.due(); t.taken != nil {
			if !t.take(t.taken) {
				return
			}
		} else if !t.agree(t.freeFrom()) {
			t.over = true
			return
		}
	}
}

// due returns the first message at the gate, if it may pass now.
func (t *timeLock) due() *core.Message {
	if m := t.gate.first(); m != nil && m.Before(t.Bound) && !t.Alarm.Load() {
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
		t.ready = append(t.ready, c)
	}
	t.Free(m)
	return true
}

// help takes the first message if any stack can, and no client has to run first.
func (t *timeLock) help() bool {
	if len(t.ready) > 0 {
		return false
	}
	m := t.due()
	return m != nil && (m.To.Monitor == core.NoMonitor || m.Entry != nil && m.Entry.Serve != nil && m.Kind != core.Reply) && t.take(m)
}

func (t *timeLock) Send(m *core.Message) {
	if m.Kind == core.Call && m.At > t.Safe {
		t.counts.GateWaits++
	}
	switch {
	case !t.here(m.To.Group):
		t.export(m)
	case m.Kind == core.Reply && m.To.Monitor == core.NoMonitor:
		// A client waits for nothing else, so its reply need not queue.
		t.Commit(m)
		t.ready = append(t.ready, t.activate(m))
		t.Free(m)
	default:
		t.gate.push(m)
	}
}

func (t *timeLock) Await(c *core.Client) {
	for t.help() {
	}
	if n := len(t.ready) - 1; n >= 0 && t.ready[n] == c {
		t.ready = t.ready[:n]
	} else {
		c.Fiber.Yield()
	}
}

func (t *timeLock) Ended(c *core.Client) *core.Client {
	t.Retire(c)
	for t.help() {
	}
	if n := len(t.ready) - 1; n >= 0 && t.ready[n].Fiber == nil {
		c, t.ready = t.ready[n], t.ready[:n]
		return c
	}
	return nil
}

// Pause keeps a client within two spells of anticipation: it goes on once the
// GVT has passed all of the spell before last.
func (t *timeLock) Pause(c *core.Client) {
	wake := c.Lead.Last
	if c.Lead.Last = c.Now; c.Now.At >= t.Horizon {
		wake = c.Now
	} else if wake.At <= t.Safe {
		if !t.Alarm.Load() {
			return
		}
		wake = c.Now
	}
	if !t.keepPaused {
		c.Sleep(wake)
		return
	}
	c.Lead.Slot, t.paused = len(t.paused), append(t.paused, c)
	c.Sleep(wake)
	last := t.paused[len(t.paused)-1]
	t.paused[c.Lead.Slot], last.Lead.Slot = last, c.Lead.Slot
	t.paused = t.paused[:len(t.paused)-1]
}

// freeFrom is the earliest clock among the paused clients.
func (t *timeLock) freeFrom() tick {
	free := vtime.Never
	for _, c := range t.paused {
		free = vtime.Min(free, c.Now)
	}
	return free
}

func (t *timeLock) Alarmed(*core.Object)            {}
func (t *timeLock) receive(m *core.Message)         { t.gate.push(m) }
func (t *timeLock) earliest() tick                  { return t.gate.earliest() }
func (t *timeLock) drain(visit func(*core.Message)) { t.gate.drain(visit) }
