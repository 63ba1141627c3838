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

// A turn is one thread's run of one partition. It takes the partition's mail under the lock, runs without the lock,
// and takes the lock again to publish what it sent. See workerPool for an example.
//
// A turn ends at the partition's bound, or when its fuel runs out. Fuel is a number of messages. It stands in for wall
// time, since to read the clock at each message would cost too much.

const (
	// turnTime is how long a turn should take. It is short, because the other threads cannot know how far a partition
	// has come until its turn ends.
	turnTime = 400 * time.Microsecond
	// firstFuel is the fuel of a partition whose speed is not yet known. It is small in case its messages are slow.
	firstFuel = 16
	// maxFuel is about the most that a turn gets, however quick its messages have been.
	maxFuel = 1 << 14
)

// runTurn runs partition i up to a bound, on the calling thread. The caller holds the lock, which is released
// meanwhile.
func (pool *workerPool) runTurn(w *worker, i int, bound vtime.Tick) {
	p := pool.parts[i]
	s := &pool.slots[i]
	fuel := cmp.Or(p.turnFuel, firstFuel)
	limit := pool.limit
	pool.takeMail(w, i)
	s.running = true
	s.lastWorker = w.id
	pool.workingOn[w.id] = int32(i)
	pool.running++
	pool.turns++
	pool.changed.Signal() // there may be work for another
	pool.unlock()

	w.Swap(p.Host)
	began := pool.k.Clock()
	returned := false
	// The turn must be published even after a panic or a runtime.Goexit, or the other threads would wait for ever.
	defer func() {
		r := recover()
		if !returned {
			p.Break(fmt.Errorf("partition %d, at %v: %v", i, p.Safe, r))
		}
		w.Swap(p.Host)
		ended := pool.k.Clock()
		w.busy += ended - began
		w.timeline.Add(began, ended, p.busiestGroup)
		p.fitTurnFuel(fuel, ended-began, turnTime)
		next := p.earliest()
		near := p.nearClock()

		pool.lock()
		s.nearClock = near
		s.running = false
		pool.workingOn[w.id] = none
		if ended > pool.deadline {
			pool.turnLimit = pool.turns
		}
		pool.publishTurn(w, p, next)
	}()

	p.worker = w
	p.load = w.load
	p.fuel = fuel
	p.Bound = bound
	p.LowerLimit(limit)
	if p.Alarm.Load() {
		p.Alarm.Store(false)
	}
	p.acceptMail(w)
	p.run()
	returned = true
}

// fitTurnFuel sets the fuel of later turns so that they take about the wanted time, given a turn that began with so
// much fuel and took so long. A short turn that had fuel left says nothing, and is ignored. The fuel at most doubles.
func (p *partition) fitTurnFuel(fuel int, took, wanted time.Duration) {
	if took > wanted || p.fuel <= 0 {
		used := int64(fuel - p.fuel)
		fitting := int(used * int64(wanted) / int64(max(took, 1)))
		p.turnFuel = min(fitting, 2*fuel, maxFuel) + 1
	}
}

// takeMail moves the messages and travellers that wait in slot i to the worker, so that they can be accepted without
// the lock.
func (pool *workerPool) takeMail(w *worker, i int) {
	s := &pool.slots[i]
	w.mail = append(w.mail[:0], s.mail...)
	s.mail = s.mail[:0]
	w.guests = append(w.guests[:0], s.guests...)
	s.guests = s.guests[:0]
}

// acceptMail brings what takeMail gave the worker into the partition. Travellers come first, since the mail may be for
// them.
func (p *partition) acceptMail(w *worker) {
	for _, m := range w.mail {
		cache.ClaimAll(unsafe.Slice(m, 1)) // from the other thread's cache, all at once
	}
	for _, c := range w.guests {
		p.AddClient(c)
	}
	for _, m := range w.mail {
		p.receive(m)
	}
}

// releaseTraveller takes the running client, which has travelled and is about to wait, out of the partition. Its new
// partition or kernel gets it at the end of the turn.
func (p *partition) releaseTraveller(c *core.Client) {
	p.RemoveClient(c)
	p.worker.leaving = append(p.worker.leaving, c)
}

// export puts a message for another partition in the outbox. A wake takes its client along. The receiver may answer,
// so the sender's bound is lowered to the earliest tick at which an answer could be back.
func (pool *workerPool) export(p *partition, m *core.Message) {
	if m.Kind == core.Wake {
		p.releaseTraveller(p.Clients.Find(m.To.Key))
	}
	p.worker.outbox = append(p.worker.outbox, m)
	wayBack := pool.distance[p.id][pool.home[m.To.Group]]
	p.Bound = vtime.Min(p.Bound, m.Tick.After(wayBack))
}

// publishTurn tells the other threads, under the lock, what a turn did: the partition's next message, what it sent,
// and whether it stopped or broke the run.
func (pool *workerPool) publishTurn(w *worker, p *partition, next vtime.Tick) {
	s := &pool.slots[p.id]
	s.next = next
	if len(s.mail) > 0 {
		s.next = vtime.Min(next, s.mailFrom)
	}
	pool.deliverTravellers(w)
	pool.deliverOutbox(w)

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
	pool.notifyOne()
}

// deliverTravellers puts each client that left during a turn in its new partition's slot, or gives it to the kernel if
// it is bound for the outside.
func (pool *workerPool) deliverTravellers(w *worker) {
	for _, guest := range w.leaving {
		to := &pool.slots[pool.home[guest.Group]]
		if pool.k.Here(guest.Group) {
			to.guests = append(to.guests, guest)
		} else {
			pool.k.QueueTraveller(guest)
		}
	}
	w.leaving = w.leaving[:0]
}

// deliverOutbox does the same for the messages that a turn sent.
func (pool *workerPool) deliverOutbox(w *worker) {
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
}
