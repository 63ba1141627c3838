package timelock

import (
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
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
	// offloaded is the time that all offloads have taken.
	offloaded time.Duration
	// away is sorted by clock, and awayAt is the first clock, or Forever.
	away   []*offload
	awayAt core.Time
	// leaving is the client whose stack is yielding so that it can be sent away.
	leaving *offload
	spare   []*offload
	// stretchCosts is indexed by a hash of the place in the model's code at which the stretch begins.
	stretchCosts map[uint64]*stretchCost

	// The present measurement of the kernel's pace began at measured events, and at the time since. It is looked at
	// again when the events reach measureAt.
	measured, measureAt int64
	since               time.Time
	// slow is what the last measurement found. It takes two in a row to count, since the thread may have been
	// descheduled during one.
	slow bool
	// heavy is the time spent on heavy offloads during the present measurement.
	heavy time.Duration
	// After watching clients and finding nothing heavy, the kernel does not watch again until watchAgainAt. The
	// backoff until then doubles each time.
	backoff      time.Duration
	watchAgainAt time.Time

	queue offloadQueue
	k     *node.Kernel
	// spins means that each thread has a processor.
	spins bool
}

// unlimited is a count of messages or events that is never reached.
const unlimited = math.MaxInt64

// allowHelpers lets the partition use the kernel's spare threads.
func (p *partition) allowHelpers(k *node.Kernel) {
	p.helpers = k.Job.SpareThreads(k.ID)
	p.k = k
	p.spins = k.Spins(k.Site, k.Threads)
	p.queue.wake.L = &p.queue.mu
	if p.helpers > 0 {
		p.stretchCosts = map[uint64]*stretchCost{}
		p.since = time.Now()
		p.measureAt = firstMeasureAt
		p.watchAgainAt = p.since.Add(firstWatchAfter)
	}
}

// recall brings the clients home that are away, and lets them run until they wait.
func (p *partition) recall(sound func() bool) {
	p.fuel = 0
	p.Stride = core.Anticipation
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

// offload is one stretch of a client's code that is run away from its kernel. at is the client's clock when it left.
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
	// The wall clock is first read after firstMeasureAt events, in case they are very slow, and from then on at least
	// once in maxMeasureGap.
	firstMeasureAt = 4
	maxMeasureGap  = 4096
	// firstWatchAfter skips the start of a run, which is always slow while its stacks are made.
	firstWatchAfter = 5 * measuredFor
	// These bound the time for which a kernel leaves its clients unwatched, after it has found nothing heavy.
	minBackoff = 16 * measuredFor
	maxBackoff = 10 * time.Second
	// retimeEvery is how seldom light code is offloaded all the same, in case it has become heavy.
	retimeEvery = 256
	// maxAway is the most clients that may be away at once.
	maxAway = 64
)

// measurePace turns the watching of clients on or off. While they are watched, Stride is 0, so that every operation
// calls Pause and so offloadIfHeavy. That costs time itself. So it goes on only while heavy code takes over a third of
// the time, and is tried ever more rarely if not.
func (p *partition) measurePace() {
	now := time.Now()
	events := p.Events - p.measured
	spent := now.Sub(p.since)
	if spent < measuredFor {
		p.measureAt = p.Events + min(events, maxMeasureGap)
		return
	}
	wasSlow := p.slow
	p.slow = spent > slowEvent*time.Duration(events)
	watching := p.Stride == 0
	switch {
	case watching && p.heavy > spent/3:
		p.backoff = 0
	case watching:
		p.Stride = core.Anticipation
		p.backoff = min(2*p.backoff+minBackoff, maxBackoff)
		p.watchAgainAt = now.Add(p.backoff)
	case p.slow && wasSlow && now.After(p.watchAgainAt):
		p.Stride = 0
	}
	p.measured = p.Events
	p.measureAt = p.Events + max(min(events/2, maxMeasureGap), 1)
	p.since = now
	p.heavy = 0
}

// offloadIfHeavy sends the running client away, if the code ahead of it is heavy.
func (p *partition) offloadIfHeavy(c *core.Client) {
	if c.Now.At <= p.Safe || len(p.away) >= maxAway || rebuild.MayLend(c) {
		return
	}
	// The place in the model's code is told by four return addresses, from above the engine's own five frames.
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
	h.visits++
	if h.mean < heavyStretch && h.visits%retimeEvery != 0 {
		return
	}
	if n := len(p.spare) - 1; n >= 0 {
		p.leaving = p.spare[n]
		p.spare = p.spare[:n]
	} else {
		p.leaving = new(offload)
	}
	*p.leaving = offload{client: c, at: c.Now, stretchCost: h}
	c.StepAway()
}

func insertByClock(offloads []*offload, o *offload) []*offload {
	i := len(offloads)
	for i > 0 && o.at.Before(offloads[i-1].at) {
		i--
	}
	return slices.Insert(offloads, i, o)
}

// sendAway queues the client that has just yielded for the helpers, and starts another helper if there is work for
// one.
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

// collectReturned makes the clients ready that the helpers have finished with, and reports whether there were any.
func (p *partition) collectReturned() bool {
	q := &p.queue
	if !q.someBack.Load() {
		return false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, o := range q.back {
		p.takeBack(o)
	}
	q.back = q.back[:0]
	q.someBack.Store(false)
	return true
}

// takeBack makes the client of a finished offload ready, and learns from the time that it took.
func (p *partition) takeBack(o *offload) {
	p.offloaded += o.took
	// The thread may have been descheduled during one offload. So its time is capped, and moves the mean only a
	// quarter of the way.
	capped := min(o.took, 4*o.stretchCost.mean+heavyStretch)
	o.stretchCost.mean += (capped - o.stretchCost.mean) / 4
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

// fetchHome gets a client home, when the kernel can do nothing without one. If there is an offload that no helper has
// begun, the kernel runs that itself. Otherwise it waits for a helper, or for an alarm.
func (p *partition) fetchHome() {
	if o := p.queue.take(); o != nil {
		o.run()
		p.takeBack(o)
		return
	}
	began := time.Now()
	for {
		someReturned := p.collectReturned()
		if someReturned || p.Alarm.Load() {
			return
		}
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

// awayFrom is the earliest clock among the clients that are away.
func (a *anticipators) awayFrom() vtime.Tick {
	if len(a.away) == 0 {
		return vtime.Never
	}
	return a.away[0].at
}
