package timelock

import (
	"cmp"
	"fmt"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// turnTime is how long a turn may take. Until it ends, the others cannot know how far
// its partition has come.
const turnTime = 400 * time.Microsecond

// turn runs partition i on the calling thread, without the lock.
func (pool *workerPool) turn(w *worker, i int, bound vtime.Tick) {
	p := pool.parts[i]
	s := &pool.slots[i]
	fuel := cmp.Or(p.turnFuel, 16)
	limit := pool.limit
	pool.takeMail(w, i)
	s.running = true
	s.last = w.id
	pool.at[w.id] = int32(i)
	pool.running++
	pool.turns++
	pool.news.Signal() // there may be work for another
	pool.unlock()

	w.Swap(p.Host)
	began := pool.k.Clock()
	returned := false
	defer func() {
		r := recover()
		if !returned {
			p.Break(fmt.Errorf("partition %d, at %v: %v", i, p.Safe, r))
		}
		w.Swap(p.Host)
		ended := pool.k.Clock()
		w.busy += ended - began
		w.timeline.Add(began, ended, p.name)
		p.refuel(fuel, ended-began, turnTime)
		next := p.earliest()
		near := p.nearest()
		pool.lock()
		s.near = near
		s.running = false
		pool.at[w.id] = none
		if ended > pool.deadline {
			pool.lastOne = pool.turns
		}
		pool.handOver(w, p, next)
	}()
	p.worker = w
	p.load = w.load
	p.fuel = fuel
	p.Bound = bound
	p.Confine(limit)
	if p.Alarm.Load() {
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

func (pool *workerPool) takeMail(w *worker, i int) {
	s := &pool.slots[i]
	w.mail = append(w.mail[:0], s.mail...)
	s.mail = s.mail[:0]
	w.guests = append(w.guests[:0], s.guests...)
	s.guests = s.guests[:0]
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
func (pool *workerPool) export(p *partition, m *core.Message) {
	if m.Kind == core.Wake {
		p.handOn(p.Clients.Find(m.To.Key))
	}
	p.worker.outbox = append(p.worker.outbox, m)
	p.Bound = vtime.Min(p.Bound, m.Tick.After(pool.distance[p.id][pool.home[m.To.Group]]))
}

// handOver tells the pool what a turn did.
func (pool *workerPool) handOver(w *worker, p *partition, next vtime.Tick) {
	s := &pool.slots[p.id]
	s.next = next
	if len(s.mail) > 0 {
		s.next = vtime.Min(next, s.mailFrom)
	}
	for _, guest := range w.leaving {
		to := &pool.slots[pool.home[guest.Group]]
		if pool.k.Here(guest.Group) {
			to.guests = append(to.guests, guest)
		} else {
			pool.k.SeeOff(guest)
		}
	}
	w.leaving = w.leaving[:0]
	for _, m := range w.outbox {
		to := &pool.slots[pool.home[m.To.Group]]
		to.next = vtime.Min(to.next, m.Tick)
		if !pool.k.Here(m.To.Group) {
			pool.k.PassOn(m)
			w.Free(m)
			if pool.k.Alarm.Load() {
				pool.alarmed.Store(true)
			}
			continue
		}
		if len(to.mail) == 0 || m.Before(to.mailFrom) {
			to.mailFrom = m.Tick
		}
		to.mail = append(to.mail, m)
		w.sent++
		if m.Kind == core.Call {
			w.calls++
		}
	}
	w.outbox = w.outbox[:0]
	if p.Stop.Before(vtime.Never) {
		pool.ending.Merge(p.Ending)
		pool.limit = vtime.Min(pool.limit, p.Stop)
		pool.bound = vtime.Min(pool.bound, p.Stop)
	}
	if p.Broken != nil {
		pool.broken = p.Broken
	}
	if p.Broken != nil || w.HasManyRecords() {
		pool.alarmed.Store(true)
	}
	pool.running--
	pool.tell(false)
}
