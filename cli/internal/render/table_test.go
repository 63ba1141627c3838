package render

import (
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/cli/internal/study"
)

func TestColumnsAlignByWidthAndTextCannotActOnATerminal(t *testing.T) {
	var b strings.Builder
	err := Table(&b, "lr", [][]string{{"港", "1"}, {"a\x1b[2J", "100"}})
	if err != nil || b.String() != "港       1\na\ufffd[2J  100\n" {
		t.Errorf("got %q, %v", &b, err)
	}
}

func TestAnIntervalIsShownToTwoDigitsInAUnitThatSuits(t *testing.T) {
	for want, e := range map[string]study.Estimate{
		"12.35 ± 0.12":     {Mean: new(12.3456), HalfWidth: new(0.1234)},
		"10.00 ± 0.50 min": {Mean: new(600.0), HalfWidth: new(30.0), Unit: "s"},
		"7 ± -":            {Mean: new(7.0)},
	} {
		if got := strings.Join(interval(e, e), " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
