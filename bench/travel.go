package main

import (
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// strait is two ports, which the rows put on a site each.
type strait struct {
	Places [2]sim.Place
	Docks  [2]monitor.Resource
}

func newStrait(w *sim.World) (s strait, home *sim.World) {
	groups := [2]*sim.World{w.Group("A"), w.Group("B")}
	for i, g := range groups {
		g.Route(groups[1-i], sim.Hour)
		s.Places[i], s.Docks[i] = g.Place(), monitor.NewResource(g, fmt.Sprint("dock", i), 1)
	}
	return s, groups[0]
}

func (s strait) cross(p *sim.Process, to int) {
	p.Travel(s.Places[to%2], sim.Hour)
	_ = s.Docks[to%2].Use(p, sim.Second) // with no terms it cannot fail
}

// launch waits its turn at the first dock, and starts a traveller that crosses once.
func (s strait) launch(p *sim.Process) {
	_ = s.Docks[0].Use(p, sim.Minute)
	p.Start("car", func(p *sim.Process) {
		s.cross(p, 1)
		p.Start("unloader", func(p *sim.Process) { p.Hold(sim.Second) })
	})
}

// Depot starts travellers from an entry, and has a state too large to go along with each.
type Depot struct {
	Strait strait
	Stock  []int
}

// Order sends a lorry across.
func (d *Depot) Order(c *monitor.Call, item int) {
	d.Stock[item%len(d.Stock)]--
	s := d.Strait
	c.Start("lorry", func(p *sim.Process) { s.cross(p, 1) })
}

// repeat does something n times, in a Loop or not.
func repeat(p *sim.Process, n int, looping bool, do func(i int)) {
	if !looping {
		for i := range n {
			do(i)
		}
		return
	}
	for i := range p.Loop(nil) {
		if i == n {
			return
		}
		do(i)
	}
}

func bus(looping bool) func(*sim.World, int) {
	return func(w *sim.World, legs int) {
		s, home := newStrait(w)
		home.Start("bus", func(p *sim.Process) { repeat(p, legs, looping, func(leg int) { s.cross(p, leg+1) }) })
	}
}

func cars(looping bool) func(*sim.World, int) {
	return func(w *sim.World, n int) {
		s, home := newStrait(w)
		home.Start("source", func(p *sim.Process) { repeat(p, n, looping, func(int) { s.launch(p) }) })
	}
}

// journeys are the growth models in which travellers cross between two groups n times.
var journeys = map[string]func(w *sim.World, n int){
	"bus": bus(false), "looping-bus": bus(true), "cars": cars(false), "looping-cars": cars(true),
	"depot": func(w *sim.World, n int) {
		s, home := newStrait(w)
		depot := monitor.New(home, "depot", Depot{s, make([]int, 100)})
		home.Start("orders", func(p *sim.Process) {
			repeat(p, n, true, func(i int) {
				p.Hold(sim.Minute)
				monitor.DoWith(p, depot, (*Depot).Order, i)
			})
		})
	},
}

// travelRows make ten times as many crossings.
func (b *bench) travelRows() (all []comparison) {
	const apart = twoSites + " --place A=0 --place B=1"
	tenfold := func(shape string, size int, how string) (large, small side) {
		return b.benchModel(sized(shape, 10*size), how), b.benchModel(sized(shape, size), how)
	}
	for _, c := range []struct {
		title, shape string
		size         int
	}{
		{"a bus with no `Loop`", "bus", 4000},
		{"a bus with a `Loop`", "looping-bus", 4000},
		{"cars from a source with no `Loop`", "cars", 30_000},
		{"cars from a source with a `Loop`", "looping-cars", 30_000},
		{"lorries that an entry starts", "depot", 30_000},
	} {
		large, small := tenfold(c.shape, c.size, apart)
		all = append(all, cost("Crossings: "+c.title, large.reading("", ownTime),
			small.reading("a tenth as many", ownTime), "s", 13))
	}
	for _, c := range [][3]string{
		{"cars, 2 sites", "looping-cars", apart},
		{"lorries, 2 sites", "depot", apart},
		{"cars, with checkpoints", "looping-cars", one + " --checkpoint saved"},
	} {
		large, small := tenfold(c[1], 100_000, c[2])
		all = append(all, cost("Crossings, peak memory: "+c[0], large.reading("", mib),
			small.reading("a tenth as many", mib), "MiB", 1.25))
	}
	return all
}
