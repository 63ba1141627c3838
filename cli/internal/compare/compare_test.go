package compare

import (
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
)

func TestTheAdviceFollowsTheTimes(t *testing.T) {
	for want, c := range map[string]struct {
		lock, warp float64
		digest     string
	}{
		"Use --mode timelock: timeLock has": {0.5, 0.8, "a"},
		"Use --mode timewarp":               {1, 0.5, "a"},
		"gained less than a tenth":          {0.52, 0.5, "a"},
		"on one site with one worker":       {0.95, 1.2, "a"},
		"The digests DIFFER":                {0.5, 0.5, "b"},
	} {
		got, _ := Make(false, func(trial Trial) (*kernel.Result, error) {
			r := &kernel.Result{
				Digest: "a",
				Events: 1000,
				Run:    kernel.Effort{Mode: trial.Mode, Sites: 1, Workers: 2, GVTRounds: 10, Efficiency: 1, WallSeconds: c.lock},
			}
			if trial.Single {
				r.Run.Workers, r.Run.WallSeconds = 1, 1
			} else if trial.Mode == kernel.TimeWarp {
				r.Digest, r.Run.WallSeconds = c.digest, c.warp
			}
			return r, nil
		})
		if !strings.Contains(got.Advice, want) || got.Runs[timeLockRun].Speedup != 1/c.lock || !got.Runs[singleRun].Baseline {
			t.Errorf("got %q, want %q, from %+v", got.Advice, want, got.Runs)
		}
	}
}
