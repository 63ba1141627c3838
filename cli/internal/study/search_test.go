package study

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/util/testsize"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func constraint(t *testing.T, text string) []Constraint {
	c, err := ParseConstraint(text)
	if err != nil {
		t.Fatal(err)
	}
	return []Constraint{c}
}

// A slower server is cheaper. In the hardest case, the best queue meets the limit by just the tolerance, and all the
// cheaper ones miss it by just that.
func TestTheCheapestFeasibleQueueIsFoundNineteenTimesInTwenty(t *testing.T) {
	testsize.OnlyInFull(t, "it makes 400 searches")
	const seeds = uint64(400)
	right := uint64(0)
	for seed := range seeds {
		p := Plan{
			Model:       queue,
			Options:     kernel.Options{Seed: &seed},
			Factors:     designs(true, 0.3, 0.45, 0.5, 0.7, 0.701, 0.702, 0.703),
			Reps:        10_000,
			Goal:        &Goal{Stat: "service", Maximise: true},
			Constraints: constraint(t, "wait<=0.6+-0.1"),
		}
		s, err := p.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if s.Selection.Settled && s.Selection.Ranking[0].Scenario == 2 {
			right++
		}
	}
	t.Logf("right for %d of %d seeds", right, seeds)
	if right < seeds*95/100 {
		t.Fail()
	}
}

type dials struct{ A, B float64 }

// gauge reports a+2b with noise of its own, and an event that comes in one run of twenty.
var gauge = sim.NewModel("gauge", dials{}, func(w *sim.World, cfg dials) error {
	output := w.Tally("output")
	rare := w.Counter("rare")
	replication := w.Replication()
	w.Start(fmt.Sprint(cfg), func(p *sim.Process) {
		output.Observe(p, cfg.A+2*cfg.B+p.Rand().NormFloat64()/10)
		if replication%20 == 19 {
			rare.Add(p, 1)
		}
	})
	return nil
})

func runGauge(t *testing.T, p *Plan) *Study {
	p.Model = gauge
	p.Reps = 5000
	s, err := p.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestCheapPlansComeFirstAndEqualOnesTie(t *testing.T) {
	values := []string{"0", "1", "2"}
	s := runGauge(t, &Plan{
		Factors:     []Factor{{Name: "a", Values: values}, {Name: "b", Values: values}},
		Goal:        &Goal{Stat: "0.1*a+0.2*b"},
		Constraints: constraint(t, "output>=1.5"),
	})
	var got []string
	for _, r := range s.Selection.Ranking {
		sc := s.Scenarios[r.Scenario]
		got = append(got, fmt.Sprintln(sc.Settings, r.Verdict, r.Ties, len(sc.Replications) > 0))
	}
	isEither := slices.Contains(got[:2], "[0 1] feasible true true\n") || slices.Contains(got[:2], "[2 0] feasible true true\n")
	if !isEither || got[2] != "[1 0] infeasible false true\n" || got[4] != "[1 1] not_run false false\n" {
		t.Error(got)
	}
}

func TestTheBestOfTheFeasibleWinsARace(t *testing.T) {
	s := runGauge(t, &Plan{
		Factors:     []Factor{{Name: "a", Values: []string{"1", "2", "3", "4"}}},
		Goal:        &Goal{Stat: "2*output-a", Maximise: true, Tolerance: 0.2},
		Constraints: constraint(t, "output<=3.5"),
	})
	best := s.Selection.Ranking[0]
	if !s.Selection.Settled || best.Scenario != 2 || math.Abs(*best.Objective-3) > 0.3 {
		t.Errorf("%+v", s.Selection)
	}
}

func TestAScenarioComesBackIfTheOneThatDroppedItFails(t *testing.T) {
	// The first drops the second at once. The third is so noisy beside them that it stays until the first has failed.
	model := sim.NewModel("race", dials{}, func(w *sim.World, cfg dials) error {
		cost := w.Tally("cost")
		fails := cfg.A == 0 && w.Replication() == 12
		w.Start("meter", func(p *sim.Process) {
			if fails {
				panic("it has broken")
			}
			cost.Observe(p, cfg.A+max(cfg.A-1, 0)*4*p.Rand().NormFloat64())
		})
		return nil
	})
	p := Plan{
		Model:   model,
		Reps:    10_000,
		Factors: []Factor{{Name: "a", Values: []string{"0", "1", "2"}}},
		Goal:    &Goal{Stat: "cost", Tolerance: 0.5},
	}
	s, err := p.Run(t.Context())
	if err != nil || !s.Selection.Settled || s.Selection.Ranking[0].Scenario != 1 || len(s.Scenarios[0].Failures) != 1 {
		t.Errorf("%+v, %v", s.Selection, err)
	}
}

func TestPrecisionHeedsEveryOutcomeAndWaitsForARareEvent(t *testing.T) {
	p := &Plan{Options: kernel.Options{Set: map[string]string{"a": "100"}}, Precision: 0.5, Outcomes: []string{"output", "rare"}}
	rare := runGauge(t, p).Scenarios[0].Summary["rare"]
	if math.Abs(*rare.Mean-0.05) > 0.005 || *rare.HalfWidth > *rare.Mean/2 {
		t.Errorf("%v ± %v", *rare.Mean, *rare.HalfWidth)
	}
}

func TestSumsAreRead(t *testing.T) {
	isOutcome := func(name string) bool {
		return slices.Contains([]string{"wait", "check-in.wait", "wait.within(1e-3)"}, name)
	}
	isParam := func(name string) bool { return name == "s7" || name == "agents[1]" }
	for text, want := range map[string]string{
		"288*s7 + 1e-2*agents[1]":   "{0 [{288 s7} {0.01 agents[1]}] []} <nil>",
		"check-in.wait/60-wait*2+5": "{5 [] [{0.016666666666666666 check-in.wait} {-2 wait}]} <nil>",
		"-wait.within(1e-3)":        "{0 [] [{-1 wait.within(1e-3)}]} <nil>",
		"3+4":                       `{7 [] []} "3+4" names no outcome and no parameter`,
		"wait/0":                    `{0 [] []} in "wait/0": the weight of "wait/0" is not finite`,
	} {
		got := fmt.Sprint(parseSum(text, isOutcome, isParam))
		if got != want {
			t.Errorf("%s: got %s", text, got)
		}
	}
}

func TestTenRunsWithoutARareEventDoNotMeetALimitOnIt(t *testing.T) {
	s := runGauge(t, &Plan{
		Factors:     []Factor{{Name: "a", Values: []string{"1"}}},
		Goal:        &Goal{Stat: "a"},
		Constraints: constraint(t, "rare<=0.02+-25%"),
	})
	if s.Selection.Ranking[0].Verdict != Infeasible || s.Selection.Constraints[0].Tolerance != 0.005 {
		t.Errorf("%+v", s.Selection)
	}
}
