package conformance

import (
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/examples/ports"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/workshop"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func TestTimeWarpKeepsNoHistoryOfWhatIsSafe(t *testing.T) {
	run := func(model sim.AnyModel, until sim.Time, workers int, pure bool) *kernel.Result {
		r, err := kernel.Run(t.Context(), model, kernel.Options{
			Mode:     kernel.TimeWarp,
			Until:    until,
			Workers:  workers,
			Optimism: kernel.Optimism{Pure: pure},
		})
		if err != nil {
			t.Fatal(err)
		}
		return r
	}
	r := run(workshop.Model, 5*sim.Hour, 1, false)
	if r.Run.SafeEvents != r.Events || r.Run.Rollbacks+r.Run.EntryReplays > 0 {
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

func TestTheHarbourSpeculatesAndRollsBack(t *testing.T) {
	efforts := onSeeds(t, harbour.Model, kernel.Options{}, 3, func(seed uint64) way {
		return way{mode: kernel.TimeWarp, sites: 3, hostile: seed - 1}
	})
	// The first leaves the schedule to the machine, which may roll back next to nothing.
	for _, e := range efforts[1:] {
		if e.ClientReplays == 0 || e.EntryReplays == 0 {
			t.Errorf("%+v", e)
		}
	}
}

// onSeeds compares a way with the sequential engine, on many hostile networks.
func onSeeds(t *testing.T, model sim.AnyModel, opt kernel.Options, seeds uint64, of func(seed uint64) way) (efforts []kernel.Effort) {
	want := run(t.Context(), model, kernel.Options{Until: opt.Until}, way{mode: kernel.Sequential, sites: 1})
	if want.err != nil {
		t.Fatal(want.err)
	}
	for seed := uint64(1); seed <= seeds; seed++ {
		got := run(t.Context(), model, opt, of(seed))
		if got.String() != want.String() {
			t.Fatalf("seed %d\n%s", seed, difference(got, want))
		}
		efforts = append(efforts, got.result.Run)
	}
	return efforts
}

type Latch struct {
	Waits bool
	Cond  monitor.Cond
}

func (l *Latch) Await(c *monitor.Call) {
	l.Waits = true
	l.Cond.Wait(c)
	say(c, "let in")
}

func (l *Latch) Open(c *monitor.Call) {
	if l.Waits {
		l.Cond.Signal(c)
		c.Hold(s) // the first time that Open suspends
	}
	monitor.Self(c, l).Post(c, s, (*Latch).Idle)
}

func (l *Latch) Idle(*monitor.Call) {}

func TestALostBetBesideAnEntryWithNoLog(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		a := w.Group("a")
		b := w.Group("b")
		w.Lookahead(20 * s)
		latch := monitor.New(a, "latch", Latch{})
		slow := monitor.New(a, "slow", Board{}, sim.NoRollback)
		a.Start("opener", func(p *sim.Process) { latch.Post(p, 110*s, (*Latch).Open) })
		at(a, 105*s, "waiter", func(p *sim.Process) {
			monitor.Get(p, slow, (*Board).Count)
			latch.Do(p, (*Latch).Await)
		})
		b.Start("other", func(*sim.Process) {})
	})
	onSeeds(t, model, kernel.Options{Place: map[string]int{"a": 0, "b": 1}}, 50, func(seed uint64) way {
		return way{mode: kernel.TimeWarp, sites: 2, hostile: seed, optimism: kernel.Optimism{Lazy: true}}
	})
}

func TestNothingIsCommittedPastASpeculativeStop(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		a := w.Group("a")
		b := w.Group("b")
		a.Lookahead(0)
		b.Lookahead(1000 * s)
		slow := monitor.New(a, "slow", Board{}, sim.NoRollback)
		for i := range 60 {
			latch := monitor.New(a, fmt.Sprint("latch", i), Latch{})
			a.Start(fmt.Sprint("poster", i), func(p *sim.Process) { latch.Post(p, sim.Time(2011+i)*s, (*Latch).Idle) })
		}
		echo := monitor.New(a, "echo", Board{})
		late := monitor.New(a, "late", Board{})
		at(a, 2010*s+1, "stopper", func(p *sim.Process) {
			monitor.Get(p, slow, (*Board).Count)
			p.Hold(5 * s)
			monitor.Get(p, echo, (*Board).Count)
			p.Stop()
		})
		at(a, 2100*s, "last", func(p *sim.Process) { monitor.Get(p, late, (*Board).Count) }, sim.NoRollback)
		b.Start("other", func(*sim.Process) {})
	})
	onSeeds(t, model, kernel.Options{Place: map[string]int{"a": 0, "b": 1}}, 50, func(seed uint64) way {
		return way{mode: kernel.TimeWarp, sites: 2, hostile: seed}
	})
}

func TestAStopAfterACheckpointInThePilot(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		for i := range 10 {
			g := w.Group(fmt.Sprint("g", i))
			latch := monitor.New(g, fmt.Sprint("latch", i), Latch{})
			g.Start(fmt.Sprint("poster", i), func(p *sim.Process) {
				for j := range 4 {
					latch.Post(p, 100+sim.Time(10*j+i)/2, (*Latch).Idle)
				}
			})
		}
		board := monitor.New(w, "board", Board{})
		at(w, 102, "stopper", func(p *sim.Process) {
			monitor.Get(p, board, (*Board).Count)
			p.Stop()
		})
	})
	onSeeds(t, model, kernel.Options{}, 400, func(seed uint64) way {
		return way{mode: kernel.TimeWarp, sites: 2, hostile: seed, store: &archive{every: int64(seed % 10), most: 1}}
	})
}

// always asks for a checkpoint in every round.
type always struct{ archive }

func (*always) Due() bool { return true }

func TestOneWorkerSavesAgainAndAgain(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		sums := w.Tally("sums")
		for i := range 3 {
			board := monitor.New(w, fmt.Sprint("board", i), Board{})
			w.Start(fmt.Sprint("client", i), func(p *sim.Process) {
				sum := 0
				for range p.Loop(&sum) {
					for range 3 {
						p.Hold(p.Rand().ExpTime(s))
						sum += monitor.Get(p, board, (*Board).Count)
					}
					sums.Observe(p, float64(sum))
					say(p, sum)
				}
			})
		}
	})
	opt := kernel.Options{Until: 2000 * s}
	saved := new(always)
	want := run(t.Context(), model, opt, way{mode: kernel.Sequential, sites: 1})
	got := run(t.Context(), model, opt, way{mode: kernel.TimeWarp, sites: 1, workers: 1, store: saved})
	if got.String() != want.String() {
		t.Fatal("while saving\n", difference(got, want))
	}
	if len(saved.files) < 2 {
		t.Fatal("it did not save again")
	}
	for i, file := range saved.files {
		from, err := checkpoint.Decode(file)
		if err != nil {
			t.Fatal(err)
		}
		got := run(t.Context(), model, opt, way{mode: kernel.Sequential, sites: 1, resume: from})
		got.story = want.story
		if got.String() != want.String() {
			t.Fatalf("checkpoint %d, at %v\n%s", i, from.GVT, difference(got, want))
		}
	}
}
