package conformance

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/timelock-sim/timelock/examples/robots"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/monitor/cosim"
	"github.com/timelock-sim/timelock/sim"
)

type intModule = cosim.Behaviour[int, int, int]

// web is a random network of modules with unlike rates, views and heuristics.
func web(seed uint64) func(*sim.World) {
	return func(w *sim.World) {
		r := rand.New(rand.NewPCG(seed, 0))
		sum := w.Tally("sum")
		modules := make([]cosim.Module[[]int], 2+r.IntN(5))
		for i := range modules {
			out := cosim.Output[[]int]{Reaction: s.Times(1 + r.IntN(3)), First: []int{i}}
			if slope := r.IntN(4); slope == 3 {
				out.Guess = func([]int, sim.Time) []int { return nil } // the view then panics
			} else if slope > 0 {
				out.Guess = func(last []int, age sim.Time) []int { return []int{last[0] + slope*int(age/s)} }
			}
			modules[i] = cosim.New(w, fmt.Sprint("m", i), out)
		}
		for _, m := range modules {
			a := modules[r.IntN(len(modules))]
			b := modules[r.IntN(len(modules))]
			grain := 1 << r.IntN(7)
			cosim.Define(m, cosim.Behaviour[int, int, []int]{
				Inputs: []cosim.Source{a, b},
				View:   func(own int, in cosim.Inputs) int { return (own + a.Read(in)[0] + b.Read(in)[0]) / grain },
				Step: func(own *int, c *monitor.Call, view int) []int {
					*own += view%3 + c.Rand().IntN(2)
					sum.Observe(c, float64(view))
					return []int{*own}
				},
			})
		}
		w.Until(100 * s)
	}
}

var cosimRows = []row{
	{name: "modules of unlike rates in a cycle", end: "until 5s", story: []string{
		"0s fast: 100", "0s slow: 0", "1s fast: 100", "2s fast: 10", "2s slow: 101", "3s fast: 10", "4s fast: 111", "4s slow: 11",
	}, build: func(w *sim.World) {
		fast := cosim.New(w, "fast", cosim.Output[int]{Reaction: s})
		slow := cosim.New(w, "slow", cosim.Output[int]{Reaction: 2 * s, First: 100})
		adder := func(from cosim.Module[int], n int) intModule {
			return intModule{Inputs: []cosim.Source{from}, View: func(_ int, in cosim.Inputs) int { return from.Read(in) },
				Step: func(_ *int, c *monitor.Call, x int) int {
					c.Log().Info().Msg(fmt.Sprint(x))
					return x + n
				}}
		}
		cosim.Define(fast, adder(slow, 1))
		cosim.Define(slow, adder(fast, 10))
		w.Until(5 * s)
	}},
	{name: "a web of modules", build: web(1)},
	{name: "a module that holds", failure: []string{`"m"`, "may only post"}, build: func(w *sim.World) {
		cosim.Define(cosim.New(w, "m", cosim.Output[int]{Reaction: s}), intModule{Step: func(_ *int, c *monitor.Call, _ int) int {
			c.Hold(2 * s)
			return 0
		}})
	}},
	{name: "a module with no behaviour", failure: []string{`module "m": it has no behaviour`}, build: func(w *sim.World) {
		cosim.New(w, "m", cosim.Output[int]{Reaction: s})
	}},
}

func TestGuessesNeverChangeAResult(t *testing.T) {
	var total kernel.Effort
	for seed := range uint64(modelCount() / 4) {
		model := modelOf(web(seed))
		want := run(t.Context(), model, kernel.Options{}, way{mode: kernel.Sequential, sites: 1})
		w := way{
			mode:     kernel.TimeWarp,
			sites:    2 + int(seed%3),
			workers:  1,
			hostile:  seed + 1,
			optimism: kernel.Optimism{Lazy: seed%2 == 0},
		}
		got := run(t.Context(), model, kernel.Options{}, w)
		if got.err != nil || got.String() != want.String() {
			t.Fatalf("seed %d, %+v\n%s", seed, w, difference(got, want))
		}
		e := got.result.Run
		total.Guesses += e.Guesses
		total.GuessesHeld += e.GuessesHeld
		total.RollbacksAvoided += e.RollbacksAvoided
	}
	if total.GuessesHeld == 0 || total.GuessesHeld >= total.Guesses || total.RollbacksAvoided == 0 {
		t.Errorf("some guesses should hold and some fail: %+v", total)
	}
}

func TestAHeuristicThatIsAlwaysWrongOnlyCostsTime(t *testing.T) {
	opt := kernel.Options{Until: 20 * s, Set: set{"work": "0"}}
	hostile := way{mode: kernel.TimeWarp, sites: 2, workers: 1, hostile: 1}
	good := run(t.Context(), robots.Model, opt, hostile).result
	opt.Set["wrong"] = "true"
	bad := run(t.Context(), robots.Model, opt, hostile).result
	if good.Digest != bad.Digest || good.Run.GuessesHeld == 0 || bad.Run.Guesses == 0 || bad.Run.GuessesHeld != 0 {
		t.Errorf("good: %s %+v\nbad: %s %+v", good.Digest, good.Run, bad.Digest, bad.Run)
	}
}
