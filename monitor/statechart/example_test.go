package statechart_test

import (
	"context"
	"fmt"

	"github.com/timelock-sim/timelock/kernel"
	sc "github.com/timelock-sim/timelock/monitor/statechart"
	"github.com/timelock-sim/timelock/sim"
)

var Press = sc.NewEvent[sc.None]("press")

// A light on a staircase goes out two minutes after the last press.
func Example() {
	model := sim.NewModel("stairs", struct{}{}, func(w *sim.World, _ struct{}) error {
		burning := w.Level("burning")
		chart := sc.New[sc.None]("light")
		dark := chart.Add("dark")
		lit := chart.Add("lit")
		lit.Entry(func(_ *sc.None, c *sc.Context) { burning.Set(c, 1) })
		lit.Exit(func(_ *sc.None, c *sc.Context) { burning.Set(c, 0) })
		dark.On(Press).To(lit)
		lit.On(Press).To(lit)
		lit.After(2 * sim.Minute).To(dark)

		light := sc.Start(w, "light", chart, sc.None{}, sc.Config{})
		w.Start("tenant", func(p *sim.Process) {
			for range 2 {
				p.Hold(sim.Minute)
				Press.Send(p, light, 0, sc.None{})
			}
		})
		return nil
	})

	result, err := kernel.Run(context.Background(), model, kernel.Options{})
	if err != nil {
		panic(err)
	}
	fmt.Println("dark again at", result.End.Time, "and lit for", result.Stats["burning"].Mean, "of the time")
	// Output: dark again at 4m and lit for 0.75 of the time
}

func ExampleChart_Mermaid() {
	chart := sc.New[sc.None]("light")
	dark := chart.Add("dark")
	lit := chart.Parallel("lit")
	lit.Add("bulb")
	lit.Add(`"hum" <b>`)
	dark.On(Press).To(lit)
	lit.After(2 * sim.Minute).To(dark)
	diagram, _ := chart.Mermaid()
	fmt.Print(diagram)
	// Output:
	// stateDiagram-v2
	//   state "dark" as s1
	//   state "lit" as s2 {
	//     state "bulb" as s3
	//     --
	//     state "#34;hum#34; #60;b#62;" as s4
	//   }
	//   [*] --> s1
	//   s1 --> s2 : press
	//   s2 --> s1 : after 2m
}
