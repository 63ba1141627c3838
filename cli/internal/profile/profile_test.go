package profile

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/probe"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Runner passes a baton on after five seconds, for a hundred microseconds of work.
type Runner struct{ Next monitor.Ref[Runner] }

func (r *Runner) Pass(c *monitor.Call) {
	for began := time.Now(); time.Since(began) < 100*time.Microsecond; {
	}
	r.Next.Post(c, 5*sim.Second, (*Runner).Pass)
}

// relay profiles a ring of eight runners.
func relay(t *testing.T, batons int, lookahead sim.Time) *Profile {
	model := sim.NewModel("relay", struct{}{}, func(w *sim.World, _ struct{}) error {
		var ring []monitor.Ref[Runner]
		for i := range 8 {
			ring = append(ring, monitor.New(w, fmt.Sprint("runner", i), Runner{}))
		}
		for i, r := range ring {
			r.State(w).Next = ring[(i+1)%8]
		}
		w.Start("starter", func(p *sim.Process) {
			for _, r := range ring[:batons] {
				r.Post(p, 0, (*Runner).Pass)
			}
		})
		w.Lookahead(lookahead)
		return nil
	})
	return profileOf(t, model)
}

func profileOf(t *testing.T, model sim.AnyModel) *Profile {
	var meter Meter
	var timelines []*probe.Timeline
	opt := kernel.Options{Workers: 1, Until: 1000 * sim.Second}
	harness.Of(&opt).Probe = probe.Probe{Meter: meter.Attach, Timelines: func(all []*probe.Timeline) { timelines = all }}
	r, err := kernel.Run(t.Context(), model, opt)
	if err != nil {
		t.Fatal(err)
	}
	return meter.Profile(r, r, timelines)
}

func TestAChainOfWorkAllowsNoSpeedUp(t *testing.T) {
	p := relay(t, 1, 5*sim.Second)
	if s := p.Speedups[len(p.Speedups)-1]; s.Cores != 256 || s.Objects > 1.2 || s.Lookahead > 1.2 || !strings.Contains(p.Advice[len(p.Advice)-1], "replications") {
		t.Errorf("got %+v, and %q", s, p.Advice)
	}
	if want := (Pair{"runner0", "runner1", 25, 0, 5 * sim.Second, 5 * sim.Second}); p.Pairs[0] != want || len(p.Threads) != 1 {
		t.Errorf("got %+v, and %d threads", p.Pairs[0], len(p.Threads))
	}
}

func TestLookaheadThatIsNotDeclaredIsPointedOut(t *testing.T) {
	// A thread that is descheduled lengthens the critical path, so the limits are wide.
	p := relay(t, 8, 0)
	if s := p.Speedups[3]; s.Groups < 1.5 || s.Groups > 8.1 || s.Lookahead != 1 || !strings.Contains(p.Advice[0], "it declares 0s, and never had less than 5s") {
		t.Errorf("got %+v, and %q", s, p.Advice)
	}
	if s := relay(t, 8, 5*sim.Second).Speedups[3]; s.Lookahead < 1.3 || s.Lookahead > s.Groups {
		t.Errorf("once it is declared: %+v", s)
	}
}

func TestAClientThatCallsRoundIsShownTheTravelToWrite(t *testing.T) {
	ring := func(travels bool) string {
		return strings.Join(profileOf(t, sim.NewModel("ring", struct{}{}, func(w *sim.World, _ struct{}) error {
			ports := []*sim.World{w.Group("a"), w.Group("b"), w.Group("c")}
			var places []sim.Place
			var berths []monitor.Resource
			for i, g := range ports {
				places, berths = append(places, g.Place()), append(berths, monitor.NewResource(g, fmt.Sprint("berth", i), 1))
				if travels {
					g.LookaheadTo(ports[(i+1)%3], sim.Second)
				}
			}
			ports[0].Start("ship", func(p *sim.Process) {
				for i := 1; i < 30; i++ {
					if travels {
						p.Travel(places[i%3], sim.Second)
					} else {
						p.Hold(sim.Second)
					}
					_ = berths[i%3].Use(p, sim.Second)
				}
			})
			return nil
		})).Advice, "\n")
	}
	if advice := ring(false); !strings.Contains(advice, `w.Group("b").Place() in the build, and write p.Travel(there, d)`) {
		t.Error(advice)
	}
	if advice := ring(true); strings.Contains(advice, "p.Travel") || !strings.Contains(advice, `such as "a" to "c", have no lookahead`) {
		t.Error(advice)
	}
}
