package node

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
)

// drain empties the engine's queue.
func (k *Kernel) drain() (queued []*core.Message) {
	k.engine.Drain(func(m *core.Message) { queued = append(queued, m) })
	return queued
}

// handOver moves the groups after a change of Home, while all kernels are at rest. queued is what this kernel has
// drained, and gives says whether it has any groups to give. It takes a round, and reports whether the run is still
// sound.
func (k *Kernel) handOver(queued []*core.Message, gives bool) bool {
	if gives {
		k.giveGroups(queued)
	}
	if !k.barrier() {
		return false
	}
	k.setDistances(place.Distances(k.World, k.Home, len(k.frames)))
	return true
}

// giveGroups moves each of the kernel's objects and queued messages to its new kernel, if that is on this site. It
// gives up the rest, of which the other sites have their own copies from the pilot.
func (k *Kernel) giveGroups(queued []*core.Message) {
	k.site.giving.Lock()
	defer k.site.giving.Unlock()
	kernels := k.site.kernels
	hostOf := func(group int32) *core.Host {
		if to := kernels[k.Home[group]]; to != nil {
			return to.Host
		}
		return nil
	}
	k.MoveLevels(hostOf)
	k.Move(hostOf)
	for _, m := range queued {
		to := kernels[k.Home[m.To.Group]]
		if to != nil {
			to.engine.Receive(m)
		} else {
			rebuild.SiteShelf(k.Host).AddStart(m)
		}
	}
}
