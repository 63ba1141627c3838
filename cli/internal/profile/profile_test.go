package profile

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/probe"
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
	watching := probe.Probe{Meter: meter.Attach, Timelines: func(all []*probe.Timeline) { timelines = all }}
	var r *kernel.Result
	var err error
	for range 2 {
		r, err = kernel.Run(hooks.With(t.Context(), hooks.Hooks{Probe: watching}), model, opt)
		if err != nil {
			t.Fatal(err)
		}
	}
	p, _ := meter.Profile(r, r, timelines, Tester{
		Time:    func(kernel.Mode, bool, time.Duration) (kernel.Effort, error) { return kernel.Effort{}, nil },
		Command: func(kernel.Mode) string { return "" },
	})
	return p
}

func TestAChainOfWorkAllowsNoSpeedUp(t *testing.T) {
	p := relay(t, 1, 5*sim.Second)
	s := p.Speedups[len(p.Speedups)-1]
	if s.Cores != 256 || s.Objects > 1.2 || s.Lookahead > 1.2 || !strings.Contains(p.Advice[len(p.Advice)-1], "replications") {
		t.Errorf("got %+v, and %q", s, p.Advice)
	}
	want := (Pair{"runner0", "runner1", 25, 0, 5 * sim.Second, 5 * sim.Second})
	if p.Pairs[0] != want || len(p.Threads) != 1 {
		t.Errorf("got %+v, and %d threads", p.Pairs[0], len(p.Threads))
	}
}

func TestLookaheadThatIsNotDeclaredIsPointedOut(t *testing.T) {
	// A thread that is descheduled lengthens the critical path, so the limits are wide.
	p := relay(t, 8, 0)
	s := p.Speedups[3]
	if s.Groups < 1.5 || s.Groups > 8.1 || s.Lookahead != 1 ||
		!strings.Contains(p.Advice[0], "it declares 0s, and never had less than 5s") {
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
	advice := ring(false)
	if !strings.Contains(advice, `w.Group("b").Place() in the build, and write p.Travel(there, d)`) {
		t.Error(advice)
	}
	if advice := ring(true); strings.Contains(advice, "p.Travel") ||
		!strings.Contains(advice, `such as "a" to "c", have no lookahead`) {
		t.Error(advice)
	}
}

func TestAStallInOneRunIsNotOnTheCriticalPath(t *testing.T) {
	for _, stalled := range []int{1, 2} {
		runs := 0
		p := profileOf(t, sim.NewModel("stall", struct{}{}, func(w *sim.World, _ struct{}) error {
			runs++
			for i := range 8 {
				w.Group(fmt.Sprint("g", i)).Start(fmt.Sprint("worker", i), func(*sim.Process) {
					time.Sleep(20 * time.Millisecond)
					if i == 0 && runs == stalled {
						time.Sleep(500 * time.Millisecond)
					}
				})
			}
			return nil
		}))
		if s := p.Speedups[3]; s.Groups < 2 { // it would be 1.3
			t.Errorf("a stall in run %d: %+v", stalled, s)
		}
	}
}

func TestOnlyWhatWasFasterTwiceIsRecommended(t *testing.T) {
	for _, c := range []struct {
		lookahead float64
		workers   int
		// seconds are those of the runs that follow, in turn. One thread took 1.
		seconds []float64
		want    string
	}{
		{1, 2, []float64{0.5, 1, 0.6}, "1.7 times as fast as one thread, so use it: run timewarp"},
		{1, 2, []float64{0.5, 0.5, 0.5}, "--mode timewarp on all cores was tried"},
		{1, 2, []float64{0.5, 1, 0}, "--mode timewarp on all cores was tried"},
		{1, 2, []float64{0}, "--mode timewarp on all cores was tried"},
		{1, 1, []float64{0.5}, "--mode timewarp was offered all cores, and found work for only one"},
		{2, 2, []float64{1.2}, "--mode timelock on all cores was tried"},
		{2, 2, []float64{0.55, 1, 0.5}, "1.8 times as fast as one thread, so use it: run timelock"},
	} {
		p := &Profile{OneThread: 1, Speedup: 1, Speedups: []Speedup{{2, 2, 2, c.lookahead}}, Result: new(kernel.Result)}
		left := c.seconds
		err := p.runTrials(Tester{
			Time: func(kernel.Mode, bool, time.Duration) (kernel.Effort, error) {
				took := left[0]
				left = left[1:]
				return kernel.Effort{WallSeconds: took, Workers: c.workers}, nil
			},
			Command: func(mode kernel.Mode) string { return "run " + string(mode) },
		})
		advice := strings.Join(p.advise(), "\n")
		gains := strings.Contains(c.want, "use it")
		if err != nil || len(left) > 0 || !strings.Contains(advice, c.want) || gains != strings.Contains(advice, "times") {
			t.Errorf("%+v: %v, %q", c, err, advice)
		}
	}
}
