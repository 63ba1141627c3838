package main

import (
	"path/filepath"
)

// waitingRows are for a model in which many entries wait. Its package and its model have the name of its
// folder.
func (b *bench) waitingRows() []comparison {
	v := variant{folder: b.workshop, model: "Model"}
	model := filepath.Base(b.workshop) + " --until 10d"
	run := func(release int, how string) side { return long(b.fromVariant(v, release, model, how)) }
	busy := func(s side) side {
		s.rivals = 2
		return s
	}
	lock := named("timeLock, 1 worker", run(0, one))
	return []comparison{
		speed("Waiting entries", lock, run(2, one), 1.2),
		cost("Waiting entries, Time Warp, 2 workers", run(0, two+warp), lock, "s", 3),
		cost("Waiting entries, Time Warp, 2 workers, beside two busy processes", busy(run(0, two+warp)), busy(lock), "s", 3),
	}
}
