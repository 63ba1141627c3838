package conformance

import (
	"fmt"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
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
			w := way{mode: mode, sites: sites, optimism: kernel.Optimism{Window: 100 * s}}
			opt := kernel.Options{MaxObjects: 2000}
			if got := run(t.Context(), crowd(s), opt, w); got.err != nil {
				t.Errorf("%+v: %v", w, got.err)
			}
			got := run(t.Context(), crowd(sim.Day), opt, w)
			if got.err == nil || !strings.Contains(got.err.Error(), "more than 2000 live objects") {
				t.Errorf("%+v: %v", w, got.err)
			}
		}
	}
}

// A guest comes each second and stays for 101, so at most 102 are alive, beside the doors and stores.
func TestTheLimitIsTheSameOnEveryEngine(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		w.Lookahead(sim.Hour)
		for i := range 4 {
			g := w.Group(fmt.Sprint("wing", i))
			store := monitor.NewStore[int](g, fmt.Sprint("store", i), 1)
			at(g, s.Times(i), fmt.Sprint("door", i), func(p *sim.Process) {
				for n := range 300 {
					p.Start("guest", func(p *sim.Process) {
						say(p, "hello")
						if n%2 == 0 {
							p.Hold(101 * s) // under timeLock it ends at once
						} else {
							store.Get(p, monitor.Patience(101*s))
						}
					})
					p.Hold(4 * s)
				}
			})
		}
	})
	const most = 4 + 4 + 102
	for limit, want := range map[int]string{most: "<nil>", most - 1: "at 1m45s, the model has more than 109 live objects"} {
		opt := kernel.Options{MaxObjects: limit}
		for _, w := range append(ways, way{mode: kernel.TimeLock, sites: 3, hostile: 1},
			way{mode: kernel.TimeWarp, sites: 9, hostile: 2}) {
			got := run(t.Context(), model, opt, w)
			if !strings.HasPrefix(fmt.Sprint(got.err), want) || got.err != nil && len(got.story) != 105 {
				t.Errorf("%d, %+v: %v, after %d lines", limit, w, got.err, len(got.story))
			}
		}
	}
	for _, saving := range savingWays {
		var saved archive
		saving.store = &saved
		run(t.Context(), model, kernel.Options{}, saving)
		for _, file := range saved.files {
			from, _ := checkpoint.Decode(file)
			for limit := most - 1; limit <= most && from.GVT < 1000*vtime.Second; limit++ {
				got := run(t.Context(), model, kernel.Options{MaxObjects: limit},
					way{mode: kernel.TimeLock, sites: 3, resume: from})
				if (got.err == nil) != (limit == most) {
					t.Errorf("%d, resumed at %v from %+v: %v", limit, from.GVT, saving, got.err)
				}
			}
		}
	}
}
