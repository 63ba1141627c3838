package kernel

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/timelock-sim/timelock/examples/bank"
	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/examples/mm1"
	"github.com/timelock-sim/timelock/examples/phold"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

var modes = []Mode{Sequential, TimeLock, TimeWarp}

func TestSeveralRunsShareAProcess(t *testing.T) {
	options := func(i int) Options { return Options{Seed: new(uint64(i % 2)), Mode: modes[i%3]} }
	var digests [6]string
	var runs sync.WaitGroup
	for i := range digests {
		runs.Go(func() {
			if r, err := Run(t.Context(), harbour.Model, options(i)); err == nil {
				digests[i] = r.Digest
			}
		})
	}
	runs.Wait()
	alone := []string{mustRun(t, harbour.Model, options(0)).Digest, mustRun(t, harbour.Model, options(1)).Digest}
	if alone[0] == alone[1] || !slices.Equal(digests[:], slices.Repeat(alone, 3)) {
		t.Errorf("together %v, alone %v", digests, alone)
	}
}

func TestACancelledRunGivesItsResultsSoFar(t *testing.T) {
	for _, mode := range modes {
		ctx, cancel := context.WithCancel(t.Context())
		r, err := Run(ctx, phold.Model, Options{Mode: mode, Workers: 2, Until: sim.Forever, Progress: func(p Progress) {
			if p.GVT > s {
				cancel()
			}
		}})
		cancel()
		if err != nil || r.End.Reason != Interrupted || r.End.Time <= s || r.Stats["hops"].Value == 0 {
			t.Errorf("%s: %+v, %v", mode, r, err)
		}
	}
}

func TestBadInputIsNamed(t *testing.T) {
	for want, opt := range map[string]Options{
		`unknown parameter "berth": did you mean "berths"`: {Set: map[string]string{"berth": "1"}},
		`parameter berths: 0 is out of range`:              {Set: map[string]string{"berths": "0"}},
		`parameter berths: "1.5" is not a whole number`:    {Set: map[string]string{"berths": "1.5"}},
		`parameter jitter: "NaN" is not a number`:          {Set: map[string]string{"jitter": "NaN"}},
		`parameter trip: "1 moon" is not a duration`:       {Set: map[string]string{"trip": "1 moon"}},
		`absent.csv`:                                            {Set: map[string]string{"timetable": "absent.csv"}},
		`unknown column "load" (there are: ship`:                {Set: map[string]string{"cargo_column": "load"}},
		`unknown mode "timewrap": did you mean "timewarp"`:      {Mode: "timewrap"},
		`unknown group "ship": did you mean "ships"`:            {Place: map[string]int{"ship": 0}},
		`"ships" is placed on site 1, but the sites are number`: {Place: map[string]int{"ships": 1}},
	} {
		_, err := Run(t.Context(), harbour.Model, opt)
		if _, ok := errors.AsType[*InputError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an InputError with %q", err, want)
		}
	}
}

func TestAddingAnObjectLeavesTheOthersDrawsAlone(t *testing.T) {
	draws := func(names ...string) map[string]Stat {
		return mustRun(t, modelOf(func(w *sim.World) {
			for _, name := range names {
				own := w.Tally(name)
				child := w.Tally(name + ".child")
				w.Start(name, func(p *sim.Process) {
					own.Observe(p, p.Rand().Float64())
					p.Start("child", func(p *sim.Process) { child.Observe(p, p.Rand().Float64()) })
				})
			}
		}), Options{}).Stats
	}
	alone := draws("a")
	second := draws("b", "a")
	if alone["a"].Mean != second["a"].Mean || alone["a.child"].Mean != second["a.child"].Mean {
		t.Errorf("alone %v, beside b %v", alone, second)
	}
	means := map[float64]bool{
		second["a"].Mean:       true,
		second["b"].Mean:       true,
		second["a.child"].Mean: true,
		second["b.child"].Mean: true,
	}
	if len(means) != 4 {
		t.Errorf("objects share a stream: %v", second)
	}
}

func TestTheSteadyStateDoesNotAllocate(t *testing.T) {
	for name, model := range map[string]sim.AnyModel{"mm1": mm1.Model, "bank": bank.Model} {
		allocations := func(customers int) int {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := Run(t.Context(), model, Options{Workers: 1, Set: map[string]string{"customers": fmt.Sprint(customers)}})
			if err != nil {
				t.Fatal(err)
			}
			runtime.ReadMemStats(&after)
			return int(after.Mallocs - before.Mallocs)
		}
		// A longer run finds a few more octaves for its tallies, and longer queues.
		short := allocations(20_000)
		long := allocations(200_000)
		if long-short > 1000 {
			t.Errorf("%s allocates %d times for 20,000 customers, and %d for 200,000", name, short, long)
		}
	}
}

func TestAnOutputsHandlerRunsOnceForEachValueInOrder(t *testing.T) {
	for _, mode := range modes {
		var got []int
		mustRun(t, modelOf(func(w *sim.World) {
			out := sim.NewOutput(w, "out", func(at sim.Time, n int) error {
				got = append(got, n)
				return nil
			})
			for i := range 3 {
				w.Start(fmt.Sprint("c", i), func(p *sim.Process) {
					for n := 2 - i; ; n += 3 {
						p.Hold(sim.Time(n)*s - p.Now())
						out.Emit(p, n)
					}
				})
			}
		}), Options{Mode: mode, Workers: 3, Until: 1000 * s})
		if len(got) != 1000 || !slices.IsSorted(got) || len(slices.Compact(got)) != 1000 {
			t.Errorf("%s: got %v", mode, got)
		}
	}
}

func TestAStoredResultStillOpens(t *testing.T) {
	stored, err := os.ReadFile("../testdata/result-1.json")
	if err != nil {
		t.Fatal(err)
	}
	var r Result
	if err := json.Unmarshal(stored, &r); err != nil {
		t.Fatal(err)
	}
	again, _ := json.Marshal(r)
	var want, got any
	if err := errors.Join(json.Unmarshal(stored, &want), json.Unmarshal(again, &got)); err != nil || !covers(got, want) {
		t.Errorf("it comes back as %s, %v", again, err)
	}
}

// covers reports whether got has all that want has. It may have more fields.
func covers(got, want any) bool {
	fields, ok := want.(map[string]any)
	if !ok {
		return reflect.DeepEqual(got, want)
	}
	have, _ := got.(map[string]any)
	for name, value := range fields {
		if mine, ok := have[name]; !ok || !covers(mine, value) {
			return false
		}
	}
	return true
}

func TestTimersThatLostTheirPurposeDoNotPileUp(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		r := monitor.NewResource(w, "r", 1)
		for _, name := range []string{"a", "b"} {
			w.Start(name, func(p *sim.Process) {
				for i := range p.Loop(nil) {
					_ = r.Use(p, s, monitor.Patience(365*sim.Day))
					if i == 20_000 {
						break
					}
				}
			})
		}
	})
	for _, mode := range modes {
		most := 0
		runOn(t, model, 1, Options{Mode: mode, Workers: 1, Until: 30_000 * s},
			func(k *node.Kernel) { most = max(most, k.Queued()) })
		if most > 10_000 {
			t.Errorf("%s: %d messages were queued", mode, most)
		}
	}
}
