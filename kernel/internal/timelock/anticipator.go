package timelock

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/internal/util/mix"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// anticipators run heavy client code on other threads while the GVT advances.
//
// A client that is ahead of the GVT can affect nothing before its own clock. So it
// may leave its kernel after an operation, typically a Hold, and compute elsewhere
// until its next one, which brings it home. Meanwhile the kernel goes on up to that
// clock. Nothing but the client's own stack is touched away from home, so the
// result is the same whoever leaves.
//
// An offload costs a microsecond or two, so clients leave only when the kernel has
// proved slow, and only from places in their code that have proved heavy.
type anticipators struct {
	// helpers is how many threads the kernel may add, and started those it has.
	helpers, started int
	// away is sorted by clock, and awayAt is the first clock, or Forever.
	away   []*offload
	awayAt core.Time
	// leaving is the client whose stack is yielding so that it can be sent away.
	leaving      *offload
	spare        []*offload
	stretchCosts map[uint64]*stretchCost

	// The kernel's pace is measured again once its events reach measureAt.
	measured, measureAt int64
	since               time.Time
	// slow is what the last measurement found. One alone may have been descheduled.
	slow bool
	// heavy is the time spent on heavy offloads since then.
	heavy time.Duration
	// After watching and finding nothing heavy, the kernel rests from it.
	respite  time.Duration
	restedAt time.Time

	queue offloadQueue
	k     *node.Kernel
	// spins means that each thread has a processor.
	spins bool
}

const never = math.MaxInt64

// allowHelpers lets the partition use the kernel's spare threads.
func (p *partition) allowHelpers(k *node.Kernel) {
	p.helpers, p.k, p.spins, p.queue.wake.L = k.Job.SpareThreads(k.ID), k, k.Spins(k.Site, k.Threads), &p.queue.mu
	if p.helpers > 0 {
		p.stretchCosts = map[uint64]*stretchCost{}
		p.since = time.Now()
		p.measureAt = 4
		p.restedAt = p.since.Add(5 * measuredFor) // every run is slow at first, while its stacks are made
	}
}

// recall brings the clients home that are away, and lets them run until they wait.
func (p *partition) recall(sound func() bool) {
	p.fuel, p.Stride = 0, core.Anticipation
	for len(p.away) > 0 && sound() {
		p.Alarm.Store(false)
		p.fetchHome()
		p.run()
	}
}

// stretchCost is how long the code after one operation takes.
type stretchCost struct {
	mean   time.Duration
	visits int
}

type offload struct {
	client      *core.Client
	at          vtime.Tick
	stretchCost *stretchCost
	took        time.Duration
}

const (
	// slowEvent is the mean cost of an event from which clients are watched, and
	// heavyStretch the cost of a stretch of code that is worth an offload.
	slowEvent    = 2 * time.Microsecond
	heavyStretch = 8 * time.Microsecond
	// measuredFor is how long the kernel's pace is measured for.
	measuredFor = 2 * time.Millisecond
	maxAway     = 64
)

// measure turns the watching of clients on or off. Watching costs time itself, so
// it goes on only while it finds heavy code, and is tried ever more rarely if not.
func (p *partition) measure() {
	now := time.Now()
	events := p.Events - p.measured
	spent := now.Sub(p.since)
	if spent < measuredFor {
		p.measureAt = p.Events + min(events, 4096)
		return
	}
	wasSlow := p.slow
	p.slow = spent > slowEvent*time.Duration(events)
	watching := p.Stride == 0
	switch {
	case watching && p.heavy > spent/3:
		p.respite = 0
	case watching:
		p.Stride = core.Anticipation
		p.respite = min(2*p.respite+16*measuredFor, 10*time.Second)
		p.restedAt = now.Add(p.respite)
	case p.slow && wasSlow && now.After(p.restedAt):
		p.Stride = 0
	}
	p.measured = p.Events
	p.measureAt = p.Events + max(min(events/2, 4096), 1)
	p.since = now
	p.heavy = 0
}

// consider sends the running client away, if the code ahead of it is heavy.
func (p *partition) consider(c *core.Client) {
	if c.Now.At <= p.Safe || len(p.away) >= maxAway || rebuild.MayLend(c) {
		return
	}
	var pcs [4]uintptr
	var place uint64
	for _, pc := range pcs[:runtime.Callers(5, pcs[:])] {
		place = mix.Two(place, uint64(pc))
	}
	h := p.stretchCosts[place]
	if h == nil {
		h = &stretchCost{mean: heavyStretch}
		p.stretchCosts[place] = h
	}
	// Light code still gets an offload now and then, in case it has changed.
	h.visits++
	if h.mean < heavyStretch && h.visits%256 != 0 {
		return
	}
	if n := len(p.spare) - 1; n >= 0 {
		p.leaving = p.spare[n]
		p.spare = p.spare[:n]
	} else {
		p.leaving = new(offload)
	}
	*p.leaving = offload{client: c, at: c.Now, stretchCost: h}
	c.Leave()
}

func insertByClock(offloads []*offload, o *offload) []*offload {
	i := len(offloads)
	for i > 0 && o.at.Before(offloads[i-1].at) {
		i--
	}
	return slices.Insert(offloads, i, o)
}

// sendAway queues the client that has just yielded.
func (p *partition) sendAway() {
	o := p.leaving
	p.away = insertByClock(p.away, o)
	p.leaving = nil
	p.awayAt = p.away[0].at.At
	p.queue.put(o)
	if p.started < min(p.helpers, len(p.away)) {
		p.started++
		timeline := p.k.Timeline(p.started)
		p.queue.helpers.Go(func() { p.queue.serve(p.spins, p.k, timeline) })
	}
}

// welcome makes the clients ready that have come home.
func (p *partition) welcome() bool {
	q := &p.queue
	if !q.someBack.Load() {
		return false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, o := range q.back {
		p.arrive(o)
	}
	q.back = q.back[:0]
	q.someBack.Store(false)
	return true
}

func (p *partition) arrive(o *offload) {
	// One offload may have been descheduled, so the mean rises only slowly.
	o.stretchCost.mean += (min(o.took, 4*o.stretchCost.mean+heavyStretch) - o.stretchCost.mean) / 4
	if o.stretchCost.mean >= heavyStretch {
		p.heavy += o.took
	}
	p.Ready = append(p.Ready, o.client)
	p.spare = append(p.spare, o)
	i := slices.Index(p.away, o)
	p.away = slices.Delete(p.away, i, i+1)
	p.awayAt = vtime.Forever
	if len(p.away) > 0 {
		p.awayAt = p.away[0].at.At
	}
}

// fetchHome gets a client home, when the kernel can do nothing without one. If an
// offload has not begun, the kernel makes it itself.
func (p *partition) fetchHome() {
	if o := p.queue.take(); o != nil {
		o.run()
		p.arrive(o)
		return
	}
	for began := time.Now(); !p.welcome() && !p.Alarm.Load(); {
		if time.Since(began) > node.SpinTime || !p.spins {
			p.k.Sleep()
		}
	}
}

func (o *offload) run() {
	began := time.Now()
	new(fiber.Pool).Resume(o.client.Fiber) // a client comes home before it ends
	o.took = time.Since(began)
}

// offloadQueue is what a kernel shares with its helpers.
type offloadQueue struct {
	_             cache.Gap
	mu            sync.Mutex
	wake          sync.Cond
	waiting, back []*offload
	closed        bool
	helpers       sync.WaitGroup
	_             cache.Gap
	someWaiting   atomic.Bool
	_             cache.Gap
	someBack      atomic.Bool
	_             cache.Gap
}

func (q *offloadQueue) put(o *offload) {
	q.mu.Lock()
	q.waiting = insertByClock(q.waiting, o)
	q.someWaiting.Store(true)
	q.mu.Unlock()
	q.wake.Signal()
}

// take returns the waiting offload with the earliest clock, or nil.
func (q *offloadQueue) take() *offload {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) == 0 {
		return nil
	}
	o := q.waiting[0]
	q.waiting = slices.Delete(q.waiting, 0, 1)
	q.someWaiting.Store(len(q.waiting) > 0)
	return o
}

// serve is a helper's life.
func (q *offloadQueue) serve(spin bool, home *node.Kernel, timeline *probe.Timeline) {
	for {
		for o := q.take(); o != nil; o = q.take() {
			o.run()
			if timeline != nil {
				now := home.Clock()
				timeline.Add(now-o.took, now, o.client.Group)
			}
			q.mu.Lock()
			q.back = append(q.back, o)
			q.someBack.Store(true)
			q.mu.Unlock()
			home.Wake()
		}
		for began := time.Now(); spin && !q.someWaiting.Load() && time.Since(began) < node.SpinTime; {
		}
		q.mu.Lock()
		for len(q.waiting) == 0 && !q.closed {
			q.wake.Wait()
		}
		closed := q.closed
		q.mu.Unlock()
		if closed {
			return
		}
	}
}

// close ends the helpers, and leaves every client's stack at rest.
func (q *offloadQueue) close() {
	q.mu.Lock()
	q.closed, q.waiting = true, nil
	q.mu.Unlock()
	q.wake.Broadcast()
	q.helpers.Wait()
}

// awayFrom is the earliest clock among the clients that are away.
func (a *anticipators) awayFrom() vtime.Tick {
	if len(a.away) == 0 {
		return vtime.Never
	}
	return a.away[0].at
}
