package node

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// The limit on live objects is that of the whole run. Each round adds up a bound on them. Only
// if that exceeds the limit does kernel 0 gather the starts and ends, and count exactly.

// mostAlive is the kernel's share of the bound.
func (k *Kernel) mostAlive() int64 {
	if k.isReplica() {
		return 0
	}
	return k.Lives.Most()
}

// shipLives gives kernel 0 those that have yet to be counted.
func (k *Kernel) shipLives() {
	k.Lives.Settle(k.counted)
	if k.ID != 0 && !k.isReplica() {
		k.frames[0] = wire.Bytes(k.item(0, livesItem), Encode(k.Lives))
		k.Lives = core.Lives{}
	}
}

func (k *Kernel) readLives(r *wire.Reader) {
	var other core.Lives
	if Decoding.Unmarshal(r.Bytes(), &other) != nil {
		r.Fail()
	}
	k.Lives.Take(&other)
}

// countLives takes a round of its own, and reports whether the run is still sound.
func (k *Kernel) countLives() bool {
	k.shipRecords()
	k.shipLives()
	if !k.barrier() {
		return false
	}
	k.checkLives()
	k.counted = k.GVT
	k.Lives.Settle(k.counted)
	return k.Sound()
}

// checkLives releases the records up to the GVT, or to where the limit is exceeded. It also
// counts the starts at the GVT itself, lest one instant's fill the memory.
func (k *Kernel) checkLives() {
	if k.ID == 0 {
		before := k.Limit
		if k.GVT.Before(before) {
			before = k.GVT.Next()
		}
		exceeded, err := k.World.CheckLives(&k.Lives, before)
		k.releaseAll(vtime.Min(exceeded, k.GVT))
		k.Break(err)
	}
}
