package vtime

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestDurationsAreReadAsPeopleAndToolsWriteThem(t *testing.T) {
	for want, texts := range map[Time][]string{
		90 * Minute: {"90 min", "90 Minutes", "1:30", "01:30:00", "PT1H30M", "pt90m", "1 hour and 30 mins", "1H30M",
			"0 days 01:30:00", "P0DT1H30M0S", "5.4e3", "1.5 hrs"},
		7 * Day:        {"1w", "1 week", "P1W", "7 days", "168:00"},
		26*Hour + 5e8:  {"1 days 02:00:00.500000", "1 day, 2:00:00.5"},
		-Hour:          {"-1 days +23:00:00", "-1 day, 23:00:00", "-1:00", "-PT1H"},
		-(Hour + 30e9): {"-1h30s"},
	} {
		for _, text := range texts {
			if got, err := Parse(text); got != want || err != nil {
				t.Errorf("%s: got %v, %v", text, got, err)
			}
		}
	}
	for _, text := range []string{"P", "PT", "P1M", "P1Y", "1M", "2 months", "1:60", "1h30", "1 ss", "", "0.1ns"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q is read as %v", text, got)
		}
	}
	for text, want := range map[string]Time{"12.345678901234567": 12345678901, "0.0000000015": 2, "-0.0000000015": -2} {
		got, exact, err := Nearest(text)
		if got != want || exact || err != nil {
			t.Errorf("%s: got %d, %v, %v", text, got, exact, err)
		}
	}
}

func TestPlainNumbersAreReadAsTheGeneralWayReadsThem(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	digits := func() string { return fmt.Sprintf("%020d", r.Uint64())[20-r.IntN(12):] }
	quick := 0
	for range 20_000 {
		text := digits() + []string{"", "." + digits()}[r.IntN(2)] + []string{"", "s", "m", "min", "h", "w", "ms", "x"}[r.IntN(8)]
		got, ok := plainTime(text)
		if !ok {
			continue
		}
		quick++
		want, exact, err := Nearest(" " + text) // the space keeps it off the quick way
		if got != want || !exact || err != nil {
			t.Fatalf("%q: got %d, want %d, %v, %v", text, got, want, exact, err)
		}
	}
	if quick < 5000 {
		t.Errorf("only %d were read the quick way", quick)
	}
}
