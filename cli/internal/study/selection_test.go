package study

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/internal/util/testsize"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type design struct {
	// Service is the mean, and arrivals come once a second on average.
	Service float64
	// Streams gives a design random numbers of its own.
	Streams int
	Fails   bool
}

// queue is an M/M/1 queue that starts in its steady state, so that its mean wait is known exactly.
var queue = sim.NewModel("queue", design{Service: 0.5}, func(w *sim.World, d design) error {
	server := monitor.NewResource(w, "server", 1, monitor.Quiet())
	wait := w.Tally("wait")
	w.Start(fmt.Sprint("door ", d.Streams), func(p *sim.Process) {
		if d.Fails {
			panic("no such design")
		}
		if p.Rand().Chance(d.Service) {
			left := p.Rand().ExpTime(sim.Seconds(d.Service / (1 - d.Service)))
			p.Start("backlog", func(p *sim.Process) { _ = server.Use(p, left, monitor.Priority(1)) })
		}
		for range 200 {
			p.Start("customer", func(p *sim.Process) {
				came := p.Now()
				service := p.Rand().ExpTime(sim.Seconds(d.Service))
				_ = server.Use(p, service)
				wait.ObserveTime(p, p.Now()-came-service)
			})
			p.Hold(p.Rand().ExpTime(sim.Second))
		}
	})
	return nil
})

// designs have these mean waits.
func designs(independent bool, waits ...float64) []Factor {
	f := Factor{Name: "scenario"}
	for i, wait := range waits {
		set := map[string]string{"service": fmt.Sprint((math.Sqrt(wait*wait+4*wait) - wait) / 2)}
		if independent {
			set["streams"] = fmt.Sprint(i)
		}
		f.Values = append(f.Values, fmt.Sprint(i))
		f.Sets = append(f.Sets, set)
	}
	return []Factor{f}
}

func seek(t *testing.T, seed uint64, factors []Factor, goal Goal) (s *Study, runs int) {
	goal.Stat = "wait"
	p := Plan{Model: queue, Options: kernel.Options{Seed: &seed}, Factors: factors, Reps: 10_000, Goal: &goal}
	s, err := p.Run(t.Context())
	if err != nil || !s.Selection.Settled {
		t.Fatalf("%+v, %v", s, err)
	}
	for _, sc := range s.Scenarios {
		runs += len(sc.Replications)
	}
	return s, runs
}

// The hardest case has all the others just the tolerance behind, and no help from common random numbers.
func TestTheBestQueueIsFoundNineteenTimesInTwenty(t *testing.T) {
	testsize.OnlyInFull(t, "it makes 800 searches")
	const seeds = uint64(400)
	for _, independent := range []bool{true, false} {
		right, runs := uint64(0), 0
		for seed := range seeds {
			s, n := seek(t, seed, designs(independent, 0.6, 0.6, 0.5, 0.6, 0.6), Goal{Tolerance: 0.1})
			runs += n
			if s.Selection.Ranking[0].Scenario == 2 {
				right++
			}
		}
		t.Logf("independent %v: right for %d of %d seeds, in %d runs each", independent, right, seeds, runs/int(seeds))
		if right < seeds*95/100 {
			t.Fail()
		}
	}
}

func TestOf200DesignsTheLosersGetFewRuns(t *testing.T) {
	var waits []float64
	for i := range 200 {
		waits = append(waits, 0.5+0.02*float64((i+77)%200))
	}
	for independent, tolerance := range map[bool]float64{false: 0.02, true: 0.2} {
		if independent && !testsize.IsFull() {
			continue
		}
		s, runs := seek(t, 1, designs(independent, waits...), Goal{Tolerance: tolerance})
		// Equal replication needs enough to tell the best from a rival of average noise, by Bonferroni's inequality.
		best := s.Scenarios[123]
		variance := 0.0
		for _, sc := range s.Scenarios {
			xs := sc.figures("wait", MinReps)
			floats.Sub(xs, best.figures("wait", MinReps))
			variance += stat.Variance(xs, nil) / 199
		}
		z := distuv.UnitNormal.Quantile(1 - (1-confidence)/199)
		equal := 200 * z * z * variance / (s.Selection.Tolerance * s.Selection.Tolerance)
		chosen := waits[s.Selection.Ranking[0].Scenario]
		t.Logf("independent %v: %d runs, %d of the best, against %.0f", independent, runs, len(best.Replications), equal)
		if float64(runs) > equal/5 || chosen >= 0.5+s.Selection.Tolerance {
			t.Errorf("it chose a wait of %v", chosen)
		}
	}
}

func TestTwinsEndTheRaceAndOneThatFailsIsRankedLast(t *testing.T) {
	factors := designs(false, 2, 0.5, 1, 1)
	factors[0].Sets[0]["fails"] = "true"
	s, runs := seek(t, 1, factors, Goal{Maximise: true, Tolerance: 0.5, Relative: true})
	var order []int
	for _, r := range s.Selection.Ranking {
		order = append(order, r.Scenario)
	}
	leader := *s.Scenarios[2].Summary["wait"].Mean
	if !slices.Equal(order, []int{2, 3, 1, 0}) || !s.Selection.Ranking[3].Out || runs != 30 ||
		math.Abs(s.Selection.Tolerance-leader/2) > 1e-9 {
		t.Errorf("%d runs gave %+v", runs, s.Selection)
	}
}

func TestACategoryThatARunNeverSawCountsAsNothing(t *testing.T) {
	model := sim.NewModel("rare", struct{ Often bool }{}, func(w *sim.World, cfg struct{ Often bool }) error {
		stay := w.Tally("stay")
		sees := cfg.Often && w.Replication()%4 == 0
		w.Start("ship", func(p *sim.Process) {
			stay.ObserveBy(p, "ferry", 1)
			if sees {
				stay.ObserveBy(p, "tanker", 6)
			}
		})
		return nil
	})
	p := Plan{
		Model:    model,
		Reps:     8,
		Factors:  []Factor{{Name: "often", Values: []string{"false", "true"}}},
		Outcomes: []string{"stay[*].count"},
	}
	s, err := p.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	never := s.Scenarios[0]
	often := s.Scenarios[1]
	got := fmt.Sprint(*never.Summary["stay[tanker].count"].Mean, *often.Summary["stay[tanker].count"].Mean,
		*often.Difference["stay[tanker].count"].Mean, *often.Summary["stay[tanker]"].Mean)
	if got != "0 0.25 0.25 6" {
		t.Error(got)
	}
}
