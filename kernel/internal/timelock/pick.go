package timelock

import "github.com/timelock-sim/timelock/internal/engine/vtime"

// pick returns a partition that can run and its bound, or none, or waiting if the
// only such is for another thread.
func (pool *workerPool) pick(w *worker) (int, vtime.Tick) {
	if pool.alarmed.Load() || pool.disbands || pool.turns >= pool.lastOne {
		return none, vtime.Tick{}
	}
	// The thread's own earliest is no earlier than the earliest of all.
	first := -1
	own := -1
	firstAt := pool.bound
	ownAt := pool.bound
	slots := pool.slots[:len(pool.parts)]
	for i := range slots {
		s := &slots[i]
		if !s.next.Before(ownAt) || s.running {
			continue
		}
		earliest := s.next.Before(firstAt)
		if !earliest && s.last != w.id || pool.isBlocked(i) {
			continue
		}
		if earliest {
			first, firstAt = i, s.next
		}
		if s.last == w.id {
			own, ownAt = i, s.next
		}
	}
	if first < 0 {
		return none, vtime.Tick{}
	}
	// A partition is in the cache of the thread that had it last, and is left to that one
	// if it is waiting for work.
	last := pool.slots[first].last
	spoken := last >= 0 && pool.at[last] == waiting
	if own >= 0 && own != first && (spoken || pool.slots[own].next.At-pool.slots[first].next.At <= pool.bias[own]) {
		if bound := pool.boundOf(own); pool.slots[own].next.Before(bound) {
			return own, bound
		}
	}
	bound := pool.boundOf(first)
	switch {
	case !pool.slots[first].next.Before(bound):
		return none, vtime.Tick{}
	case spoken:
		pool.news.Broadcast()
		return waiting, vtime.Tick{}
	default:
		return first, bound
	}
}

// isBlocked reports whether the outside or a running partition keeps i from going on.
// If another does, then either that one is earlier and can run, or it is blocked, and
// so is i: no detour is shorter than a distance.
func (pool *workerPool) isBlocked(i int) bool {
	next := pool.slots[i].next
	distance := pool.distance[i]
	outside := len(pool.parts)
	for _, j := range pool.at {
		if j >= 0 && !next.Before(pool.slots[j].next.After(distance[j])) {
			return true
		}
	}
	return !next.Before(pool.slots[outside].next.After(distance[outside]))
}

func (pool *workerPool) boundOf(i int) vtime.Tick {
	bound := pool.bound
	own := pool.slots[i].next
	// With a partition for each thread, one that is behind stops where the others will.
	// If it ran as far as it safely can, they would leapfrog, and work only by turns.
	aligned := len(pool.parts) <= len(pool.workers)
	distance := pool.distance[i][:len(pool.slots)]
	for j := range pool.slots {
		s := &pool.slots[j]
		d := distance[j]
		if s.next.At-bound.At > -d && s.near.At > bound.At && !aligned {
			continue // most are too far away to matter
		}
		if next := s.next; j != i && next.At != vtime.Forever {
			if aligned && own.Before(next) && next.At-own.At < d.Plus(d) && j < len(pool.parts) {
				next = own
			}
			bound = vtime.Min(bound, vtime.Min(next.After(d), s.near.Next()))
		}
	}
	return bound
}
