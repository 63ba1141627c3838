package conformance

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/internal/util/testsize"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

const usualModels = 600

var models = flag.Int("models", usualModels, "random models to try")

var travellers = flag.Bool("travellers", false, "give every random model a traveller")

// modelCount is a quarter of the flag's default, unless the tests are in full.
func modelCount() int {
	if *models == usualModels && !testsize.IsFull() {
		return *models / 4
	}
	return *models
}

var (
	small = rapid.IntRange(0, 3)
	ops   = rapid.Custom(func(t *rapid.T) op {
		verbs := commonVerbs
		if rapid.IntRange(0, 40).Draw(t, "rarity") == 23 {
			verbs = rareVerbs
		}
		return op{anyOf(t, verbs, "verb"), small.Draw(t, "a"), small.Draw(t, "b"), small.Draw(t, "c")}
	})
	starts = rapid.Custom(func(t *rapid.T) start {
		options := []sim.Option{0, 0, sim.Daemon, sim.Daemon, sim.NoRollback}
		return start{
			Group:   small.Draw(t, "group"),
			Script:  small.Draw(t, "script"),
			Rounds:  rapid.SampledFrom([]int{0, 1, 2, 3, 3, 6}).Draw(t, "rounds"),
			Options: rapid.SampledFrom(options).Draw(t, "options"),
			Free:    rapid.Bool().Draw(t, "free"),
			Style:   anyOf(t, styles, "style"),
			Laps:    rapid.SampledFrom([]int{0, 0, 0, 14}).Draw(t, "laps"),
		}
	})
	programs = rapid.Custom(func(t *rapid.T) program {
		return program{
			Groups:  rapid.IntRange(2, 4).Draw(t, "groups"),
			Scripts: rapid.SliceOfN(rapid.SliceOfN(ops, 2, 7), 2, 4).Draw(t, "scripts"),
			Clients: rapid.SliceOfN(starts, 2, 6).Draw(t, "clients"),
			Lookahead: anyOf(t, []promise{noPromise, allPromise, firstPromises, pairsPromise, routesPromise, withdrawnPromise},
				"lookahead"),
			Pinned: rapid.SliceOfN(rapid.SampledFrom([]bool{false, false, false, true}), 4, 4).Draw(t, "pinned"),
			Until:  rapid.SampledFrom([]sim.Time{0, 0, 7 * s, 20 * s}).Draw(t, "until"),
			Warmup: rapid.SampledFrom([]sim.Time{0, 0, 2 * s}).Draw(t, "warmup"),
			Vetted: rapid.Bool().Draw(t, "vetted"),
		}
	})
)

// anyOf gives each the same chance, where rapid would favour the first.
func anyOf[T any](t *rapid.T, all []T, label string) T {
	i := rapid.Uint32().Draw(t, label) * 2654435761 >> 8
	return all[int(i)%len(all)]
}

func drawWay(t *rapid.T, mode kernel.Mode) way {
	w := way{
		mode: mode, sites: rapid.SampledFrom([]int{2, 3, 1, 4}).Draw(t, "sites"),
		shuffle: rapid.Uint64Min(1).Draw(t, "placement"), hostile: rapid.Uint64Min(1).Draw(t, "network"),
	}
	if rapid.IntRange(0, 15).Draw(t, "many") == 5 { // they agree by waves
		w.sites += 7
	}
	switch small.Draw(t, "freedom") {
	case 1: // a pilot places the groups
		w.shuffle = 0
	case 2: // and real threads run them
		w.shuffle, w.hostile, w.sites, w.workers = 0, 0, 1+w.sites%2, 2+w.sites%2
	}
	w.inStep = mode == kernel.Sequential
	if mode != kernel.TimeWarp {
		w.lockstep = small.Draw(t, "lockstep") == 1
		return w
	}
	w.forced = small.Draw(t, "forced") == 1
	w.optimism = kernel.Optimism{
		Pure:      small.Draw(t, "pure") == 1,
		Lazy:      rapid.Bool().Draw(t, "lazy"),
		SaveEvery: small.Draw(t, "period"),
		Memory:    rapid.SampledFrom([]int{0, 0, 5000}).Draw(t, "memory"),
	}
	return w
}

// The seeds are fixed, so each run tries the same models, and a larger -models tries
// more. rapid shrinks a failure, and prints the flag that repeats it.
func TestRandomModelsGiveTheSequentialAnswerOnAHostileNetwork(t *testing.T) {
	shards := runtime.GOMAXPROCS(0)
	defaults := map[string]any{"rapid.checks": (modelCount() + shards - 1) / shards, "rapid.seed": 1, "rapid.nofailfile": true}
	flag.Visit(func(f *flag.Flag) { delete(defaults, f.Name) })
	for name, value := range defaults {
		_ = flag.Set(name, fmt.Sprint(value))
	}
	var mu sync.Mutex
	seen := map[string]int64{}
	t.Cleanup(func() {
		t.Log(seen)
		for _, what := range []string{"finished", "deadlock", "until", "stopped", "failed", "rollbacks", "client replays",
			"entry replays", "resumed", "travels", "rebuilt travellers", "riders under way", "gridlock"} {
			if seen[what] == 0 && modelCount() >= 500 && !t.Failed() {
				t.Errorf("no model gave any: %s", what)
			}
		}
	})
	for shard := range shards {
		t.Run(fmt.Sprint("shard", shard), func(t *testing.T) {
			t.Parallel()
			rapid.Check(t, func(t *rapid.T) {
				for range shard {
					rapid.Uint64().Draw(t, "another shard's") // shifts all that follows
				}
				counts := tryProgram(t, programs.Draw(t, "program"))
				mu.Lock()
				defer mu.Unlock()
				for what, n := range counts {
					seen[what] += n
				}
			})
		})
	}
}

func tryProgram(t *rapid.T, p program) map[string]int64 {
	if *travellers {
		c := &p.Clients[1]
		c.Free = true
		c.Options = c.Options &^ sim.NoRollback
		script := &p.Scripts[c.Script%len(p.Scripts)]
		*script = slices.Insert(*script, 0, op{"travel", c.Group%p.Groups + 1, 0, c.Rounds})
	}
	model := p.model()
	opt := kernel.Options{Until: p.Until, Warmup: p.Warmup, MaxSteps: 300}
	counts := map[string]int64{"models": 1}
	traced := opt
	traced.Trace = func(e kernel.Event) {
		if e.Kind == "travel" {
			counts["travels"]++
			counts["models with travel"] = 1
		}
	}
	want := run(t.Context(), model, traced, way{mode: kernel.Sequential, sites: 1})
	if want.err != nil {
		counts["failed"]++
	} else {
		counts[string(want.result.End.Reason)] = 1
		counts["events"] = want.result.Events
		counts["gridlock"] = int64(min(len(want.result.End.Gridlock), 1))
		if load := want.result.Stats["bus.load"]; load.Max > 0 {
			counts["riders under way"] = 1
		}
	}
	stepped := run(t.Context(), model, opt, way{mode: kernel.Sequential, sites: 1, inStep: true})
	if stepped.String() != want.String() {
		t.Fatalf("in step\n%s", difference(stepped, want))
	}
	for _, mode := range []kernel.Mode{kernel.TimeLock, kernel.TimeWarp} {
		w := drawWay(t, mode)
		w.vetting = p.vetting()
		got := run(t.Context(), model, opt, w)
		if got.String() != want.String() {
			t.Fatalf("%+v\n%s", w, difference(got, want))
		}
		if got.err == nil {
			counts["rollbacks"] += got.result.Run.Rollbacks
			counts[map[bool]string{true: "client replays",
				false: "rebuilt travellers"}[mode == kernel.TimeWarp]] += got.result.Run.ClientReplays
			counts["entry replays"] += got.result.Run.EntryReplays
		}
	}
	modes := rapid.SampledFrom([]kernel.Mode{kernel.TimeWarp, kernel.TimeLock, kernel.Sequential})
	saving := drawWay(t, modes.Draw(t, "saving"))
	resuming := drawWay(t, modes.Draw(t, "resuming"))
	saving.vetting = p.vetting()
	p.Vetted = rapid.Bool().Draw(t, "vetted as it resumes")
	resuming.vetting = p.vetting()
	// A run may be over before the round that was drawn, so earlier ones are tried then.
	for cut := 1 + rapid.Int64Range(0, 12).Draw(t, "cut"); cut >= 0 && counts["resumed"] == 0; cut = cut/2 - 1 + min(cut, 1) {
		counts["resumed"] = resumeFromCheckpoints(t, model, opt, want, saving, resuming, &archive{every: cut, most: 2})
	}
	if counts["resumed"] == 0 { // it had only one round, so give it one for each tick
		inStep := savingWays[1]
		inStep.vetting = saving.vetting
		counts["resumed"] = resumeFromCheckpoints(t, model, opt, want, inStep, resuming, &archive{most: 1})
	}
	return counts
}

func TestAHostileRunRepeatsFromItsSeed(t *testing.T) {
	effort := func(seed uint64) [3]int64 {
		r := run(t.Context(), harbour.Model, kernel.Options{Until: 2 * sim.Day},
			way{mode: kernel.TimeWarp, sites: 3, hostile: seed}).result.Run
		return [3]int64{r.Rollbacks, r.Frames, r.GVTRounds}
	}
	a := effort(1)
	again := effort(1)
	b := effort(2)
	if a != again || a == b || a[0] == 0 {
		t.Errorf("seed 1 gave %v and %v, and seed 2 gave %v", a, again, b)
	}
}
