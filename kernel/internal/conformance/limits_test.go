package conformance

import (
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func TestOnlyLiveObjectsCountAgainstTheLimit(t *testing.T) {
	crowd := func(stay sim.Time) sim.AnyModel {
		return sim.NewModel("crowd", struct{}{}, func(w *sim.World, _ struct{}) error {
			store := monitor.NewStore[int](w, "store", 1)
			w.Start("door", func(p *sim.Process) {
				for range 3000 {
					p.Hold(s)
					p.Start("guest", func(p *sim.Process) { store.Get(p, monitor.Patience(stay)) })
				}
			})
			return nil
		})
	}
	for _, mode := range []kernel.Mode{kernel.Sequential, kernel.TimeLock, kernel.TimeWarp} {
		for sites := 1; sites <= 2; sites++ {
			w, opt := way{mode: mode, sites: sites, optimism: kernel.Optimism{Window: 100 * s}}, kernel.Options{MaxObjects: 2000}
			if got := run(t.Context(), crowd(s), opt, w); got.err != nil {
				t.Errorf("%+v: %v", w, got.err)
			}
			if got := run(t.Context(), crowd(sim.Day), opt, w); got.err == nil || !strings.Contains(got.err.Error(), "more than 2000 live objects") {
				t.Errorf("%+v: %v", w, got.err)
			}
		}
	}
}
