package core

import (
	"cmp"
	"iter"
	"slices"
	"sort"
	"unsafe"
)

// Suspended holds the entries that are in a monitor, or at its door, and not running.
// It is kept apart from the model's state, so that a state with conditions
// stays flat and cheap to save.
type Suspended struct {
	// Holder keeps the monitor occupied while it holds or calls another monitor.
	Holder Suspension
	// Awaits is the hash of the holder's call, or the sequence number of its timer.
	Awaits uint64
	// Calling tells which.
	Calling bool
	// Urgent is a stack of signallers, and of waiters that a broadcast released.
	Urgent []Suspension
	// Entrance queues new calls and timed-out waiters while the monitor is occupied.
	Entrance []Suspension
	// Queues is sorted by condition.
	Queues []Queue
	// Conds counts the conditions that have been given a number.
	Conds uint64
}

// Suspension is a delegator at the point where it suspended. One that has not begun
// has a zero Mark.
type Suspension struct {
	*Delegator
	Log  *Note
	Mark Mark
}

// Queue is the waiters of one condition, in the order that they will be served.
type Queue struct {
	Cond    uint64
	Waiters []Waiter
	room    []Waiter // the whole array, so that an emptied queue starts over in it
}

// Waiter is an entry in a condition's queue.
type Waiter struct {
	Suspension
	Priority int
	// Timer is one more than the sequence number of its timeout, or 0.
	Timer uint64
}

func (m *Monitor) suspended() *Suspended {
	if m.Suspended == nil {
		m.Suspended = new(Suspended)
	}
	return m.Suspended
}

func (m *Monitor) occupied() bool { return m.Suspended != nil && m.Suspended.Holder.Delegator != nil }

// Settle passes a free monitor on: to the signallers first, then to the
// entrance. It returns as Take does.
func (m *Monitor) Settle() bool {
	for suspended := m.Suspended; m.mode == live && !m.occupied(); {
		if len(suspended.Urgent) > 0 {
			m.timedOut = false
			m.resume(suspended.popUrgent())
			continue
		}
		if len(suspended.Entrance) == 0 {
			break
		}
		next := suspended.Entrance[0]
		suspended.Entrance[0], suspended.Entrance = Suspension{}, suspended.Entrance[1:]
		if next.Mark.Ops > 0 {
			m.timedOut = true
			m.resume(next)
		} else if !m.enter(m.admit(next.Delegator)) {
			return false
		}
	}
	m.mode = idle
	return true
}

// admit readies a call that waited at the entrance. A saved set may still show
// it there, so the delegator that runs is then a new one.
func (m *Monitor) admit(a *Delegator) *Delegator {
	if m.Undoable() {
		return m.delegate(a.Call)
	}
	return a
}

func (h *Suspended) popUrgent() Suspension {
	top := h.Urgent[len(h.Urgent)-1]
	h.Urgent = h.Urgent[:len(h.Urgent)-1]
	return top
}

func (h *Suspended) find(cond uint64) (int, bool) {
	// Most monitors have a few conditions, all still here and numbered from 1.
	if i := int(cond) - 1; uint(i) < uint(len(h.Queues)) && h.Queues[i].Cond == cond {
		return i, true
	}
	return sort.Find(len(h.Queues), func(i int) int { return cmp.Compare(cond, h.Queues[i].Cond) })
}

// queue returns the queue of a condition, or nil if nobody waits on it.
func (h *Suspended) queue(cond uint64) *Queue {
	if h == nil {
		return nil
	}
	if i, ok := h.find(cond); ok && len(h.Queues[i].Waiters) > 0 {
		return &h.Queues[i]
	}
	return nil
}

func (h *Suspended) Enqueue(cond uint64, w Waiter) {
	i, ok := h.find(cond)
	if !ok {
		// A model may make conditions without end, so the empty queues must go.
		if len(h.Queues) == cap(h.Queues) && len(h.Queues) >= 8 {
			h.Queues = slices.DeleteFunc(h.Queues, func(q Queue) bool { return len(q.Waiters) == 0 })
			h.Queues = slices.Grow(h.Queues, len(h.Queues))
			i, _ = h.find(cond)
		}
		h.Queues = slices.Insert(h.Queues, i, Queue{Cond: cond})
	}
	q := &h.Queues[i]
	if n := len(q.Waiters); n == cap(q.Waiters) {
		if 2*n >= len(q.room) {
			q.room = make([]Waiter, 2*n+2)
		}
		q.Waiters = q.room[:copy(q.room, q.Waiters)]
	}
	at := len(q.Waiters)
	for at > 0 && q.Waiters[at-1].Priority < w.Priority {
		at--
	}
	q.Waiters = slices.Insert(q.Waiters, at, w)
}

func (q *Queue) remove(i int) Suspension {
	s := q.Waiters[i].Suspension
	copy(q.Waiters[1:], q.Waiters[:i])
	q.Waiters = q.Waiters[1:]
	return s
}

// timed returns the queue and the place of the waiter that a timer is for.
func (h *Suspended) timed(timer *Message) (*Queue, int) {
	if q := h.queue(timer.Re); q != nil {
		for i := range q.Waiters {
			if q.Waiters[i].Timer == timer.Seq+1 {
				return q, i
			}
		}
	}
	return nil, 0
}

func (h *Suspended) expects(timer *Message) bool {
	if timer.Re == 0 {
		return h.Holder.Delegator != nil && !h.Calling && h.Awaits == timer.Seq
	}
	q, _ := h.timed(timer)
	return q != nil
}

// Suspensions visits every delegator in the set, which may be nil.
func (h *Suspended) Suspensions() iter.Seq[*Suspension] {
	return func(yield func(*Suspension) bool) {
		if h == nil || h.Holder.Delegator != nil && !yield(&h.Holder) {
			return
		}
		for _, suspensions := range [][]Suspension{h.Urgent, h.Entrance} {
			for i := range suspensions {
				if !yield(&suspensions[i]) {
					return
				}
			}
		}
		for _, q := range h.Queues {
			for i := range q.Waiters {
				if !yield(&q.Waiters[i].Suspension) {
					return
				}
			}
		}
	}
}

// Clone returns a copy of the set, which may be nil.
func (h *Suspended) Clone() *Suspended {
	if h == nil {
		return nil
	}
	c := *h
	c.Urgent, c.Entrance, c.Queues = slices.Clone(h.Urgent), slices.Clone(h.Entrance), nil
	for _, q := range h.Queues {
		if len(q.Waiters) > 0 {
			c.Queues = append(c.Queues, Queue{Cond: q.Cond, Waiters: slices.Clone(q.Waiters)})
		}
	}
	return &c
}

// Bytes is about the size of a clone.
func (h *Suspended) Bytes() int {
	suspensions := 8 + len(h.Urgent) + len(h.Entrance)
	for _, q := range h.Queues {
		suspensions += 4 + len(q.Waiters)
	}
	return suspensions * int(unsafe.Sizeof(Waiter{}))
}

// waiting counts the entries on the conditions of a set, which may be nil.
func (h *Suspended) waiting() (n int) {
	if h != nil {
		for i := range h.Queues {
			n += len(h.Queues[i].Waiters)
		}
	}
	return n
}
