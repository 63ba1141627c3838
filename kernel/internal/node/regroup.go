package node

import (
	"slices"
	"time"
)

// Time Warp's kernels may lose more by waiting, agreeing and undoing than they gain from their threads. That happens
// where every event crosses kernels, or where a thread gets no processor. If they share one site, kernel 0 then
// gathers all the groups. It deals them out again after a while, in case things have changed.

// regrouping is a kernel's part in gathering the groups and dealing them out.
type regrouping struct {
	// Useful is about the time that the kernel has spent on work that one thread would have had to do.
	Useful time.Duration
	// regroupDue means that the last round has asked for the groups to be gathered, or dealt out.
	regroupDue bool
	// dealt has the homes that the groups will go back to. It is nil unless they are gathered.
	dealt []int32

	// The rest serve on kernel 0, whose next estimation carries wantsRegroup.
	wantsRegroup bool
	// sampled and wasUseful are the wall time, and the useful time of all kernels, at the last round.
	sampled, wasUseful time.Duration
	// lost is the time that one thread would have saved. Earlier gains offset it, but only up to tolerableLoss.
	lost time.Duration
	// dealAt is the wall time at which gathered groups are dealt out again.
	dealAt time.Duration
}

const (
	// The kernels may lose tolerableLoss, plus the run's time so far over lossDivisor, before the groups are gathered.
	// So one burst of rollbacks, or one garbage collection, does not count against them.
	tolerableLoss = 60 * time.Millisecond
	lossDivisor   = 16
	// The groups stay gathered until the run has taken gatheredFactor times as long as when they were gathered.
	gatheredFactor = 8
	// A checked run regroups once in so many rounds, whether that pays or not, so that it is checked too.
	checkedRegroupEvery = 16
)

// Gathered reports whether kernel 0 has all the groups for now.
func (k *Kernel) Gathered() bool { return k.dealt != nil }

// judgeRegrouping decides whether to ask for a regrouping. It is called on kernel 0 after each round, with the useful
// time of all kernels.
func (k *Kernel) judgeRegrouping(useful time.Duration) {
	now := k.Clock()
	if k.Gathered() || k.pilot != nil {
		k.wantsRegroup = k.Gathered() && now > k.dealAt
		k.sampled = now
		k.wasUseful = useful
		return
	}
	if k.Check {
		k.wantsRegroup = k.Agreement.Rounds()%checkedRegroupEvery == 7
		return
	}
	k.lost = max(k.lost+now-k.sampled-(useful-k.wasUseful), -tolerableLoss)
	k.sampled = now
	k.wasUseful = useful
	k.wantsRegroup = k.lost > tolerableLoss+now/lossDivisor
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
	k.dealAt = gatheredFactor * k.Clock()
	if k.Check {
		k.dealAt = 0
	}
	k.engine.Placed()
	return true
}
