package conformance

import (
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

var streamRows = []row{{
	name: "a key gives the same stream whoever was started before, and it survives a journey",
	build: func(w *sim.World) {
		far := w.Group("far").Place()
		for visitors := range 2 {
			drawn := w.Tally(fmt.Sprint("drawn ", visitors))
			patient := sim.NewKind(w, fmt.Sprint("patient ", visitors), func(p *sim.Process, number int) {
				p.KeyStream("patient", number)
				p.Travel(far, p.Rand().UniformTime(s, 9*s))
				drawn.Observe(p, p.Rand().Float64())
			})
			w.Group(fmt.Sprint("clinic ", visitors)).Start(fmt.Sprint("door ", visitors), func(p *sim.Process) {
				for number := range 5 {
					for range visitors {
						p.Start("visitor", func(p *sim.Process) { p.Hold(p.Rand().ExpTime(s)) })
					}
					patient.Start(p, number)
					p.Hold(s)
				}
			})
		}
	},
	check: func(t *testing.T, r *kernel.Result) {
		quiet := r.Stats["drawn 0"]
		busy := r.Stats["drawn 1"]
		if quiet.Mean != busy.Mean || quiet.Min == quiet.Max {
			t.Errorf("got %+v and %+v", quiet, busy)
		}
	},
}}
