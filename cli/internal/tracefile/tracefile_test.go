package tracefile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func TestAContinuedTraceHasEachEventOnce(t *testing.T) {
	trace := func(path string, times ...sim.Time) string {
		w, err := Create(path, "quay", false, Filter{})
		if err != nil {
			t.Fatal(err)
		}
		w.Continue(path, "quay")
		for _, at := range times {
			w.Add(kernel.Event{Time: at, Kind: "call"})
		}
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
		data, _ := os.ReadFile(path)
		return string(data)
	}
	broken := filepath.Join(t.TempDir(), "broken")
	trace(broken, 1, 2, 3)
	if got, want := trace(broken, 2, 3, 4), trace(filepath.Join(t.TempDir(), "whole"), 1, 2, 3, 4); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
