package sim_test

import (
	"context"
	"fmt"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// Time is exact: ten holds of a tenth end at 1.
func Example() {
	type Params struct{ Ticks int }
	clock := sim.NewModel("clock", Params{Ticks: 10}, func(w *sim.World, cfg Params) error {
		ticks := w.Counter("ticks")
		w.Start("pendulum", func(p *sim.Process) {
			for range cfg.Ticks {
				p.Hold(sim.Second / 10)
				ticks.Add(p, 1)
			}
		})
		return nil
	})

	result, err := kernel.Run(context.Background(), clock, kernel.Options{})
	if err != nil {
		panic(err)
	}
	fmt.Println(result.Stats["ticks"].Value, "ticks in", result.End.Time)
	// Output: 10 ticks in 1s
}
