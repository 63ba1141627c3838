package timelock

import (
	"cmp"
	"fmt"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// turnTime is how long a turn may take. Until it ends, the others cannot know how far
// its partition has come.
const turnTime = 400 * time.Microsecond

// turn runs partition i on the calling thread, without the lock.
func (c *workerPool) turn(w *worker, i int, bound vtime.Tick) {
	p, s := c.parts[i], &c.slots[i]
	fuel, limit := cmp.Or(p.turnFuel, 16), c.limit
	c.takeMail(w, i)
	s.running, s.last, c.at[w.id] = true, w.id, int32(i)
	c.running++
	c.turns++
	c.news.Signal() // there may be work for another
	c.mu.Unlock()

	w.Swap(p.Host)
	began, returned := c.k.Clock(), false
	defer func() {
		if r := recover(); !returned {
			p.Break(fmt.Errorf("partition %d, at %v: %v", i, p.Safe, r))
		}
		w.Swap(p.Host)
		ended := c.k.Clock()
		w.busy += ended - began
		w.history.Add(began, ended, p.name)
		p.refuel(fuel, ended-began, turnTime)
		next, near := p.earliest(), p.nearest()
		c.lock()
		if s.near, s.running, c.at[w.id] = near, false, none; ended > c.deadline {
			c.lastOne = c.turns
		}
		c.handOver(w, p, next)
	}()
	p.worker, p.load, p.fuel, p.Bound = w, w.load, fuel, bound
	if p.Confine(limit); p.Alarm.Load() {
		p.Alarm.Store(false)
	}
	p.read(w)
	p.run()
	returned = true
}

// refuel fits the next turn's fuel to a wanted time, after one that began with so much.
func (p *partition) refuel(fuel int, took, wanted time.Duration) {
	if took > wanted || p.fuel <= 0 {
		p.turnFuel = min(int(int64(fuel-p.fuel)*int64(wanted)/int64(max(took, 1))), 2*fuel, 1<<14) + 1
	}
}

func (c *workerPool) takeMail(w *worker, i int) {
	s := &c.slots[i]
	w.mail, s.mail = append(w.mail[:0], s.mail...), s.mail[:0]
	w.guests, s.guests = append(w.guests[:0], s.guests...), s.guests[:0]
}

func (p *partition) read(w *worker) {
	for _, m := range w.mail {
		cache.ClaimAll(unsafe.Slice(m, 1)) // from the other thread's cache, all at once
	}
	for _, c := range w.guests {
		p.Admit(c)
	}
	for _, m := range w.mail {
		p.receive(m)
	}
}

// handOn gives up the running client, which is about to wait, at the end of the turn.
func (p *partition) handOn(c *core.Client) {
	p.SeeOff(c)
	p.worker.leaving = append(p.worker.leaving, c)
}

// export keeps a message for the end of the turn. Whatever it causes can come back
// only after the distance from its receiver, so the sender's bound ends there.
func (c *workerPool) export(p *partition, m *core.Message) {
	if m.Kind == core.Wake {
		p.handOn(p.Clients.Find(m.To.Key))
	}
	p.worker.outbox = append(p.worker.outbox, m)
	p.Bound = vtime.Min(p.Bound, m.Tick.After(c.distance[p.id][c.home[m.To.Group]]))
}

// handOver tells the pool what a turn did.
func (c *workerPool) handOver(w *worker, p *partition, next vtime.Tick) {
	s := &c.slots[p.id]
	s.next = next
	if len(s.mail) > 0 {
		s.next = vtime.Min(next, s.mailFrom)
	}
	for _, guest := range w.leaving {
		if to := &c.slots[c.home[guest.Group]]; c.k.Here(guest.Group) {
			to.guests = append(to.guests, guest)
		} else {
			c.k.SeeOff(guest)
		}
	}
	w.leaving = w.leaving[:0]
	for _, m := range w.outbox {
		to := &c.slots[c.home[m.To.Group]]
		if to.next = vtime.Min(to.next, m.Tick); !c.k.Here(m.To.Group) {
			c.k.Bound = vtime.Min(c.k.Bound, c.k.Echo(c.k.Forward(m), m))
			w.Free(m)
			if c.k.Alarm.Load() {
				c.alarmed.Store(true)
			}
			continue
		}
		if len(to.mail) == 0 || m.Before(to.mailFrom) {
			to.mailFrom = m.Tick
		}
		to.mail = append(to.mail, m)
		if w.sent++; m.Kind == core.Call {
			w.calls++
		}
	}
	w.outbox = w.outbox[:0]
	if p.Stop.Before(vtime.Never) {
		c.ending.Merge(p.Ending)
		c.limit, c.bound = vtime.Min(c.limit, p.Stop), vtime.Min(c.bound, p.Stop)
	}
	if p.Broken != nil {
		c.broken = p.Broken
	}
	if p.Broken != nil || w.HasManyRecords() {
		c.alarmed.Store(true)
	}
	c.running--
	c.tell(false)
}
