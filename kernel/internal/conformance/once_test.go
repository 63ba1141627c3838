package conformance

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type driver interface{ Drive(*sim.Process) }

type van struct {
	quay  monitor.Resource
	trips int
}

func (v *van) Drive(p *sim.Process) {
	for range p.Loop(nil) {
		v.trips++
		v.quay.Use(p, p.Rand().ExpTime(sim.Second.Times(v.trips%5+1)))
	}
}

func asMethod(v *van) func(*sim.Process) { return v.Drive }

func vans(w *sim.World, body func(*van) func(*sim.Process)) {
	quay := monitor.NewResource(w.Group("quay"), "quay", 2)
	for i := range 3 {
		w.Group(fmt.Sprint("yard", i)).Start(fmt.Sprint("van", i), body(&van{quay: quay}))
	}
	w.Until(400 * sim.Second)
}

// A receiver is kept, however it is found.
var receiverRows = []row{
	{name: "a method that is started through an interface", build: func(w *sim.World) {
		vans(w, func(v *van) func(*sim.Process) { return []driver{v}[0].Drive })
	}},
}

func TestWhatIsMarkedNoRollbackActsOnOneSiteOnly(t *testing.T) {
	for _, how := range []string{"child", "kind"} {
		for _, mode := range []kernel.Mode{kernel.TimeLock, kernel.TimeWarp} {
			for _, when := range []sim.Time{0, sim.Second / 2} {
				var acts atomic.Int32
				model := modelOf(func(w *sim.World) {
					kind := sim.NewKind(w, "kind", func(*sim.Process, int) { acts.Add(1) }, sim.NoRollback)
					at(w, when, "parent", func(p *sim.Process) {
						if how == "kind" {
							kind.Start(p, 0)
						} else {
							p.Start("child", func(*sim.Process) { acts.Add(1) }, sim.NoRollback)
						}
					})
					vans(w, asMethod)
				})
				got := run(t.Context(), model, kernel.Options{}, way{mode: mode, sites: 3, workers: 1})
				if got.err != nil || acts.Load() != 1 || got.result.Run.RemoteMessages == 0 {
					t.Errorf("a %s at %v under %s acted %d times: %v", how, when, mode, acts.Load(), got)
				}
			}
		}
	}
}
