package kernel

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/cache"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/place"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// crew is the threads of a kernel that is split into partitions. A thread takes the
// partition that is furthest behind, runs it for a turn, and takes the next.
//
// There is no common window. The invariant: a partition runs only up to its own bound,
// the least over all others of their next message plus the distance from them. For one
// that is running, next stays what it was when its turn began, which covers all that it
// has yet to hand over. So a short leg holds back only the partition at its end, and
// the earliest partition can always go on.
//
// To the other kernels the crew is one kernel, and to the crew they are one more
// partition, the outside. A round lasts until nothing is left below the kernel's bound.
type crew struct {
	k     *kernel
	parts []*partition
	// home gives each group's partition, or len(parts) for the outside.
	home []int32
	// distance[i][j] is the least time in which j can affect i.
	distance [][]core.Time
	workers  []*worker
	helpers  sync.WaitGroup
	spins    bool
	began    time.Duration // the round

	_  cache.Gap
	mu sync.Mutex
	// slots has one for each partition, and the last for the outside.
	slots          []slot
	running        int
	open, disbands bool
	turns, lastOne int64
	bound, limit   tick
	ending         core.Ending
	broken         error
	news           sync.Cond
	_              cache.Gap
	// version changes when a thread that found nothing to do should look again.
	version atomic.Uint64
	_       cache.Gap
}

// slot is what the other threads may know of a partition.
type slot struct {
	// next is its earliest message, and near the earliest clock of a client that is
	// paused with less than the lead.
	next, near tick
	// mail is what has come for it since its turn began.
	mail     []*core.Message
	mailFrom tick
	last     *worker
	running  bool
	// bias is how far ahead it may be, and still be kept by the thread that has it in its cache.
	bias core.Time
	fuel int
}

// worker is one thread. Its host has no objects: it holds what the thread lends.
type worker struct {
	*core.Host
	load         []int64
	mail, outbox []*core.Message
	// busy is the time spent on turns in this round.
	busy time.Duration
	// at is the partition that it runs, or -1.
	at          int
	sent, calls int64
	history     *timeline
	_           cache.Gap
}

// turnTime is how long a turn may take. Until it ends, the others cannot know how far
// its partition has come.
const turnTime = 400 * time.Microsecond

func newCrew(k *kernel, l layout, load []int64) *crew {
	n := len(l.parts)
	c := &crew{k: k, home: slices.Repeat([]int32{int32(n)}, len(k.home)), slots: cache.Apart(n+1, slot{fuel: 16}), ending: core.NoEnding}
	c.news.L, c.spins = &c.mu, l.threads*k.station.Sites <= processors
	for i, groups := range l.parts {
		p := newPartition(k, k.Branch())
		p.id, p.home, p.lead, p.name, p.siblings = int32(i), c.home, l.lead, groups[0], n
		p.export = func(m *core.Message) { c.export(p, m) }
		for _, g := range groups {
			c.home[g] = int32(i)
		}
		c.parts = append(c.parts, p)
	}
	from := place.Distances(k.World, c.home, n+1)
	for i := range n {
		to := make([]core.Time, n+1)
		for j := range n {
			to[j] = min(from[j][i], l.lead) // paused clients promise no more
		}
		to[n] = from[n][i]
		c.distance, c.slots[i].bias = append(c.distance, to), slices.Min(to)/4
	}
	k.Move(func(group int32) *core.Host { return c.partitionOf(group).Host })

	c.workers = []*worker{{Host: k.Host, at: -1, load: load, history: k.timeline(0)}}
	for i := 1; i < l.threads; i++ {
		w := &worker{Host: core.NewHost(k.World, k.Rules), at: -1, load: cache.Apart[int64](len(load), 0), history: k.timeline(i)}
		w.RecordBatch, c.workers = k.RecordBatch, append(c.workers, w)
	}
	for _, w := range c.workers[1:] {
		c.helpers.Go(func() { c.serve(w) })
	}
	return c
}

func (c *crew) partitionOf(group int32) *partition { return c.parts[c.home[group]] }

// beginRound sets the other threads to work. It returns at once.
func (c *crew) beginRound(turns int64) {
	c.lock()
	defer c.mu.Unlock()
	for i, p := range c.parts {
		c.slots[i].next, c.slots[i].near = p.earliest(), p.nearest()
	}
	outside := &c.slots[len(c.parts)]
	outside.next, outside.near = vtime.Never, vtime.Never
	c.bound, c.limit, c.began, c.lastOne, c.open = c.k.Bound, c.k.Limit, c.k.station.clock(), c.turns+turns, true
	c.tell(true)
}

// finishRound works along until the round is over, and gives the kernel what it
// brought. It returns the time that the threads were busy, and the kernel's free.
func (c *crew) finishRound() (busy time.Duration, free tick) {
	k := c.k
	c.lock()
	c.work(c.workers[0])
	c.mu.Unlock()
	most := time.Duration(0)
	for _, w := range c.workers {
		if w.Host != k.Host {
			k.Collect(w.Host)
			k.Share(w.Host)
		}
		busy, most, w.busy = busy+w.busy, max(most, w.busy), 0
	}
	if len(c.workers) > 1 {
		k.counts.Agreeing += k.station.clock() - c.began - most
	}
	k.End(c.ending)
	k.Break(c.broken)
	free = vtime.Never
	for i, p := range c.parts {
		c.takeMail(c.workers[0], i)
		p.read(c.workers[0].mail)
		free = vtime.Min(free, p.free())
	}
	return busy, free
}

// serve is the life of each thread but the kernel's own.
func (c *crew) serve(w *worker) {
	c.lock()
	for !c.disbands {
		if c.work(w); !c.disbands {
			c.wait()
		}
	}
	c.mu.Unlock()
}

// work takes turns until the round is over. It holds the lock but for them.
func (c *crew) work(w *worker) {
	for c.open {
		if i, bound := c.pick(w); i >= 0 {
			c.turn(w, i, bound)
		} else if c.running > 0 {
			c.wait()
		} else {
			c.open = false
			c.tell(true)
		}
	}
}

// pick returns a partition that can run and its bound, or -1.
func (c *crew) pick(w *worker) (int, tick) {
	if c.k.Alarm.Load() || c.disbands || c.turns >= c.lastOne {
		return -1, tick{}
	}
	first, own := -1, -1
	for i := range c.parts {
		s := &c.slots[i]
		if s.running || !s.next.Before(c.bound) {
			continue
		}
		earliest, ownEarliest := first < 0 || s.next.Before(c.slots[first].next), s.last == w && (own < 0 || s.next.Before(c.slots[own].next))
		if !earliest && !ownEarliest || c.isBlocked(i) {
			continue
		}
		if earliest {
			first = i
		}
		if ownEarliest {
			own = i
		}
	}
	if own >= 0 && own != first && c.slots[own].next.At-c.slots[first].next.At <= c.slots[own].bias {
		if bound := c.boundOf(own); c.slots[own].next.Before(bound) {
			return own, bound
		}
	}
	if first >= 0 {
		if bound := c.boundOf(first); c.slots[first].next.Before(bound) {
			return first, bound
		}
	}
	return -1, tick{}
}

// isBlocked reports whether the outside or a running partition keeps i from going on.
// If another does, then either that one is earlier and can run, or it is blocked, and
// so is i: no detour is shorter than a distance.
func (c *crew) isBlocked(i int) bool {
	next, distance, outside := c.slots[i].next, c.distance[i], len(c.parts)
	for _, w := range c.workers {
		if j := w.at; j >= 0 && !next.Before(c.slots[j].next.After(distance[j])) {
			return true
		}
	}
	return !next.Before(c.slots[outside].next.After(distance[outside]))
}

func (c *crew) boundOf(i int) tick {
	bound, own := c.bound, c.slots[i].next
	// With a partition for each thread, one that is behind stops where the others will.
	// If it ran as far as it safely can, they would leapfrog, and work only by turns.
	aligned := len(c.parts) <= len(c.workers)
	for j, d := range c.distance[i] {
		s := &c.slots[j]
		if next := s.next; j != i && next.At != vtime.Forever {
			if aligned && own.Before(next) && next.At-own.At < d.Plus(d) && j < len(c.parts) {
				next = own
			}
			bound = vtime.Min(bound, vtime.Min(next.After(d), s.near.Next()))
		}
	}
	return bound
}

// turn runs partition i on the calling thread, without the lock.
func (c *crew) turn(w *worker, i int, bound tick) {
	p, s := c.parts[i], &c.slots[i]
	fuel, limit := s.fuel, c.limit
	c.takeMail(w, i)
	s.running, s.last, w.at = true, w, i
	c.running++
	c.turns++
	c.news.Signal() // there may be work for another
	c.mu.Unlock()

	w.Swap(p.Host)
	began, returned := c.k.station.clock(), false
	defer func() {
		if r := recover(); !returned {
			p.Break(fmt.Errorf("partition %d, at %v: %v", i, p.Safe, r))
		}
		w.Swap(p.Host)
		ended := c.k.station.clock()
		w.busy += ended - began
		w.history.Add(began, ended, p.name)
		if took := ended - began; took > turnTime || p.fuel <= 0 {
			fuel = min(int(int64(fuel-p.fuel)*int64(turnTime)/int64(max(took, 1))), 2*fuel, 1<<14) + 1
		}
		next, near := p.earliest(), p.nearest()
		c.lock()
		s.fuel, s.near, s.running, w.at = fuel, near, false, -1
		c.handOver(w, p, next)
	}()
	p.worker, p.load, p.fuel, p.Bound = w, w.load, fuel, bound
	if p.Confine(limit); p.Alarm.Load() {
		p.Alarm.Store(false)
	}
	p.read(w.mail)
	p.run()
	returned = true
}

func (c *crew) takeMail(w *worker, i int) {
	w.mail, c.slots[i].mail = append(w.mail[:0], c.slots[i].mail...), c.slots[i].mail[:0]
}

func (p *partition) read(mail []*core.Message) {
	for _, m := range mail {
		cache.Fetch(m) // from the other thread's cache, all at once
	}
	for _, m := range mail {
		p.gate.push(m)
	}
}

// export keeps a message for the end of the turn. Whatever it causes can come back
// only after the distance from its receiver, so the sender's bound ends there.
func (c *crew) export(p *partition, m *core.Message) {
	p.worker.outbox = append(p.worker.outbox, m)
	p.Bound = vtime.Min(p.Bound, m.Tick.After(c.distance[p.id][c.home[m.To.Group]]))
}

// handOver tells the crew what a turn did.
func (c *crew) handOver(w *worker, p *partition, next tick) {
	s := &c.slots[p.id]
	s.next = next
	if len(s.mail) > 0 {
		s.next = vtime.Min(next, s.mailFrom)
	}
	for _, m := range w.outbox {
		to := &c.slots[c.home[m.To.Group]]
		if to.next = vtime.Min(to.next, m.Tick); !c.k.here(m.To.Group) {
			c.k.forward(m)
			w.Free(m)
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
		c.k.Alarm.Store(true)
	}
	c.running--
	c.tell(false)
}

// lock tries for a while before it waits. The lock is held only for a moment, and a
// mutex rests for longer than that between its own tries.
func (c *crew) lock() {
	for i := 0; c.spins && i < 4000; i++ {
		if c.mu.TryLock() {
			return
		}
	}
	c.mu.Lock()
}

// tell has one waiting thread look again, or all. Those that spin always do.
func (c *crew) tell(all bool) {
	if len(c.workers) == 1 {
		return
	}
	if c.version.Add(1); all {
		c.news.Broadcast()
	} else {
		c.news.Signal()
	}
}

// wait returns when there may be news. Waking a sleeping thread takes longer than most
// turns, so it spins first.
func (c *crew) wait() {
	seen := c.version.Load()
	if c.spins {
		c.mu.Unlock()
		for began := time.Now(); c.version.Load() == seen && time.Since(began) < 2*turnTime; {
			for i := 0; i < 1000 && c.version.Load() == seen; i++ {
			}
		}
		c.lock()
	}
	if c.version.Load() == seen {
		c.news.Wait()
	}
}

// alarm ends the turns that are under way. It may be called from any thread.
func (c *crew) alarm() {
	for _, p := range c.parts {
		p.Alarm.Store(true)
	}
}

// earliest is the crew's next message, between rounds.
func (c *crew) earliest() tick {
	next := vtime.Never
	for _, p := range c.parts {
		next = vtime.Min(next, p.earliest())
	}
	return next
}

// addLoad moves the threads' counts of load to the kernel's, between rounds.
func (c *crew) addLoad() {
	for _, w := range c.workers[1:] {
		for g, n := range w.load {
			c.workers[0].load[g] += n
		}
		clear(w.load)
	}
}

// disband ends the threads, and gives all the objects and messages back.
func (c *crew) disband(whole *partition) {
	c.lock()
	c.disbands = true
	c.tell(true)
	c.mu.Unlock()
	c.helpers.Wait()

	k := c.k
	c.addLoad()
	for _, w := range c.workers {
		if w.Host != k.Host {
			k.Dismiss(w.Host)
		}
		k.counts.RemoteMessages += w.sent
		k.counts.RemoteCalls += w.calls
	}
	k.counts.Windows += c.turns / int64(len(c.parts))
	for _, p := range c.parts {
		k.Rejoin(p.Host)
		whole.gateWaits += p.gateWaits
		p.drain(whole.receive)
	}
}
