package timelock

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// workerPool runs the partitions of one kernel on several threads. A thread picks the partition that is furthest
// behind (pick.go), runs it for a short turn (turn.go), publishes what it sent, and picks again. The tuner decides how
// many partitions and threads there are (tuner.go).
//
// # How far a partition may run
//
// The distance from one partition to another is the least virtual time in which the first can affect the second, by
// any route. So if a partition's next message is at 100, and its distance to another is 2, then nothing that it does
// can reach the other before 102.
//
// The invariant: a partition runs only up to its own bound, which is the least, over all other partitions, of their
// next message plus the distance from them. There is no window that is common to all. A short distance therefore holds
// back only the partition at its end, and the earliest partition can always go on.
//
// Threads never look inside each other's partitions. They see only a slot for each, under one lock. While a partition
// runs, its slot still shows the next message that it had when its turn began. That is too early, and so it is safe:
// it covers all that the turn may send. What the turn sends waits in the thread's outbox, and is published together
// with the new next message when the turn ends.
//
// # An example
//
// Two threads run the partitions A, B and C. The distance from A to B is 2, and every other distance is 10.
//
//	partition   next message   bound
//	A           100            min(105+10, 104+10) = 114
//	B           105            min(100+2,  104+10) = 102
//	C           104            min(100+10, 105+10) = 110
//
// Then:
//
//  1. The first thread picks A, which is furthest behind. B cannot run, since A may yet send it something for 102.
//     So the second thread picks C, and takes its messages before 110.
//  2. At 101, A posts a message to B for 103, which goes in the outbox. B's answer could be back at 103+10, so A
//     lowers its own bound from 114 to 113.
//  3. A's turn ends with its next message at 120. The thread writes that in A's slot, and puts the post in B's
//     slot, whose next message becomes 103.
//  4. C is still running, so its slot still says 104. B's bound is min(120+2, 104+10) = 114. The first thread
//     picks B, and takes the messages at 103 and 105, in that order.
//
// A paused client holds the others back too, as pause.go explains.
//
// # Other kernels
//
// To the other kernels the pool is one kernel. To the pool they are one more partition, the outside, which has a slot
// but never runs. The pool works in rounds. A round lasts until nothing is left below the bound that the kernels have
// agreed on, or its time or turns are used up, or an alarm is raised. Between rounds the other threads wait, and the
// kernel's own thread may touch every partition.
type workerPool struct {
	k     *node.Kernel
	parts []*partition
	// home gives each group's partition, or len(parts) for the outside.
	home []int32
	// distance[i][j] is the least time in which j can affect i.
	distance [][]core.Time
	// workers[0] is the kernel's own thread, and helpers waits for the others to end.
	workers []*worker
	helpers sync.WaitGroup
	// spins means that each thread has a processor, and so may wait actively.
	spins bool
	// began is the wall time at which this round began.
	began time.Duration
	// windows is the mean number of turns that a partition had had by the end of the last round.
	windows int64

	// The lock guards all the fields from here on, but for the atomic ones.

	// slots has one for each partition, and a last one for the outside.
	slots []slot
	// workingOn has, for each thread, the partition that it is running, or none, or waiting.
	workingOn []int32
	// bias is how far each partition may be ahead of the earliest, and still be preferred by the thread that has it in
	// its cache.
	bias []core.Time

	// To pass a cache line between threads takes as long as an event. So the fields that change at every turn are
	// together, and apart from the rest.
	_  cache.Gap
	mu sync.Mutex
	// running counts the turns under way, and turns all that have begun.
	running int
	turns   int64
	// lockTime is how long the lock has been held in this round, not counting the time since lockedAt.
	lockTime, lockedAt time.Duration
	_                  cache.Gap
	// version changes when a thread that found nothing to do should look again.
	version atomic.Uint64
	_       cache.Gap
	// alarmed ends the round early.
	alarmed atomic.Bool
	// inRound means that threads may take turns, and disbanding that they are to end.
	inRound, disbanding bool
	// No turn begins once turns has reached turnLimit, or once a turn has ended after the deadline.
	turnLimit int64
	deadline  time.Duration
	// bound is how far the kernel may go in this round, and limit is where the run ends.
	bound, limit vtime.Tick
	// ending and broken gather the partitions' stops and errors for the kernel.
	ending core.Ending
	broken error
	// changed wakes the threads that sleep for lack of work.
	changed sync.Cond
	_       cache.Gap
}

const (
	// biasDivisor makes a partition's bias a quarter of the shortest distance to it.
	biasDivisor = 4
	// lockTries is how often a spinning thread tries the lock before it blocks on it.
	lockTries = 4000
	// idleSpinTime is how long an idle thread spins. It is long enough for a turn under way to end.
	idleSpinTime = 2 * turnTime
	// looksPerClockRead spaces out a spinning thread's readings of the clock, which cost far more than a look.
	looksPerClockRead = 1000
)

// slot is what the other threads may know of a partition.
type slot struct {
	// next is its earliest message. nearClock is the earliest clock of its clients that are paused with less than the
	// lead. The other partitions must stop there, whatever their distance.
	next, nearClock vtime.Tick
	// mail is what has come for it since its turn began, and mailFrom the earliest of that.
	mail     []*core.Message
	mailFrom vtime.Tick
	// guests are the clients that have travelled to it meanwhile.
	guests []*core.Client
	// lastWorker is the thread that ran it last, or -1.
	lastWorker int32
	running    bool
}

// These stand in for a partition's number, in workingOn and in the result of pick. A thread that is waiting has found
// nothing to do, and will look again when it is notified.
const none, waiting = -1, -2

// worker is one thread. Its host has no objects. It holds what the thread lends to the partition that it runs.
type worker struct {
	*core.Host
	// load counts the messages that each group has taken on this thread.
	load []int64
	// mail and guests came for the partition before this turn. outbox and leaving go out at the end of it.
	mail, outbox    []*core.Message
	guests, leaving []*core.Client
	// busy is the time spent on turns in this round.
	busy time.Duration
	id   int32
	// sent counts the messages that it has passed between partitions, and calls the calls among them.
	sent, calls int64
	timeline    *probe.Timeline
	_           cache.Gap
}

// newWorkerPool moves the kernel's objects into the partitions of a layout, and starts the threads.
func newWorkerPool(k *node.Kernel, l layout, load []int64) *workerPool {
	n := len(l.parts)
	pool := &workerPool{
		k:         k,
		home:      slices.Repeat([]int32{int32(n)}, len(k.Home)),
		slots:     cache.Padded(n+1, slot{lastWorker: -1}),
		workingOn: cache.Padded[int32](l.threads, none),
		ending:    core.NoEnding,
	}
	pool.spins = k.Spins(k.Site, l.threads)
	pool.changed.L = &pool.mu
	for i, groups := range l.parts {
		p := newPartition(k, k.Branch())
		p.id = int32(i)
		p.home = pool.home
		p.lead = l.lead
		p.busiestGroup = groups[0]
		p.siblings = n
		p.export = func(m *core.Message) { pool.export(p, m) }
		for _, g := range groups {
			pool.home[g] = int32(i)
		}
		pool.parts = append(pool.parts, p)
	}

	from := place.Distances(k.World, pool.home, n+1)
	for i := range n {
		to := make([]core.Time, n+1)
		for j := range n {
			to[j] = min(from[j][i], l.lead) // a paused client may act as soon as the lead has passed
		}
		to[n] = from[n][i]
		pool.bias = append(pool.bias, slices.Min(to)/biasDivisor)
		pool.distance = append(pool.distance, to)
	}
	k.Move(func(group int32) *core.Host { return pool.partitionOf(group).Host })

	pool.workers = []*worker{{Host: k.Host, load: load, timeline: k.Timeline(0)}}
	for i := 1; i < l.threads; i++ {
		w := &worker{
			Host:     core.NewHost(k.World, k.Site),
			id:       int32(i),
			load:     cache.Padded[int64](len(load), 0),
			timeline: k.Timeline(i),
		}
		w.RecordBatch = k.RecordBatch
		pool.workers = append(pool.workers, w)
	}
	for _, w := range pool.workers[1:] {
		pool.helpers.Go(func() { pool.serve(w) })
	}
	return pool
}

func (pool *workerPool) partitionOf(group int32) *partition { return pool.parts[pool.home[group]] }

// beginRound sets the other threads to work, for at most so many turns and about so much wall time. It returns at
// once.
func (pool *workerPool) beginRound(turns int64, slice time.Duration) {
	pool.lock()
	defer pool.unlock()
	for i, p := range pool.parts {
		pool.slots[i].next = p.earliest()
		pool.slots[i].nearClock = p.nearClock()
	}
	// The flag is cleared before the kernel's is read, so that an alarm from another thread cannot be lost.
	pool.alarmed.Store(false)
	if pool.k.Alarm.Load() {
		pool.alarmed.Store(true)
	}
	// The kernel's bound covers the outside, but for the answers to what this round sends there.
	outside := &pool.slots[len(pool.parts)]
	outside.next = vtime.Never
	outside.nearClock = vtime.Never
	pool.began = pool.k.Clock()
	pool.bound = pool.k.Bound
	pool.limit = pool.k.Limit
	pool.turnLimit = pool.turns + turns
	pool.inRound = true
	pool.deadline = pool.began + slice
	pool.lockTime = 0
	pool.lockedAt = pool.began
	pool.notifyAll()
}

// finishRound has the kernel's own thread take turns until the round is over, and then gathers what the threads have
// produced into the kernel. It returns their total busy time, and the earliest of the partitions' earliestFree.
func (pool *workerPool) finishRound() (busy time.Duration, free vtime.Tick) {
	k := pool.k
	pool.lock()
	pool.work(pool.workers[0])
	held := pool.lockTime
	pool.unlock()

	most := time.Duration(0)
	for _, w := range pool.workers {
		if w.Host != k.Host {
			k.Collect(w.Host)
			k.Share(w.Host)
		}
		busy += w.busy
		most = max(most, w.busy)
		w.busy = 0
	}
	if len(pool.workers) > 1 {
		round := k.Clock() - pool.began
		k.Effort.Agreeing += round - most
		k.Effort.Shared += round - held
	}
	windows := pool.turns / int64(len(pool.parts))
	k.Effort.Windows = k.Effort.Windows + windows - pool.windows
	pool.windows = windows

	k.End(pool.ending)
	k.Break(pool.broken)

	// All mail goes into the gates, where the kernel looks for its earliest message between rounds.
	free = vtime.Never
	for i, p := range pool.parts {
		pool.takeMail(pool.workers[0], i)
		p.acceptMail(pool.workers[0])
		free = vtime.Min(free, p.earliestFree())
	}
	return busy, free
}

// serve is the main loop of each thread but the kernel's own.
func (pool *workerPool) serve(w *worker) {
	pool.lock()
	for !pool.disbanding {
		pool.work(w)
		if !pool.disbanding {
			pool.wait()
		}
	}
	pool.unlock()
}

// work takes turns until the round is over. The caller holds the lock, which is released during each turn and each
// wait. The thread that finds nothing to run, while no other is running, ends the round.
func (pool *workerPool) work(w *worker) {
	for pool.inRound {
		i, bound := pool.pick(w)
		if i == waiting {
			pool.changed.Broadcast() // the thread that the partition is left to may be asleep
		}
		switch {
		case i >= 0:
			pool.runTurn(w, i, bound)
		case pool.running > 0 || i == waiting:
			pool.workingOn[w.id] = waiting
			pool.wait()
			pool.workingOn[w.id] = none
		default:
			pool.inRound = false
			pool.notifyAll()
		}
	}
}

// lock spins for a while before it blocks. The lock is held only for a moment, and a sync.Mutex would pause for longer
// than that between its own tries.
func (pool *workerPool) lock() {
	for i := 0; pool.spins && i < lockTries; i++ {
		if pool.mu.TryLock() {
			cache.ClaimAll(pool.slots)
			cache.ClaimAll(pool.workingOn)
			pool.lockedAt = pool.k.Clock()
			return
		}
	}
	pool.mu.Lock()
	pool.lockedAt = pool.k.Clock()
}

// unlock also adds up the time for which the lock was held. That time is serial, however many threads there are.
func (pool *workerPool) unlock() {
	pool.lockTime += pool.k.Clock() - pool.lockedAt
	pool.mu.Unlock()
}

// notifyOne has one sleeping thread look for work again, and all that are spinning.
func (pool *workerPool) notifyOne() {
	if len(pool.workers) > 1 {
		pool.version.Add(1)
		pool.changed.Signal()
	}
}

// notifyAll has every idle thread look for work again.
func (pool *workerPool) notifyAll() {
	if len(pool.workers) > 1 {
		pool.version.Add(1)
		pool.changed.Broadcast()
	}
}

// wait releases the lock until there may be work. Waking a sleeping thread takes longer than most turns, so it spins
// first.
func (pool *workerPool) wait() {
	seen := pool.version.Load()
	if pool.spins {
		pool.unlock()
		for began := time.Now(); pool.version.Load() == seen && time.Since(began) < idleSpinTime; {
			for i := 0; i < looksPerClockRead && pool.version.Load() == seen; i++ {
			}
		}
		pool.lock()
	}
	if pool.version.Load() == seen {
		pool.lockTime += pool.k.Clock() - pool.lockedAt
		pool.changed.Wait()
		pool.lockedAt = pool.k.Clock()
	}
}

// alarm ends the turns that are under way. It may be called from any thread.
func (pool *workerPool) alarm() {
	pool.alarmed.Store(true)
	for _, p := range pool.parts {
		p.Alarm.Store(true)
	}
}

// earliest is the pool's next message, between rounds.
func (pool *workerPool) earliest() vtime.Tick {
	next := vtime.Never
	for _, p := range pool.parts {
		next = vtime.Min(next, p.earliest())
	}
	return next
}

// addLoad moves the threads' counts of load to the kernel's, between rounds.
func (pool *workerPool) addLoad() {
	for _, w := range pool.workers[1:] {
		for g, n := range w.load {
			pool.workers[0].load[g] += n
		}
		clear(w.load)
	}
}

// disband ends the threads, and gives all the objects and messages back to the undivided partition.
func (pool *workerPool) disband(undivided *partition) {
	pool.lock()
	pool.disbanding = true
	pool.notifyAll()
	pool.unlock()
	pool.helpers.Wait()

	k := pool.k
	pool.addLoad()
	for _, w := range pool.workers {
		if w.Host != k.Host {
			k.Dismiss(w.Host)
		}
		k.Effort.RemoteMessages += w.sent
		k.Effort.RemoteCalls += w.calls
	}
	for _, p := range pool.parts {
		k.Rejoin(p.Host)
		undivided.gateWaits += p.gateWaits
		p.drain(undivided.receive)
	}
}
