// Package gridlock finds, at the end of a run, the clients that wait for each other's units and always will.
//
// The invariant: a client is named only if nothing that is known could free it. So the search begins by taking every
// waiting client to be stuck, and then acquits each for whom there is a way out, until no more can be acquitted. A way
// out is a patience, an interrupt, or enough units in the hands of clients that are not stuck.
//
// Say that train A holds block 1 and wants block 2, B holds 2 and wants 1, and C wants 1 too. D holds 3, and wants 4
// from E, which is under way. E waits for nothing, so it will release 4, and D is acquitted. A, B and C stay stuck.
// Nobody waits for C, so it is only a victim, and A and B are named.
package gridlock

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Client is one that is in a gridlock.
type Client struct {
	Name string
	// Wants has only those of its requests that hold it up.
	Holds, Wants []Units
	key          uint64
}

// Units are some of a resource's or a pool's, and when they were acquired or asked for.
type Units struct {
	Monitor int32
	Count   int
	Since   core.Time
}

// waiter is a client that waits for units.
type waiter struct {
	stuck bool
	wants []*want
	holds []holding
}

type want struct {
	*core.Want
	at *resource
	// blocked means that it can never be served while those who are stuck stay so. behind is the client whose request
	// it cannot pass, if only that blocks it.
	blocked bool
	behind  *waiter
}

type holding struct {
	*core.Holding
	at *resource
}

// resource is a resource or a pool.
type resource struct {
	*core.Standing
	wants []*want
	// due means that its wants must be judged again.
	due bool
}

// search is the state of one call of Find.
type search struct {
	// final means that nothing at all is left to do, so that nobody has a way out.
	final     bool
	heirs     map[uint64]core.Time
	releasing map[core.GrantID]bool
	waiters   map[uint64]*waiter
	due       []*resource
}

// Find returns the clients that are in a gridlock, those who have waited longest first. final means that the run has
// ended because nothing was left to do.
func Find(w *core.World, standings []core.Standing, left *core.Survivors, final bool) []Client {
	s := &search{final: final, heirs: left.Heirs, releasing: map[core.GrantID]bool{}, waiters: map[uint64]*waiter{}}
	for _, id := range left.Releases {
		s.releasing[id] = true
	}
	s.enter(standings)
	if len(s.waiters) == 0 {
		return nil
	}
	// Where grants are sent in messages, any of them may be in other hands than its holder's.
	if !final && w.Sends(w.Class(s.due[0].Monitor).Grant) {
		return nil
	}
	for _, key := range left.Tasks {
		if c := s.waiters[key]; c != nil && !final {
			c.stuck = false
		}
	}

	for i := 0; i < len(s.due); i++ {
		s.judge(s.due[i])
	}
	return describe(s.entangled())
}

// enter lists the waiters with all that they want and hold. Each is taken to be stuck unless it has a patience.
func (s *search) enter(standings []core.Standing) {
	resources := make([]resource, len(standings))
	for i := range standings {
		r := &resources[i]
		r.Standing = &standings[i]
		for k := range r.Wants {
			wanted := &want{Want: &r.Wants[k], at: r, blocked: true}
			r.wants = append(r.wants, wanted)
			c := s.waiters[wanted.Client.Key]
			if c == nil {
				// A monitor that waits in one entry could still release in another.
				c = &waiter{stuck: !wanted.MayGiveUp && wanted.Client.Monitor == core.NoMonitor}
				s.waiters[wanted.Client.Key] = c
			}
			c.wants = append(c.wants, wanted)
		}
		s.makeDue(r)
	}
	for i := range resources {
		r := &resources[i]
		for k := range r.Holders {
			if c := s.waiters[r.Holders[k].Client.Key]; c != nil {
				c.holds = append(c.holds, holding{&r.Holders[k], r})
			}
		}
	}
}

func (s *search) makeDue(r *resource) {
	if !r.due && len(r.wants) > 0 {
		r.due = true
		s.due = append(s.due, r)
	}
}

// isLost reports whether some units will never be released.
func (s *search) isLost(r *resource, h *core.Holding) bool {
	if s.final {
		return true
	}
	holder := s.waiters[h.Client.Key]
	lastHeir, hasHeir := s.heirs[h.Client.Key]
	mayBeHandedOn := hasHeir && lastHeir >= h.Since
	isBeingReleased := s.releasing[core.GrantID{Monitor: r.Monitor, Admission: h.Admission}]
	return holder != nil && holder.stuck && !mayBeHandedOn && !isBeingReleased
}

// judge decides which of a resource's wants are blocked, and acquits the clients that are then no longer stuck.
func (s *search) judge(r *resource) {
	r.due = false
	isBeyond := s.limitOf(r)
	var first *waiter // the first in order whose want is beyond the resource
	for _, w := range r.wants {
		c := s.waiters[w.Client.Key]
		w.blocked = isBeyond(w.Want)
		w.behind = nil
		switch {
		case !w.InOrder:
		case !w.blocked && first != nil:
			w.blocked = true
			w.behind = first
		case w.blocked && first == nil && c.stuck:
			first = c
		}
		if c.stuck && !c.isBlocked() {
			s.acquit(c)
		}
	}
}

// limitOf returns a test of whether a want is more than the resource will ever have free.
func (s *search) limitOf(r *resource) func(*core.Want) bool {
	if r.Yields && !s.final {
		return func(*core.Want) bool { return false }
	}
	left := r.Most
	lostUnits := map[int]bool{}
	for i := range r.Holders {
		h := &r.Holders[i]
		if s.isLost(r, h) && !lostUnits[h.Unit] {
			left -= h.Units
			lostUnits[h.Unit] = h.Unit != core.NoUnit // several may share a pool's unit, in a batch
		}
	}
	return func(w *core.Want) bool {
		if w.Suits == "" {
			return w.Units > left
		}
		for unit := range len(w.Suits) {
			if w.Suits[unit] != 0 && !lostUnits[unit] {
				return false
			}
		}
		return true
	}
}

// isBlocked reports whether something that the client needs is blocked, or all that it has a choice of.
func (c *waiter) isBlocked() bool {
	blocked := 0
	for _, w := range c.wants {
		if w.blocked {
			blocked++
		}
	}
	return blocked >= max(c.wants[0].Choices, 1)
}

// acquit notes that a client will go on. What it holds may then free others, and so may its leaving a line.
func (s *search) acquit(c *waiter) {
	c.stuck = false
	for _, h := range c.holds {
		s.makeDue(h.at)
	}
	for _, w := range c.wants {
		s.makeDue(w.at)
	}
}

// describe puts the waiters in the form and the order in which they are reported.
func describe(waiters []*waiter) (all []Client) {
	for _, c := range waiters {
		described := Client{Name: c.wants[0].Name, key: c.wants[0].Client.Key}
		for _, h := range c.holds {
			described.Holds = append(described.Holds, Units{h.at.Monitor, h.Units, h.Since})
		}
		for _, w := range c.wants {
			if w.blocked {
				described.Wants = append(described.Wants, Units{w.at.Monitor, w.Units, w.Since})
			}
		}
		all = append(all, described)
	}
	slices.SortFunc(all, func(a, b Client) int {
		return cmp.Or(cmp.Compare(a.Wants[0].Since, b.Wants[0].Since), cmp.Compare(a.Name, b.Name), cmp.Compare(a.key, b.key))
	})
	return all
}
