package core

import (
	"iter"
	"math"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/ordered"
)

// Suspended holds the entries that are in a monitor, or wait to enter it, and are not running. It is kept apart from
// the model's state, so that a state with conditions stays flat and cheap to save.
type Suspended struct {
	// Holder keeps the monitor occupied while it holds or calls another monitor.
	Holder Suspension
	// Awaits is the hash of the holder's call, or the sequence number of its timer.
	Awaits uint64
	// Calling means that the holder waits for a reply, and not for a timer.
	Calling bool
	// Urgent is a stack of signallers, and of waiters that a broadcast released.
	Urgent []Suspension
	// Entrance queues new calls and timed-out waiters while the monitor is occupied.
	Entrance []Suspension
	// Queues is sorted by condition.
	Queues []Queue
	// Conds counts the conditions that have been given a number.
	Conds uint64
	// spare is the memory of a queue that has emptied, for the next new condition to use.
	spare ordered.List[Waiter]
}

// Suspension is a delegator at the point where it suspended. One that has not begun
// has a zero Mark.
type Suspension struct {
	*Delegator
	Log  Log
	Mark Mark
}

// Queue is the waiters of one condition, in the order that they will be served.
type Queue struct {
	Cond    uint64
	Waiters ordered.List[Waiter]
	// timers gives the rank of each waiter by its Timer. It is made when a long queue is first searched.
	timers map[uint64]rank
}

// rank orders the waiters of a queue: the higher priority first, and then whoever began to wait earlier.
type rank struct {
	priority int
	ops      uint64
}

// follows reports whether a waiter of rank r is served after w.
func (r rank) follows(w *Waiter) bool {
	return w.Priority > r.priority || w.Priority == r.priority && w.Mark.Ops < r.ops
}

const (
	// minQueuesToPrune is how many queues a monitor has before the empty ones are worth removing.
	minQueuesToPrune = 8
	// maxScannedWaiters is the longest queue that is searched one by one, without a map of its timers.
	maxScannedWaiters = 16
)

// Waiter is an entry in a condition's queue.
type Waiter struct {
	Suspension
	Priority int
	// Timer is one more than the sequence number of its timeout, or 0.
	Timer uint64
}

// ensureSuspended returns m.Suspended, which it makes at first use.
func (m *Monitor) ensureSuspended() *Suspended {
	if m.Suspended == nil {
		m.Suspended = new(Suspended)
	}
	return m.Suspended
}

// occupied reports whether a suspended entry still has the monitor, so that no other may run.
func (m *Monitor) occupied() bool { return m.Suspended != nil && m.Suspended.Holder.Delegator != nil }

// RunWaiting runs the entries that can go on, until there are none or one keeps the monitor occupied. Those on the
// urgent stack come first, then those in WaitUntil, then those at the entrance. Like Take, it returns false if an
// entry kept the caller's stack.
func (m *Monitor) RunWaiting() bool {
	suspended := m.Suspended
	changed := true // the state may have changed since those in WaitUntil last looked at it
	for m.mode == live && !m.occupied() {
		if len(suspended.Urgent) > 0 {
			m.timedOut, m.stillWaits = false, false
			m.resume(suspended.popUrgent())
			changed = changed || !m.stillWaits
			continue
		}
		if q := suspended.untilQueue(); changed && q != nil {
			suspended.makeUrgent(q, q.Waiters.Len())
			changed = false
			continue
		}
		if len(suspended.Entrance) == 0 {
			break
		}
		next := suspended.Entrance[0]
		changed = true
		suspended.Entrance[0] = Suspension{}
		suspended.Entrance = suspended.Entrance[1:]
		if next.Mark.Ops > 0 { // it has begun, so it is a waiter that timed out
			m.timedOut = true
			m.resume(next)
		} else if !m.enter(m.delegatorToRun(next.Delegator)) {
			return false
		}
	}
	m.mode = idle
	return true
}

// delegatorToRun returns the delegator for a call that waited at the entrance. If a rollback may come, that is a new
// one, since a saved copy of Suspended may still have the old one at the entrance.
func (m *Monitor) delegatorToRun(a *Delegator) *Delegator {
	if m.Undoable() {
		return m.Delegate(a.Call)
	}
	return a
}

func (s *Suspended) popUrgent() Suspension {
	top := s.Urgent[len(s.Urgent)-1]
	s.Urgent = s.Urgent[:len(s.Urgent)-1]
	return top
}

// find returns the index of a condition in Queues, or where it belongs, and whether it is there.
func (s *Suspended) find(cond uint64) (int, bool) {
	// Most monitors have a few conditions, all still here and numbered from 1.
	if i := int(cond) - 1; uint(i) < uint(len(s.Queues)) && s.Queues[i].Cond == cond {
		return i, true
	}
	low, high := 0, len(s.Queues)
	if high == 0 || cond > s.Queues[high-1].Cond {
		return high, false
	}
	// The numbers are distinct and ascending, so cond is at most back places before the last. It is usually
	// just there, since the queues of recent conditions have seldom been removed.
	if back := s.Queues[high-1].Cond - cond; back < uint64(high) {
		low = high - 1 - int(back)
		if s.Queues[low].Cond == cond {
			return low, true
		}
	}
	for low < high {
		if mid := int(uint(low+high) / 2); s.Queues[mid].Cond < cond {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low, low < len(s.Queues) && s.Queues[low].Cond == cond
}

// queue returns the queue of a condition, or nil if nobody waits on it.
func (s *Suspended) queue(cond uint64) *Queue {
	if s == nil {
		return nil
	}
	if i, ok := s.find(cond); ok && s.Queues[i].Waiters.Len() > 0 {
		return &s.Queues[i]
	}
	return nil
}

// Enqueue adds a waiter to a condition's queue, in the order of its rank.
func (s *Suspended) Enqueue(cond uint64, w Waiter) {
	i, ok := s.find(cond)
	if !ok {
		// A model may make conditions without end, so the empty queues must go.
		if len(s.Queues) == cap(s.Queues) && len(s.Queues) >= minQueuesToPrune {
			s.Queues = slices.DeleteFunc(s.Queues, func(q Queue) bool { return q.Waiters.Len() == 0 })
			s.Queues = slices.Grow(s.Queues, len(s.Queues))
			i, _ = s.find(cond)
		}
		s.Queues = slices.Insert(s.Queues, i, Queue{Cond: cond, Waiters: s.spare})
		s.spare = ordered.List[Waiter]{}
	}
	q := &s.Queues[i]
	r := rank{w.Priority, w.Mark.Ops}
	if q.Waiters.Len() == 0 || r.follows(q.Waiters.Last()) {
		*q.Waiters.Append() = w
	} else {
		*q.Waiters.Insert(r.follows) = w
	}
	if q.timers != nil && w.Timer != 0 {
		q.timers[w.Timer] = r
	}
}

func (q *Queue) remove(at ordered.Position) Suspension {
	w := q.Waiters.At(at)
	if q.timers != nil {
		delete(q.timers, w.Timer)
	}
	s := w.Suspension
	q.Waiters.Drop(at)
	return s
}

// findTimedWaiter returns the queue and the position of the waiter that a timer is for. The queue is nil if that no
// longer waits.
func (s *Suspended) findTimedWaiter(timer *Message) (*Queue, ordered.Position) {
	q := s.queue(timer.Re)
	if q == nil {
		return nil, ordered.Position{}
	}
	if q.timers == nil && q.Waiters.Len() <= maxScannedWaiters {
		for at, w := range q.Waiters.All() {
			if w.Timer == timer.Seq+1 {
				return q, at
			}
		}
	} else if q.timers == nil {
		q.timers = map[uint64]rank{}
		for _, w := range q.Waiters.All() {
			q.timers[w.Timer] = rank{w.Priority, w.Mark.Ops}
		}
	}
	if r, ok := q.timers[timer.Seq+1]; ok {
		return q, q.Waiters.Search(r.follows)
	}
	return nil, ordered.Position{}
}

// makeUrgent moves the first n waiters of a queue to the urgent stack, so that they go on in their order.
func (s *Suspended) makeUrgent(q *Queue, n int) {
	for range n {
		s.Urgent = append(s.Urgent, q.remove(ordered.Position{}))
	}
	slices.Reverse(s.Urgent[len(s.Urgent)-n:])
	if len(s.Queues) >= manyConditions && q.Waiters.Len() == 0 && q.Cond != untilCond {
		s.spare = q.Waiters
		q.Waiters = ordered.List[Waiter]{}
	}
}

// entryAwaiting returns the entry that a timer is for, or nil. The receiver may be nil.
func (s *Suspended) entryAwaiting(timer *Message) *Delegator {
	if s != nil && timer.Re == 0 && !s.Calling && s.Awaits == timer.Seq {
		return s.Holder.Delegator
	}
	if q, at := s.findTimedWaiter(timer); q != nil {
		return q.Waiters.At(at).Delegator
	}
	return nil
}

// Suspensions visits every delegator in the set, which may be nil.
func (s *Suspended) Suspensions() iter.Seq[*Suspension] {
	return func(yield func(*Suspension) bool) {
		if s == nil || s.Holder.Delegator != nil && !yield(&s.Holder) {
			return
		}
		for _, suspensions := range [][]Suspension{s.Urgent, s.Entrance} {
			for i := range suspensions {
				if !yield(&suspensions[i]) {
					return
				}
			}
		}
		for i := range s.Queues {
			for _, w := range s.Queues[i].Waiters.All() {
				if !yield(&w.Suspension) {
					return
				}
			}
		}
	}
}

// Clone returns a copy of the set, which may be nil.
func (s *Suspended) Clone() *Suspended {
	if s == nil {
		return nil
	}
	c := *s
	c.Urgent = slices.Clone(s.Urgent)
	c.Entrance = slices.Clone(s.Entrance)
	c.Queues = nil
	c.spare = ordered.List[Waiter]{}
	for _, q := range s.Queues {
		if q.Waiters.Len() > 0 {
			c.Queues = append(c.Queues, Queue{Cond: q.Cond, Waiters: q.Waiters.Clone()})
		}
	}
	return &c
}

// Bytes is about the size of a clone. The set itself counts as 8 waiters, and each queue as 4.
func (s *Suspended) Bytes() int {
	suspensions := 8 + len(s.Urgent) + len(s.Entrance)
	for _, q := range s.Queues {
		suspensions += 4 + q.Waiters.Len()
	}
	return suspensions * int(unsafe.Sizeof(Waiter{}))
}

// Waiting counts the entries on the conditions of a set, which may be nil.
func (s *Suspended) Waiting() (n int) {
	if s != nil {
		for i := range s.Queues {
			n += s.Queues[i].Waiters.Len()
		}
	}
	return n
}

// untilCond is the condition on which all entries in WaitUntil wait. Its number sorts last in Queues.
const untilCond = math.MaxInt64

// untilQueue returns the queue of the entries in WaitUntil, or nil if there are none.
func (s *Suspended) untilQueue() *Queue {
	if s == nil || len(s.Queues) == 0 {
		return nil
	}
	if q := &s.Queues[len(s.Queues)-1]; q.Cond == untilCond && q.Waiters.Len() > 0 {
		return q
	}
	return nil
}
