package vtime

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestParseIsExact(t *testing.T) {
	for text, want := range map[string]Time{
		"0.1": 1e8, "90s": 90 * Second, "1h30m": 90 * Minute, "1h 30m": 90 * Minute, "2d": 48 * Hour, "14.3s": 143e8,
		"1e3": 1000 * Second, "-1.5m": -90 * Second, "3ms": 3e6, ".5": 5e8, "0": 0, "forever": Forever,
		"9223372036.854775806": Forever - 1,
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("Parse(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestParseNamesWhatItRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"": "not a duration", "NaN": "not a duration", "5x": "not a duration", "1h30": "not a duration", "--1": "not a duration",
		"0.0000000001": "finer", "1e30": "range", "200000d": "range",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q): %v; want %q", text, err, want)
		}
	}
}

func TestPrintedTimesParseBack(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		want := Time(r.Int64() >> r.IntN(63))
		for _, text := range []string{want.String(), want.Decimal()} {
			if got, err := Parse(text); got != want || err != nil {
				t.Fatalf("%d printed as %q parses as %d, %v", want, text, got, err)
			}
		}
	}
}

func TestRoundKeepsWhatIsOutOfRangeRecognisable(t *testing.T) {
	for x, want := range map[float64]Time{
		1.5:          2,
		-1.5:         -2,
		1e19:         Forever,
		math.Inf(1):  Forever,
		math.Inf(-1): NaN,
		math.NaN():   NaN,
	} {
		if got := Round(x); got != want {
			t.Errorf("Round(%v) = %d, want %d", x, got, want)
		}
	}
}
