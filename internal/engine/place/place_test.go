package place

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// world has n groups of one object, a general lookahead, and legs as from, to and lookahead.
func world(t *testing.T, n int, general core.Time, legs ...[3]int32) *core.World {
	w, err := core.Build(new(settings.Settings), core.Outside{}, func(s *core.Scope) error {
		w, _ := s.Open()
		for i := range n {
			w.DeclareClient(core.NoGroup, fmt.Sprint("g", i), 0, func(*core.Handle) {})
		}
		w.Promise(core.NoGroup, core.NoGroup, general)
		for _, l := range legs {
			w.Promise(l[0], l[1], core.Time(l[2]))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func measured(t *testing.T, w *core.World, r settings.Placement, census *journal.Census) []int32 {
	w.Placement = r
	plan, err := Make(w)
	if err != nil {
		t.Fatal(err)
	}
	return plan.Measured(w, census)
}

func TestGroupsWithNoLookaheadStayTogether(t *testing.T) {
	w := world(t, 4, 10, [3]int32{0, 3, 0})
	w.Sites = 2
	plan, _ := Make(w)
	if plan.Kernel[0] != plan.Kernel[3] || plan.Kernel[1] != plan.Kernel[2] || plan.Kernel[0] == plan.Kernel[1] {
		t.Errorf("got %v", plan.Kernel)
	}
}

func TestADistanceTakesAnyRoute(t *testing.T) {
	d := Distances(world(t, 3, vtime.Forever, [3]int32{0, 1, 5}, [3]int32{1, 2, 7}), []int32{0, 1, 2}, 3)
	if d[0][2] != 12 || d[2][0] != vtime.Forever {
		t.Errorf("got %v", d)
	}
}

func TestMeasuredLoadIsEvenWhateverTheOrder(t *testing.T) {
	w := world(t, 60, 1000)
	r := rand.New(rand.NewPCG(1, 2))
	for trial := range 20 {
		census := &journal.Census{Span: 1000}
		sites := 2 + trial%3
		for i := range 60 {
			census.Load = append(census.Load, int64(1e6/(i+4)))
		}
		if trial > 2 {
			r.Shuffle(60, func(i, j int) { census.Load[i], census.Load[j] = census.Load[j], census.Load[i] })
		}
		loads := make([]float64, sites)
		for g, k := range measured(t, w, settings.Placement{Sites: sites}, census) {
			loads[k] += float64(census.Load[g])
		}
		if slices.Max(loads) > 1.04*sum(loads)/float64(sites) {
			t.Errorf("trial %d: %v", trial, loads)
		}
	}
}

func TestACutAvoidsShortLegsAndHeavyTrafficButNotAPin(t *testing.T) {
	even := func() *journal.Census {
		return &journal.Census{Span: 1e6, Load: slices.Repeat([]int64{1e5}, 6), Pairs: map[journal.Pair]*journal.Traffic{}}
	}
	r := settings.Placement{Sites: 2}
	short := world(t, 6, 1e6, [3]int32{0, 5, 10}, [3]int32{2, 3, 10})
	if k := measured(t, short, r, even()); k[0] != k[5] || k[2] != k[3] {
		t.Errorf("with short legs: %v", k)
	}
	chatty := even()
	chatty.Pairs[journal.Pair{From: 0, To: 5}] = &journal.Traffic{Messages: 5e4, Calls: 5e4}
	if k := measured(t, world(t, 6, 1e6), r, chatty); k[0] != k[5] {
		t.Errorf("with traffic: %v", k)
	}
	r.Pins = map[string]int{"g0": 1, "g5": 0}
	if k := measured(t, short, r, chatty); k[0] != 1 || k[5] != 0 {
		t.Errorf("with pins: %v", k)
	}
}

func TestPartitionsHoldEachGroupOnceAndKeepShortLegsWhole(t *testing.T) {
	w := world(t, 40, 1000, [3]int32{3, 30, 1})
	c := ClustersOf(w, func(g int32) bool { return g != 7 })
	load := c.Weigh(slices.Repeat([]int64{100}, 40))
	for n := 1; n < 50; n++ {
		parts := c.Divide(load, n)
		all := slices.Sorted(slices.Values(slices.Concat(parts...)))
		if len(parts) > n || !slices.Equal(all, slices.Delete(newSets(40), 7, 8)) {
			t.Fatalf("%d: %v", n, parts)
		}
		if n < 39 && !slices.ContainsFunc(parts, func(p []int32) bool {
			return slices.Contains(p, 3) && slices.Contains(p, 30)
		}) {
			t.Errorf("%d: %v", n, parts)
		}
	}
}
