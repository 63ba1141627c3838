package timewarp

import (
	"cmp"
	"fmt"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// On a state that will prove wrong, a model's code may never return. If it calls
// the API, its execution is given up and waits until it is certain; by then a
// rollback has mended the state. If it does not, Go cannot stop it, and the
// watchdog names it.

const (
	// patience is how many ticks a speculative execution may take.
	patience = 5
	// maxSpeculativeSends keeps one from filling memory in that time.
	maxSpeculativeSends = 100_000
	defaultWatchdog     = time.Minute
)

func (t *timeWarp) Alarmed(o *core.Object) {
	if t.unanswered.Load() >= patience && t.speculating == o && !o.Muted {
		o.Abort(core.Defer)
	}
}

// stuck reads what the kernel's thread wrote long ago, and would otherwise have to store
// atomically for each message.
//
//go:norace
func (t *timeWarp) stuck() *core.Object { return t.speculating }

func (t *timeWarp) Watchdog() {
	ticks := t.unanswered.Add(1)
	limit := cmp.Or(t.Optimism.Watchdog, defaultWatchdog)
	if ticks <= patience+1 || time.Duration(ticks)*node.TickTime <= limit {
		return
	}
	if o := t.stuck(); o != nil {
		t.Abort(fmt.Errorf("watchdog: %q has run for %v on a speculative state without calling timelock, "+
			"so no rollback can reach it. "+
			"If it is in a loop, call Now() there, or mark the object sim.NoRollback; if it is only slow, raise --watchdog",
			o.Path(), limit))
	}
}
