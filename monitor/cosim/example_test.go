package cosim_test

import (
	"context"
	"fmt"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/monitor/cosim"
	"github.com/timelock-sim/timelock/sim"
)

// A thermostat needs to know only whether the room is cold.
func Example() {
	model := sim.NewModel("heating", struct{}{}, func(w *sim.World, _ struct{}) error {
		room := cosim.New(w, "room", cosim.Output[float64]{Reaction: sim.Minute, First: 15})
		boiler := cosim.New(w, "boiler", cosim.Output[bool]{Reaction: 5 * sim.Minute})
		warmth := w.Tally("warmth")

		cosim.Define(room, cosim.Behaviour[float64, bool, float64]{
			State:  15,
			Inputs: []cosim.Source{boiler},
			View:   func(_ float64, in cosim.Inputs) bool { return boiler.Read(in) },
			Step: func(degrees *float64, c *monitor.Call, heated bool) float64 {
				*degrees -= 0.125
				if heated {
					*degrees += 0.375
				}
				warmth.Observe(c, *degrees)
				return *degrees
			},
		})
		cosim.Define(boiler, cosim.Behaviour[struct{}, bool, bool]{
			Inputs: []cosim.Source{room},
			View:   func(_ struct{}, in cosim.Inputs) bool { return room.Read(in) < 20 },
			Step:   func(_ *struct{}, _ *monitor.Call, cold bool) bool { return cold },
		})
		w.Until(sim.Day)
		return nil
	})

	result, err := kernel.Run(context.Background(), model, kernel.Options{Mode: kernel.TimeWarp, Workers: 2})
	if err != nil {
		panic(err)
	}
	fmt.Println("warmest:", result.Stats["warmth"].Max)
	// Output: warmest: 21.875
}
