package timelock

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// InStep returns an engine that runs objects in the reference engine's order, for a model whose
// objects share memory. It has timeLock's gate, fetching and helping, but no anticipation.
//
// The invariant: holds and replies go through the gate like all else, so at most one client is
// ever ready to run, and it is the one whose message had the earliest stamp.
func InStep(k *node.Kernel) node.Engine {
	k.PauseFrom = -1
	t := newTimeLock(k)
	t.undivided.inStep = true
	t.undivided.Admits = func(*core.Client) bool { return false }
	return t
}
