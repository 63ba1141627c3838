package node

import (
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/place"
)

// Optimistic kernels may spend more on waiting, agreeing and undoing than a second thread
// gives: where every event crosses, or where a thread gets no processor. If they share one site,
// kernel 0 then gathers all the groups, and deals them out again when it has run for a while.

// regrouping is a kernel's part in that.
type regrouping struct {
	// Useful is about the time that the kernel has spent on work that was committed.
	Useful time.Duration
	// regroups means that the last round has asked for it, and dealt has the homes to go back to.
	regroups bool
	dealt    []int32

	// Kernel 0 judges a sample that began at these readings, and counts the poor ones in a row.
	wantsRegroup       bool
	sampled, wasUseful time.Duration
	poor               int
	dealAt             time.Duration
}

const (
	sampleTime  = 10 * time.Millisecond
	poorSamples = 3
	// The groups stay gathered for so many times as long as the run has taken.
	respite = 16
)

// Gathered reports whether kernel 0 has all the groups for now.
func (k *Kernel) Gathered() bool { return k.dealt != nil }

// judge is called on kernel 0 after each round, with the useful time of all kernels.
func (k *Kernel) judge(useful time.Duration) {
	now := k.Clock()
	if k.Gathered() || k.pilot != nil {
		k.wantsRegroup, k.sampled, k.wasUseful = k.Gathered() && now > k.dealAt, now, useful
		return
	}
	if k.Check { // it is to be checked too
		k.wantsRegroup = k.Agreement.Rounds()%16 == 7
		return
	}
	if took := now - k.sampled; took >= max(sampleTime, now/32) {
		if k.poor++; 5*(useful-k.wasUseful) > 3*took {
			k.poor = 0
		}
		k.sampled, k.wasUseful, k.wantsRegroup = now, useful, k.poor >= poorSamples
	}
}

// regroup gathers the groups or deals them out, between three rounds. It reports whether the
// run is still sound.
func (k *Kernel) regroup() bool {
	if k.engine.Rest(); !k.barrier() {
		return false
	}
	var queued []*core.Message
	k.engine.Drain(func(m *core.Message) { queued = append(queued, m) })
	if k.Gathered() {
		copy(k.Home, k.dealt)
		k.dealt = nil
	} else {
		k.dealt = slices.Clone(k.Home)
		clear(k.Home)
	}
	if !k.barrier() {
		return false
	}
	k.site.shipping.Lock()
	k.handOver(queued)
	if k.site.shipping.Unlock(); !k.barrier() {
		return false
	}
	k.wantsRegroup, k.poor, k.sampled = false, 0, k.Clock()
	if k.dealAt = respite * k.Clock(); k.Check {
		k.dealAt = 0
	}
	k.setDistances(place.Distances(k.World, k.Home, len(k.frames)))
	k.engine.Placed()
	return true
}
