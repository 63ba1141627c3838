package timelock

import "github.com/timelock-sim/timelock/internal/engine/vtime"

// pick chooses the partition that a thread should run next, and returns it with its bound. It returns none if no
// partition can run, and waiting if the one that can is left to another thread.
//
// The partition that is furthest behind comes first, since it is what holds the others back. But a partition's objects
// are in the cache of the thread that ran it last, and are slow to move. So there are two exceptions:
//   - A thread prefers a partition of its own that is only a little ahead of the earliest.
//   - It leaves the earliest to the thread that ran it last, if that thread is idle.
func (pool *workerPool) pick(w *worker) (int, vtime.Tick) {
	if pool.alarmed.Load() || pool.disbanding || pool.turns >= pool.turnLimit {
		return none, vtime.Tick{}
	}
	first, own := pool.candidates(w)
	if first == none {
		return none, vtime.Tick{}
	}

	owner := pool.slots[first].lastWorker
	ownerIsIdle := owner >= 0 && pool.workingOn[owner] == waiting
	if own != none && own != first {
		ahead := pool.slots[own].next.At - pool.slots[first].next.At
		if ownerIsIdle || ahead <= pool.bias[own] {
			bound := pool.boundOf(own)
			if pool.slots[own].next.Before(bound) {
				return own, bound
			}
		}
	}

	bound := pool.boundOf(first)
	switch {
	case !pool.slots[first].next.Before(bound):
		return none, vtime.Tick{}
	case ownerIsIdle:
		return waiting, vtime.Tick{}
	default:
		return first, bound
	}
}

// candidates returns the earliest partition that is neither running nor blocked, and the earliest such that this
// thread ran last. Either may be none.
func (pool *workerPool) candidates(w *worker) (first, own int) {
	first, own = none, none
	firstAt := pool.bound
	ownAt := pool.bound
	slots := pool.slots[:len(pool.parts)]
	for i := range slots {
		s := &slots[i]
		// ownAt is never before firstAt, so a partition that does not beat ownAt beats neither.
		if !s.next.Before(ownAt) || s.running {
			continue
		}
		isEarliest := s.next.Before(firstAt)
		isOwn := s.lastWorker == w.id
		if !(isEarliest || isOwn) || pool.isBlocked(i) {
			continue
		}
		if isEarliest {
			first, firstAt = i, s.next
		}
		if isOwn {
			own, ownAt = i, s.next
		}
	}
	return first, own
}

// isBlocked reports whether the outside or a running partition keeps partition i from taking its next message.
//
// It is quicker than boundOf, since it ignores the idle partitions. That is enough to find the earliest that can run.
// Suppose that an idle partition holds i back. Then that one is earlier, and if it can run, it is chosen before i. If
// it is itself blocked, then whatever blocks it blocks i too, since no detour is shorter than a distance.
func (pool *workerPool) isBlocked(i int) bool {
	next := pool.slots[i].next
	distance := pool.distance[i]
	outside := len(pool.parts)
	for _, j := range pool.workingOn {
		if j >= 0 && !next.Before(pool.slots[j].next.After(distance[j])) {
			return true
		}
	}
	return !next.Before(pool.slots[outside].next.After(distance[outside]))
}

// boundOf returns the earliest tick at which anything could still reach partition i. A turn must stop before it.
//
// If there is a thread for each partition, the bound may be lower than safety needs, to keep them abreast. Say that A
// is at 0 and B at 10, with a distance of 10 each way. A could run to 20 while B waits, then B to 30 while A waits,
// and so on: they would leapfrog, and never work at once. So A treats B as if it were at 0 too, and stops at 10. From
// there both run to 20 together.
func (pool *workerPool) boundOf(i int) vtime.Tick {
	bound := pool.bound
	own := pool.slots[i].next
	aligned := len(pool.parts) <= len(pool.workers)
	distance := pool.distance[i][:len(pool.slots)]
	for j := range pool.slots {
		s := &pool.slots[j]
		d := distance[j]
		isTooFarToMatter := s.next.At-bound.At > -d && s.nearClock.At > bound.At // as most are
		if isTooFarToMatter && !aligned {
			continue
		}
		next := s.next
		if j == i || next.At == vtime.Forever {
			continue
		}
		if aligned && j < len(pool.parts) {
			isJustAhead := own.Before(next) && next.At-own.At < d.Plus(d)
			if isJustAhead {
				next = own
			}
		}
		bound = vtime.Min(bound, vtime.Min(next.After(d), s.nearClock.Next()))
	}
	return bound
}
