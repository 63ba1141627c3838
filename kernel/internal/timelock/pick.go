package timelock

import "github.com/timelock-sim/timelock/internal/vtime"

// pick returns a partition that can run and its bound, or none, or waiting if the
// only such is for another thread.
func (c *workerPool) pick(w *worker) (int, vtime.Tick) {
	if c.alarmed.Load() || c.disbands || c.turns >= c.lastOne {
		return none, vtime.Tick{}
	}
	first, own := -1, -1
	for i := range c.parts {
		s := &c.slots[i]
		if s.running || !s.next.Before(c.bound) {
			continue
		}
		earliest, ownEarliest := first < 0 || s.next.Before(c.slots[first].next), s.last == w.id && (own < 0 || s.next.Before(c.slots[own].next))
		if !earliest && !ownEarliest || c.isBlocked(i) {
			continue
		}
		if earliest {
			first = i
		}
		if ownEarliest {
			own = i
		}
	}
	if first < 0 {
		return none, vtime.Tick{}
	}
	// A partition is in the cache of the thread that had it last, and is left to that one
	// if it is waiting for work.
	last := c.slots[first].last
	spoken := last >= 0 && c.at[last] == waiting
	if own >= 0 && own != first && (spoken || c.slots[own].next.At-c.slots[first].next.At <= c.bias[own]) {
		if bound := c.boundOf(own); c.slots[own].next.Before(bound) {
			return own, bound
		}
	}
	switch bound := c.boundOf(first); {
	case !c.slots[first].next.Before(bound):
		return none, vtime.Tick{}
	case spoken:
		c.news.Broadcast()
		return waiting, vtime.Tick{}
	default:
		return first, bound
	}
}

// isBlocked reports whether the outside or a running partition keeps i from going on.
// If another does, then either that one is earlier and can run, or it is blocked, and
// so is i: no detour is shorter than a distance.
func (c *workerPool) isBlocked(i int) bool {
	next, distance, outside := c.slots[i].next, c.distance[i], len(c.parts)
	for _, j := range c.at {
		if j >= 0 && !next.Before(c.slots[j].next.After(distance[j])) {
			return true
		}
	}
	return !next.Before(c.slots[outside].next.After(distance[outside]))
}

func (c *workerPool) boundOf(i int) vtime.Tick {
	bound, own := c.bound, c.slots[i].next
	// With a partition for each thread, one that is behind stops where the others will.
	// If it ran as far as it safely can, they would leapfrog, and work only by turns.
	aligned := len(c.parts) <= len(c.workers)
	for j, d := range c.distance[i] {
		s := &c.slots[j]
		if next := s.next; j != i && next.At != vtime.Forever {
			if aligned && own.Before(next) && next.At-own.At < d.Plus(d) && j < len(c.parts) {
				next = own
			}
			bound = vtime.Min(bound, vtime.Min(next.After(d), s.near.Next()))
		}
	}
	return bound
}
