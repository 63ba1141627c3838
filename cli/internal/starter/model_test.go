package starter

import (
	"testing"

	"github.com/timelock-sim/timelock/kernel"
)

func TestAThirdBerthShortensTheWait(t *testing.T) {
	wait := func(berths string) float64 {
		result, err := kernel.Run(t.Context(), Model, kernel.Options{Set: map[string]string{"berths": berths}})
		if err != nil {
			t.Fatal(err)
		}
		return result.Stats["ship.berth_wait"].Mean
	}
	if two, three := wait("2"), wait("3"); three >= two {
		t.Errorf("ships wait %.0f s with two berths, and %.0f s with three", two, three)
	}
}
