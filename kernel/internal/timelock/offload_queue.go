package timelock

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// offloadQueue is what a kernel shares with its helpers: the offloads that are waiting to be run, and those that are
// back. The atomic flags say whether there are any, so that a thread can look without taking the lock.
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

// serve is the main loop of a helper thread.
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
