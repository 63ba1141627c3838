package timewarp

import (
	"cmp"
	"fmt"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// Speculation can give a model's code a state that no real run has, and on which it never returns. If the
// code calls the API meanwhile, its execution is aborted, and the message waits until it is certain. By
// then a rollback has mended the state. If the code calls nothing, Go cannot stop it, so the watchdog
// fails the run and names the object.

const (
	// patience is how many calls of Watchdog, which come node.TickTime apart, a speculative execution may last.
	patience = 5
	// maxSpeculativeSends is how many messages it may send, so that it cannot fill memory in that time.
	maxSpeculativeSends = 100_000
	// defaultWatchdog is how long it may run without calling the API, unless the user says otherwise.
	defaultWatchdog = time.Minute
)

// Alarmed is called by the running object while the alarm is set. It aborts a speculative execution that has run
// for too long, unless the object is only repeating its past.
func (t *timeWarp) Alarmed(o *core.Object) {
	if t.unansweredAlarms.Load() >= patience && t.speculating == o && !o.Muted {
		o.Abort(core.Defer)
	}
}

// speculatingObject reads t.speculating from the watchdog's thread, with no synchronization. The kernel's
// thread wrote it long ago, and an atomic store would slow every message.
//
//go:norace
func (t *timeWarp) speculatingObject() *core.Object { return t.speculating }

// Watchdog is called once in each node.TickTime of the wall clock, from another thread. It fails the run if a
// speculative execution has outlasted the limit without calling the API, which would have let Alarmed abort it.
func (t *timeWarp) Watchdog() {
	ticks := t.unansweredAlarms.Add(1)
	limit := cmp.Or(t.Optimism.Watchdog, defaultWatchdog)
	if ticks <= patience+1 || time.Duration(ticks)*node.TickTime <= limit {
		return
	}
	if o := t.speculatingObject(); o != nil {
		t.Abort(fmt.Errorf("watchdog: %q has run for %v on a speculative state without calling timelock, "+
			"so no rollback can reach it. "+
			"If it is in a loop, call Now() there, or mark the object sim.NoRollback; "+
			"if it is only slow, raise --watchdog",
			o.Path(), limit))
	}
}
