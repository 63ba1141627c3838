package starter

import (
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func TestAThirdBerthShortensTheWait(t *testing.T) {
	meanWait := func(berths string) float64 {
		result, err := kernel.Run(t.Context(), Model, kernel.Options{Set: map[string]string{"berths": berths}})
		if err != nil {
			t.Fatal(err)
		}
		return result.Stats["berths.wait"].Mean
	}
	two := meanWait("2")
	three := meanWait("3")
	if three >= two {
		t.Errorf("ships wait %.0f s with two berths, and %.0f s with three", two, three)
	}
}

// Verify runs the model on every engine, with rollbacks and checkpoints.
func TestTheAnswerIsTheSameEverywhere(t *testing.T) {
	if _, err := kernel.Verify(t.Context(), Model, kernel.Options{Until: 20 * sim.Day}); err != nil {
		t.Error(err)
	}
}
