package node

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// The limit on live objects holds for the run as a whole, but no kernel knows the whole count. So each round adds up a
// cheap upper bound. Only if that exceeds the limit does kernel 0 gather the times of all starts and ends, and count
// exactly.

// mostAlive is the kernel's share of the bound.
func (k *Kernel) mostAlive() int64 {
	if k.isReplica() {
		return 0
	}
	return k.Lives.UpperBound()
}

// shipLives sends kernel 0 the starts and ends that have yet to be counted.
func (k *Kernel) shipLives() {
	k.Lives.FoldBefore(k.countedUntil)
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

// countLives makes the exact count. It takes a round of its own, and reports whether the run is still sound.
func (k *Kernel) countLives() bool {
	k.shipRecords()
	k.shipLives()
	if !k.barrier() {
		return false
	}
	k.checkLives()
	k.countedUntil = k.GVT
	k.Lives.FoldBefore(k.countedUntil)
	return k.CheckSound()
}

// checkLives breaks the run, on kernel 0, if the limit was exceeded. It releases the records up to that point, or else
// up to the GVT. It counts the starts at the GVT itself too, or those of a single instant could fill the memory.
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
