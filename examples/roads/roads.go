// Package roads is the rush hour of a town. Each vehicle is one function, which travels from
// junction to junction and queues at the end of each link.
//
// A network is a folder with three tables, like the built-in one in ./network:
//
//	nodes.csv    node, x, y
//	links.csv    from, to, capacity, length, free_flow
//	demand.csv   origin, destination, trips
//
// A link is one way. Its capacity is in vehicles an hour, and free_flow is the time that it takes when empty.
package roads

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type params struct {
	Network string   `help:"folder with nodes.csv, links.csv and demand.csv; if empty, a built-in network"`
	Demand  float64  `help:"share of the trips that is made" above:"0"`
	Peak    sim.Time `help:"time in which the vehicles set off" above:"0"`
}

// Model is what timelock runs.
var Model = sim.NewModel("roads", params{Demand: 0.5, Peak: 2 * sim.Hour}, build).
	About("a road network at rush hour: each vehicle is one client, which travels")

// town is what all clients need to know. It never changes after build.
type town struct {
	params
	*network
	roads                     []road // by link
	arrivals                  sim.Counter
	tripTime, delay, distance sim.Tally
}

// road is a link, and the exit at its end. A vehicle takes up the exit for one headway, which is an hour
// divided by the link's capacity, so a queue forms when more come than the link can carry.
type road struct {
	end               sim.Place
	exit              monitor.Resource
	freeFlow, headway sim.Time
}

func build(w *sim.World, cfg params) error {
	net, err := readNetwork(w, cfg.Network)
	if err != nil {
		return err
	}
	t := &town{
		params:   cfg,
		network:  net,
		arrivals: w.Counter("arrivals"),
		tripTime: w.Tally("trip_time"),
		delay:    w.Tally("delay"),
		distance: w.Tally("distance"),
	}
	var junctions []*sim.World
	for i, node := range net.nodes {
		junctions = append(junctions, w.Group(node.Node))
		junctions[i].At(node.X, node.Y)
	}
	for _, l := range net.links {
		end := junctions[l.to]
		junctions[l.from].Route(end, l.FreeFlow)
		t.roads = append(t.roads, road{
			end:      end.Place(),
			exit:     monitor.NewResource(end, l.name, 1),
			freeFlow: l.FreeFlow,
			headway:  sim.Hour.Scale(1 / l.Capacity),
		})
	}
	for _, o := range net.origins {
		junctions[o.node].Start(net.nodes[o.node].Node+".departures", func(p *sim.Process) { t.depart(p, o) })
	}
	return nil
}

// depart starts the vehicles of one origin, at random times until the peak is over.
func (t *town) depart(p *sim.Process, o *origin) {
	gap := t.Peak.Scale(1 / (t.Demand * o.trips))
	for range p.Loop(nil) {
		p.Hold(p.Rand().ExpTime(gap))
		if p.Now() >= t.Peak {
			return
		}
		route := t.route(o, int(o.destination.Draw(p)))
		p.Start("vehicle", func(p *sim.Process) { t.drive(p, route) })
	}
}

// drive is a vehicle's whole trip.
func (t *town) drive(p *sim.Process, route []int32) {
	began := p.Now()
	empty := sim.Time(0) // how long the trip would take on empty roads
	length := 0.0
	for _, link := range route {
		r := &t.roads[link]
		p.Travel(r.end, r.freeFlow)
		_ = r.exit.Use(p, r.headway) // with no patience and no queue limit, it cannot fail
		empty = empty + r.freeFlow + r.headway
		length += t.links[link].Length
	}
	t.arrivals.Add(p, 1)
	t.tripTime.ObserveTime(p, p.Now()-began)
	t.delay.ObserveTime(p, p.Now()-began-empty)
	t.distance.Observe(p, length)
}
