package node

import (
	"slices"
	"time"
)

// Optimistic kernels may spend more on waiting, agreeing and undoing than a second thread
// gives: where every event crosses, or where a thread gets no processor. If they share one site,
// kernel 0 then gathers all the groups, and deals them out again when it has run for a while.

// regrouping is a kernel's part in that.
type regrouping struct {
	// Useful is about the time that the kernel has spent on work that one thread would have had to do.
	Useful time.Duration
	// regroups means that the last round has asked for it, and dealt has the homes to go back to.
	regroups bool
	dealt    []int32

	// Kernel 0 last judged them at these readings. lost is the time that
	// one thread would have saved, since the kernels were last ahead of it.
	wantsRegroup       bool
	sampled, wasUseful time.Duration
	lost               time.Duration
	dealAt             time.Duration
}

const (
	// The kernels may lose so much, and a little of the time so far, to a burst or a collection.
	patience = 60 * time.Millisecond
	// The groups stay gathered for so many times as long as the run has taken.
	respite = 8
)

// Gathered reports whether kernel 0 has all the groups for now.
func (k *Kernel) Gathered() bool { return k.dealt != nil }

// judge is called on kernel 0 after each round, with the useful time of all kernels.
func (k *Kernel) judge(useful time.Duration) {
	now := k.Clock()
	if k.Gathered() || k.pilot != nil {
		k.wantsRegroup = k.Gathered() && now > k.dealAt
		k.sampled = now
		k.wasUseful = useful
		return
	}
	if k.Check { // it is to be checked too
		k.wantsRegroup = k.Agreement.Rounds()%16 == 7
		return
	}
	k.lost = max(k.lost+now-k.sampled-(useful-k.wasUseful), -patience)
	k.sampled = now
	k.wasUseful = useful
	k.wantsRegroup = k.lost > patience+now/16
}

// regroup gathers the groups or deals them out, between three rounds. It reports whether the
// run is still sound.
func (k *Kernel) regroup() bool {
	k.engine.Rest()
	if !k.barrier() {
		return false
	}
	queued := k.drain()
	if k.Gathered() {
		copy(k.Home, k.dealt)
		k.dealt = nil
	} else {
		k.dealt = slices.Clone(k.Home)
		clear(k.Home)
	}
	if !k.barrier() || !k.handOver(queued, true) {
		return false
	}
	k.sampled = k.Clock()
	k.wantsRegroup = false
	k.lost = 0
	k.dealAt = respite * k.Clock()
	if k.Check {
		k.dealAt = 0
	}
	k.engine.Placed()
	return true
}
