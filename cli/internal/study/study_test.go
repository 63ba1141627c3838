package study

import (
	"math"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/examples/mm1"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func TestTheIntervalCoversTheTruthAboutNineteenTimesInTwenty(t *testing.T) {
	covered := 0
	for seed := range uint64(200) {
		p := Plan{
			Model: mm1.Model,
			Reps:  6,
			Options: kernel.Options{
				Seed:   &seed,
				Warmup: 200 * sim.Second,
				Set:    map[string]string{"arrival_rate": "0.5", "customers": "2000"},
			},
		}
		s, err := p.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if e := s.Scenarios[0].Summary["time_in_system"]; math.Abs(*e.Mean-2) <= *e.HalfWidth {
			covered++
		}
	}
	t.Logf("%d of 200 intervals cover 2.0", covered)
	if covered < 180 || covered > 198 {
		t.Fail()
	}
}

func TestFactorsExpandExactly(t *testing.T) {
	for text, want := range map[string][]string{
		"a=2..4,9":                 {"2", "3", "4", "9"},
		"a=0.1..0.3:0.1":           {"0.1", "0.2", "0.3"},
		"a=1h..2h:30m":             {"1h", "1h30m", "2h"},
		"a=uniform(1,2), ../x.csv": {"uniform(1,2)", "../x.csv"},
		"a=5..2":                   nil,
		"a=1h..2h":                 nil,
		"a=1..9:0":                 nil,
		"a":                        nil,
	} {
		if f, err := ParseFactor(text); !slices.Equal(f.Values, want) || (err == nil) != (want != nil) {
			t.Errorf("%s: got %q, %v", text, f.Values, err)
		}
	}
}
