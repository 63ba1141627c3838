package kernel

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// anticipators run heavy client code on other threads while the GVT advances.
//
// A client that is ahead of the GVT can affect nothing before its own clock. So it
// may leave its kernel after an operation, typically a Hold, and compute elsewhere
// until its next one, which brings it home. Meanwhile the kernel goes on up to that
// clock. Nothing but the client's own stack is touched away from home, so the
// result is the same whoever leaves.
//
// A trip costs a microsecond or two, so clients leave only when the kernel has
// proved slow, and only from places in their code that have proved heavy.
type anticipators struct {
	// helpers is how many threads the kernel may add, and started those it has.
	helpers, started int
	// away is sorted by clock, and awayAt is the first clock, or Forever.
	away   []*trip
	awayAt core.Time
	// leaving is the client whose stack is yielding so that it can be sent away.
	leaving *trip
	spare   []*trip
	habits  map[uint64]*habit

	// The kernel's pace is measured again once its events reach measureAt.
	measured, measureAt int64
	since               time.Time
	// heavy is the time spent on heavy trips since then.
	heavy time.Duration
	// After watching in vain, the kernel rests from it.
	respite  time.Duration
	restedAt time.Time

	queue tripQueue
}

// habit is how long the code after one operation takes.
type habit struct {
	mean   time.Duration
	visits int
}

type trip struct {
	client *core.Client
	at     tick
	habit  *habit
	took   time.Duration
}

const (
	// slowEvent is the mean cost of an event from which clients are watched, and
	// heavyStretch the cost of a stretch of code that is worth a trip.
	slowEvent    = 2 * time.Microsecond
	heavyStretch = 8 * time.Microsecond
	// measuredFor is how long the kernel's pace is measured for.
	measuredFor = 2 * time.Millisecond
	maxAway     = 64
)

// measure turns the watching of clients on or off. Watching costs time itself, so
// it goes on only while it finds heavy code, and is tried ever more rarely if not.
func (t *timeLock) measure() {
	now, events := time.Now(), t.Events-t.measured
	spent := now.Sub(t.since)
	if spent < measuredFor {
		t.measureAt = t.Events + min(events, 4096)
		return
	}
	switch watching := t.Stride == 0; {
	case watching && t.heavy > spent/3:
		t.respite = 0
	case watching:
		t.Stride, t.respite = core.Anticipation, min(2*t.respite+16*measuredFor, 10*time.Second)
		t.restedAt = now.Add(t.respite)
	case spent > slowEvent*time.Duration(events) && now.After(t.restedAt):
		t.Stride = 0
	}
	t.measured, t.measureAt, t.since, t.heavy = t.Events, t.Events+max(min(events/2, 4096), 1), now, 0
}

// consider sends the running client away, if the code ahead of it is heavy.
func (t *timeLock) consider(c *core.Client) {
	if c.Now.At <= t.Safe || len(t.away) >= maxAway {
		return
	}
	var pcs [4]uintptr
	var place uint64
	for _, pc := range pcs[:runtime.Callers(5, pcs[:])] {
		place = mix.Two(place, uint64(pc))
	}
	h := t.habits[place]
	if h == nil {
		h = &habit{mean: heavyStretch}
		t.habits[place] = h
	}
	// Light code still gets a trip now and then, in case it has changed.
	if h.visits++; h.mean < heavyStretch && h.visits%256 != 0 {
		return
	}
	if n := len(t.spare) - 1; n >= 0 {
		t.leaving, t.spare = t.spare[n], t.spare[:n]
	} else {
		t.leaving = new(trip)
	}
	*t.leaving = trip{client: c, at: c.Now, habit: h}
	c.Leave()
}

func insertByClock(trips []*trip, tr *trip) []*trip {
	i := len(trips)
	for i > 0 && tr.at.Before(trips[i-1].at) {
		i--
	}
	return slices.Insert(trips, i, tr)
}

// sendAway queues the client that has just yielded.
func (t *timeLock) sendAway() {
	tr := t.leaving
	t.leaving, t.away = nil, insertByClock(t.away, tr)
	t.awayAt = t.away[0].at.At
	t.queue.put(tr)
	if t.started < min(t.helpers, len(t.away)) {
		t.started++
		t.queue.helpers.Go(func() { t.queue.serve(t.station.Threads*t.station.Sites <= processors, &t.inbox) })
	}
}

// welcome makes the clients ready that have come home.
func (t *timeLock) welcome() bool {
	q := &t.queue
	if !q.someBack.Load() {
		return false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, tr := range q.back {
		t.arrive(tr)
	}
	q.back = q.back[:0]
	q.someBack.Store(false)
	return true
}

func (t *timeLock) arrive(tr *trip) {
	// One trip may have been descheduled, so the mean rises only slowly.
	tr.habit.mean += (min(tr.took, 4*tr.habit.mean+heavyStretch) - tr.habit.mean) / 4
	if tr.habit.mean >= heavyStretch {
		t.heavy += tr.took
	}
	t.Ready, t.spare = append(t.Ready, tr.client), append(t.spare, tr)
	i := slices.Index(t.away, tr)
	if t.away, t.awayAt = slices.Delete(t.away, i, i+1), vtime.Forever; len(t.away) > 0 {
		t.awayAt = t.away[0].at.At
	}
}

// fetch gets a client home, when the kernel can do nothing without one. If a
// trip has not begun, the kernel makes it itself.
func (t *timeLock) fetch() {
	if tr := t.queue.take(); tr != nil {
		tr.run()
		t.arrive(tr)
		return
	}
	for began := time.Now(); !t.welcome() && !t.Alarm.Load(); {
		if time.Since(began) > spinTime || t.station.Threads*t.station.Sites > processors {
			<-t.inbox.bell
		}
	}
}

func (tr *trip) run() {
	began := time.Now()
	tr.client.Fiber.Resume()
	tr.took = time.Since(began)
}

// tripQueue is what a kernel shares with its helpers.
type tripQueue struct {
	_             core.Gap
	mu            sync.Mutex
	wake          sync.Cond
	waiting, back []*trip
	closed        bool
	helpers       sync.WaitGroup
	_             core.Gap
	someWaiting   atomic.Bool
	_             core.Gap
	someBack      atomic.Bool
	_             core.Gap
}

func (q *tripQueue) put(tr *trip) {
	q.mu.Lock()
	q.waiting = insertByClock(q.waiting, tr)
	q.someWaiting.Store(true)
	q.mu.Unlock()
	q.wake.Signal()
}

// take returns the waiting trip with the earliest clock, or nil.
func (q *tripQueue) take() *trip {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) == 0 {
		return nil
	}
	tr := q.waiting[0]
	q.waiting = slices.Delete(q.waiting, 0, 1)
	q.someWaiting.Store(len(q.waiting) > 0)
	return tr
}

// serve is a helper's life.
func (q *tripQueue) serve(spin bool, home *inbox) {
	for {
		for tr := q.take(); tr != nil; tr = q.take() {
			tr.run()
			q.mu.Lock()
			q.back = append(q.back, tr)
			q.someBack.Store(true)
			q.mu.Unlock()
			home.ring()
		}
		for began := time.Now(); spin && !q.someWaiting.Load() && time.Since(began) < spinTime; {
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
func (q *tripQueue) close() {
	q.mu.Lock()
	q.closed, q.waiting = true, nil
	q.mu.Unlock()
	q.wake.Broadcast()
	q.helpers.Wait()
}

// awayFrom is the earliest clock among the clients that are away.
func (a *anticipators) awayFrom() tick {
	if len(a.away) == 0 {
		return vtime.Never
	}
	return a.away[0].at
}
