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

// workerPool is the threads of a kernel that is split into partitions. A thread takes the
// partition that is furthest behind, runs it for a turn, and takes the next.
//
// There is no common window. The invariant: a partition runs only up to its own bound,
// the least over all others of their next message plus the distance from them. For one
// that is running, next stays what it was when its turn began, which covers all that it
// has yet to hand over. So a short leg holds back only the partition at its end, and
// the earliest partition can always go on.
//
// To the other kernels the pool is one kernel, and to the pool they are one more
// partition, the outside. A round lasts until nothing is left below the kernel's bound, or for
// a slice of time.
type workerPool struct {
	k     *node.Kernel
	parts []*partition
	// home gives each group's partition, or len(parts) for the outside.
	home []int32
	// distance[i][j] is the least time in which j can affect i.
	distance [][]core.Time
	workers  []*worker
	helpers  sync.WaitGroup
	spins    bool
	began    time.Duration // the round
	// windows is the turns that each partition had had, as of the last round.
	windows int64

	// slots has one for each partition, and the last for the outside. at has the partition
	// that each thread is running, or none, or waiting. They, and all below, are under the lock.
	slots []slot
	at    []int32
	// bias is how far ahead each partition may be, and still be kept by the thread that has
	// it in its cache.
	bias []core.Time

	// Each line that passes between threads takes as long as an event, so what changes at
	// every turn is together, and apart from the rest.
	_       cache.Gap
	mu      sync.Mutex
	running int
	turns   int64
	// held is for how long the lock has been held in this round, not counting the time since heldFrom.
	held, heldFrom time.Duration
	_              cache.Gap
	// version changes when a thread that found nothing to do should look again.
	version        atomic.Uint64
	_              cache.Gap
	alarmed        atomic.Bool
	open, disbands bool
	lastOne        int64
	deadline       time.Duration
	bound, limit   vtime.Tick
	ending         core.Ending
	broken         error
	news           sync.Cond
	_              cache.Gap
}

// slot is what the other threads may know of a partition.
type slot struct {
	// next is its earliest message, and near the earliest clock of a client that is
	// paused with less than the lead.
	next, near vtime.Tick
	// mail is what has come for it since its turn began, and mailFrom the earliest of that.
	mail     []*core.Message
	mailFrom vtime.Tick
	// guests are the clients that have travelled to it meanwhile.
	guests []*core.Client
	// last is the thread that had it last.
	last    int32
	running bool
}

// These stand for a partition that a thread is at.
const none, waiting = -1, -2

// worker is one thread. Its host has no objects: it holds what the thread lends.
type worker struct {
	*core.Host
	load            []int64
	mail, outbox    []*core.Message
	guests, leaving []*core.Client
	// busy is the time spent on turns in this round.
	busy        time.Duration
	id          int32
	sent, calls int64
	timeline    *probe.Timeline
	_           cache.Gap
}

func newWorkerPool(k *node.Kernel, l layout, load []int64) *workerPool {
	n := len(l.parts)
	pool := &workerPool{
		k:      k,
		home:   slices.Repeat([]int32{int32(n)}, len(k.Home)),
		slots:  cache.Padded(n+1, slot{last: -1}),
		at:     cache.Padded[int32](l.threads, none),
		ending: core.NoEnding,
	}
	pool.spins = k.Spins(k.Site, l.threads)
	pool.news.L = &pool.mu
	for i, groups := range l.parts {
		p := newPartition(k, k.Branch())
		p.id = int32(i)
		p.home = pool.home
		p.lead = l.lead
		p.name = groups[0]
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
			to[j] = min(from[j][i], l.lead) // paused clients promise no more
		}
		to[n] = from[n][i]
		pool.bias = append(pool.bias, slices.Min(to)/4)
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

// beginRound sets the other threads to work. It returns at once.
func (pool *workerPool) beginRound(turns int64, slice time.Duration) {
	pool.lock()
	defer pool.unlock()
	for i, p := range pool.parts {
		pool.slots[i].next, pool.slots[i].near = p.earliest(), p.nearest()
	}
	pool.alarmed.Store(false)
	if pool.k.Alarm.Load() {
		pool.alarmed.Store(true)
	}
	outside := &pool.slots[len(pool.parts)]
	outside.next = vtime.Never
	outside.near = vtime.Never
	pool.began = pool.k.Clock()
	pool.bound = pool.k.Bound
	pool.limit = pool.k.Limit
	pool.lastOne = pool.turns + turns
	pool.open = true
	pool.deadline = pool.began + slice
	pool.held, pool.heldFrom = 0, pool.began
	pool.tell(true)
}

// finishRound works along until the round is over, and gives the kernel what it
// brought. It returns the time that the threads were busy, and the kernel's free.
func (pool *workerPool) finishRound() (busy time.Duration, free vtime.Tick) {
	k := pool.k
	pool.lock()
	pool.work(pool.workers[0])
	held := pool.held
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
	free = vtime.Never
	for i, p := range pool.parts {
		pool.takeMail(pool.workers[0], i)
		p.read(pool.workers[0])
		free = vtime.Min(free, p.free())
	}
	return busy, free
}

// serve is the life of each thread but the kernel's own.
func (pool *workerPool) serve(w *worker) {
	pool.lock()
	for !pool.disbands {
		pool.work(w)
		if !pool.disbands {
			pool.wait()
		}
	}
	pool.unlock()
}

// work takes turns until the round is over. It holds the lock but for them.
func (pool *workerPool) work(w *worker) {
	for pool.open {
		if i, bound := pool.pick(w); i >= 0 {
			pool.turn(w, i, bound)
		} else if pool.running > 0 || i == waiting {
			pool.at[w.id] = waiting
			pool.wait()
			pool.at[w.id] = none
		} else {
			pool.open = false
			pool.tell(true)
		}
	}
}

// lock tries for a while before it waits. The lock is held only for a moment, and a
// mutex rests for longer than that between its own tries.
func (pool *workerPool) lock() {
	for i := 0; pool.spins && i < 4000; i++ {
		if pool.mu.TryLock() {
			cache.ClaimAll(pool.slots)
			cache.ClaimAll(pool.at)
			pool.heldFrom = pool.k.Clock()
			return
		}
	}
	pool.mu.Lock()
	pool.heldFrom = pool.k.Clock()
}

// unlock counts the time for which the lock was held, since no number of threads can share that.
func (pool *workerPool) unlock() {
	pool.held += pool.k.Clock() - pool.heldFrom
	pool.mu.Unlock()
}

// tell has one waiting thread look again, or all. Those that spin always do.
func (pool *workerPool) tell(all bool) {
	if len(pool.workers) == 1 {
		return
	}
	pool.version.Add(1)
	if all {
		pool.news.Broadcast()
	} else {
		pool.news.Signal()
	}
}

// wait returns when there may be news. Waking a sleeping thread takes longer than most
// turns, so it spins first.
func (pool *workerPool) wait() {
	seen := pool.version.Load()
	if pool.spins {
		pool.unlock()
		for began := time.Now(); pool.version.Load() == seen && time.Since(began) < 2*turnTime; {
			for i := 0; i < 1000 && pool.version.Load() == seen; i++ {
			}
		}
		pool.lock()
	}
	if pool.version.Load() == seen {
		pool.held += pool.k.Clock() - pool.heldFrom
		pool.news.Wait()
		pool.heldFrom = pool.k.Clock()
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

// disband ends the threads, and gives all the objects and messages back.
func (pool *workerPool) disband(undivided *partition) {
	pool.lock()
	pool.disbands = true
	pool.tell(true)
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
