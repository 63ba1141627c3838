// Package ferries is a sea of islands, with roll-on, roll-off ferries between them. A lorry drives to its island's port,
// queues, sails, perhaps changes ferries a few times, and drives on to where it delivers.
//
// The ports lie on a grid. A line of ferries runs to and fro along each row and each column, and calls at every port.
package ferries

import (
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Side     int      `help:"ports along each side of the grid" min:"2"`
	Ferries  int      `help:"ferries on each line" min:"1"`
	Lanes    int      `help:"metres of lane on a ferry" min:"18"`
	Crossing sim.Time `help:"least time between two ports" above:"0"`
	Gap      sim.Dist `help:"time between two lorries that set out on one island"`
	Drive    sim.Dist `help:"time on the road, at each end"`
	Reach    int      `help:"most rows, and most columns, that a lorry crosses" min:"1"`
}

// Model is what timelock runs.
var Model = sim.NewModel("ferries", Params{
	Side: 4, Ferries: 3, Lanes: 900, Crossing: 2 * sim.Hour, Reach: 2,
	Gap: sim.Exponential(9 * sim.Minute), Drive: sim.Uniform(20*sim.Minute, 2*sim.Hour),
}, build).About("islands, with ferries that lorries queue for and ride")

// ticket is what a lorry tells a ferry: the first port on its way, and the one where it drives off.
type ticket struct{ Next, Off sim.Place }

type port struct {
	place   sim.Place
	x, y    int
	checkIn monitor.Resource
	berths  monitor.Resource
	lanes   monitor.Stop[ticket]
}

// sea is all that the clients share. It does not change once it is built.
type sea struct {
	Params
	ports   []port // row by row
	byPlace map[sim.Place]int
	deck    monitor.Vehicle[ticket]
	journey sim.Tally
}

func build(w *sim.World, cfg Params) error {
	s := &sea{Params: cfg, byPlace: map[sim.Place]int{}, journey: w.Tally("journey")}
	s.deck = monitor.NewVehicle[ticket](w, "ferry", cfg.Lanes)
	w.Unit("ferry.load", "m")
	w.Unit("ferry.aboard", "m")

	var groups []*sim.World
	for i := range cfg.Side * cfg.Side {
		groups = append(groups, s.addPort(w, i%cfg.Side, i/cfg.Side))
	}
	for n := range cfg.Side {
		var row, column []int
		for k := range cfg.Side {
			row = append(row, n*cfg.Side+k)
			column = append(column, k*cfg.Side+n)
		}
		s.addLine(groups, fmt.Sprint("row ", n+1), row)
		s.addLine(groups, fmt.Sprint("column ", n+1), column)
	}
	w.Until(10 * sim.Day)
	return nil
}

// addPort declares an island, with the lorries that set out there.
func (s *sea) addPort(w *sim.World, x, y int) *sim.World {
	name := fmt.Sprintf("port %d-%d", x+1, y+1)
	g := w.Group(name)
	g.At(float64(x), float64(y))
	s.byPlace[g.Place()] = len(s.ports)
	s.ports = append(s.ports, port{
		place:   g.Place(),
		x:       x,
		y:       y,
		checkIn: monitor.NewResource(g, name+".check_in", 2),
		berths:  monitor.NewResource(g, name+".berths", 3),
		lanes:   monitor.NewStop[ticket](g, name+".lanes"),
	})
	g.Start(name+".hauliers", func(p *sim.Process) {
		for range p.Loop(nil) {
			p.Hold(s.Gap.Time(p))
			p.Start("lorry", func(p *sim.Process) { s.lorry(p) })
		}
	})
	return g
}

// addLine declares the routes between some ports, and the ferries that are spread along them.
func (s *sea) addLine(groups []*sim.World, name string, out []int) {
	round := out[:len(out):len(out)]
	for i := len(out) - 2; i > 0; i-- {
		round = append(round, out[i])
	}
	for i, from := range round {
		groups[from].Route(groups[round[(i+1)%len(round)]], s.Crossing)
	}
	for n := range s.Ferries {
		first := n * len(round) / s.Ferries
		groups[round[first]].Start(fmt.Sprintf("ferry %d (%s)", n+1, name), func(p *sim.Process) {
			for call := range p.Loop(nil) {
				s.call(p, &s.ports[round[(first+call)%len(round)]], &s.ports[round[(first+call+1)%len(round)]])
			}
		})
	}
}

// call is a ferry's visit to one port, and its crossing to the next.
func (s *sea) call(p *sim.Process, here, next *port) {
	const ramp = 15 * sim.Second // for each lorry

	berth, _ := here.berths.Acquire(p)
	off := s.deck.SetDown(p, func(t ticket) bool { return t.Off == here.place })
	p.Hold(10*sim.Minute + ramp.Times(len(off)))
	on, _ := s.deck.Board(p, here.lanes, func(t ticket) bool { return t.Next == next.place })
	p.Hold(ramp.Times(len(on)))
	berth.Release(p)
	p.Travel(next.place, p.Rand().UniformTime(s.Crossing, s.Crossing.Scale(1.2)))
}

func (s *sea) lorry(p *sim.Process) {
	began := p.Now()
	metres := 12 + 6*p.Rand().IntN(2)
	goal := s.destination(p)
	p.Hold(s.Drive.Time(p))
	for p.Place() != goal {
		here := s.portAt(p.Place())
		_ = here.checkIn.Use(p, p.Rand().ExpTime(sim.Minute))
		way, _ := p.Way(here.place, goal) // every port can be reached
		_ = here.lanes.Ride(p, s.ticketFor(here, way), monitor.Units(metres))
	}
	p.Hold(s.Drive.Time(p))
	s.journey.ObserveTime(p, p.Now()-began)
}

func (s *sea) portAt(place sim.Place) *port { return &s.ports[s.byPlace[place]] }

// destination draws another port that is within a lorry's reach.
func (s *sea) destination(p *sim.Process) sim.Place {
	here := s.portAt(p.Place())
	for {
		x := here.x - s.Reach + p.Rand().IntN(2*s.Reach+1)
		y := here.y - s.Reach + p.Rand().IntN(2*s.Reach+1)
		isOnTheGrid := min(x, y) >= 0 && max(x, y) < s.Side
		if isOnTheGrid && (x != here.x || y != here.y) {
			return s.ports[y*s.Side+x].place
		}
	}
}

// ticketFor returns the ticket for as much of a way as lies along one line.
func (s *sea) ticketFor(here *port, way []sim.Leg) ticket {
	t := ticket{Next: way[0].To}
	for _, leg := range way {
		there := s.portAt(leg.To)
		if there.x != here.x && there.y != here.y {
			break
		}
		t.Off = leg.To
	}
	return t
}
