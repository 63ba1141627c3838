package conformance

import (
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Hub sums what it is sent, so that the order matters.
type Hub struct{ Sum int }

func (d *Hub) Add(c *monitor.Call, n int) { d.Sum = d.Sum*31%1009 + n }
func (d *Hub) Total(c *monitor.Call) int  { return d.Sum }

// towns are groups with a far lookahead, but for a short leg from each to the next.
func towns(w *sim.World, n int, life func(p *sim.Process, town int, hubs []monitor.Ref[Hub])) {
	var groups []*sim.World
	var hubs []monitor.Ref[Hub]
	for i := range n {
		groups = append(groups, w.Group(fmt.Sprint("town", i)))
		hubs = append(hubs, monitor.New(groups[i], fmt.Sprint("hub", i), Hub{}))
	}
	w.Lookahead(50 * s)
	for i, g := range groups {
		g.LookaheadTo(groups[(i+1)%n], s.Times(1+i*i))
		g.Start(fmt.Sprint("source", i), func(p *sim.Process) { life(p, i, hubs) })
		g.Start(fmt.Sprint("clerk", i), func(p *sim.Process) {
			for range p.Loop(nil) {
				p.Hold(7 * s)
				say(p, monitor.Get(p, hubs[i], (*Hub).Total))
			}
		})
	}
	w.Until(300 * s)
}

var partitionRows = []row{
	{
		name: "sources that have heard nothing send to other groups with no delay",
		end:  "until 5m",
		build: func(w *sim.World) {
			towns(w, 5, func(p *sim.Process, town int, hubs []monitor.Ref[Hub]) {
				for i := range p.Loop(nil) {
					p.Hold(p.Rand().ExpTime(s.Times(1+town*town) / 8))
					monitor.PostWith(p, hubs[p.Rand().IntN(len(hubs))], 0, (*Hub).Add, i)
				}
			})
		},
	},
	{
		name: "a skewed load, in bursts, over short legs and long",
		end:  "until 5m",
		build: func(w *sim.World) {
			busy := w.Level("busy")
			towns(w, 6, func(p *sim.Process, town int, hubs []monitor.Ref[Hub]) {
				for range p.Loop(nil) {
					for i := range 200 >> (2 * town) {
						p.Start("van", func(p *sim.Process) {
							busy.Add(p, 1)
							p.Hold(p.Rand().ExpTime(20 * s))
							sum := monitor.Get(p, hubs[town], (*Hub).Total)
							monitor.PostWith(p, hubs[(town+1)%6], s.Times(1+town*town), (*Hub).Add, sum+i)
							busy.Add(p, -1)
						})
					}
					p.Hold(p.Rand().ExpTime(90 * s))
				}
			})
		},
	},
	{
		name: "one partition stops the run while the others are ahead",
		end:  "stopped 2m30s",
		build: func(w *sim.World) {
			towns(w, 4, func(p *sim.Process, town int, hubs []monitor.Ref[Hub]) {
				for i := range p.Loop(nil) {
					p.Hold(s)
					monitor.DoWith(p, hubs[town], (*Hub).Add, i)
					if town == 2 && i == 99 {
						p.Stop()
					}
				}
			})
		},
	},
}
