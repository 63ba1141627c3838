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

// handOver follows a change of Home, while all kernels rest. One that gives has its groups go to
// their kernels on this site, and gives up those of other sites. It takes a round, and reports
// whether the run is still sound.
func (k *Kernel) handOver(queued []*core.Message, gives bool) bool {
	if gives {
		k.give(queued)
	}
	if !k.barrier() {
		return false
	}
	k.setDistances(place.Distances(k.World, k.Home, len(k.frames)))
	return true
}

func (k *Kernel) give(queued []*core.Message) {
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
			rebuild.SiteShelf(k.Host).KeepStart(m)
		}
	}
}
