package conformance

import (
	"testing"

	"github.com/timelock-sim/timelock/examples/ports"
	"github.com/timelock-sim/timelock/internal/workshop"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func TestTimeWarpKeepsNoHistoryOfWhatIsSafe(t *testing.T) {
	run := func(model sim.AnyModel, until sim.Time, workers int, pure bool) *kernel.Result {
		r, err := kernel.Run(t.Context(), model, kernel.Options{Mode: kernel.TimeWarp, Until: until, Workers: workers, Optimism: kernel.Optimism{Pure: pure}})
		if err != nil {
			t.Fatal(err)
		}
		return r
	}
	if r := run(workshop.Model, 5*sim.Hour, 1, false); r.Run.SafeEvents != r.Events || r.Run.Rollbacks+r.Run.EntryReplays > 0 {
		t.Errorf("one worker, with %d events: %+v", r.Events, r.Run)
	}
	// Two would be alike if they were never to speculate, but how often they do depends on their pace.
	if r := run(ports.Model, 20*sim.Day, 2, false); r.Run.SafeEvents == 0 || r.Run.SafeEvents > r.Events {
		t.Errorf("two, with lookahead and %d events: %+v", r.Events, r.Run)
	}
	if r := run(ports.Model, 20*sim.Day, 2, true); r.Run.SafeEvents != 0 || r.Run.Gathered {
		t.Errorf("pure: %+v", r.Run)
	}
}
