// Package kept has clients that can all be run a second time. Beside each Loop stands what its save
// points must hold, or the variable that keeps it from having any. The model also runs.
package kept

import (
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type port struct {
	place sim.Place
	berth monitor.Resource
}

type coast struct {
	ports []*port
	out   sim.Tally
}

const legs = 30

func (c *coast) call(p *sim.Process, leg int) *port {
	to := c.ports[(leg+1)%len(c.ports)]
	p.Travel(to.place, sim.Hour)
	_ = to.berth.Use(p, p.Rand().UniformTime(sim.Minute, sim.Hour))
	return to
}

func (c *coast) plain(p *sim.Process) {
	s := struct {
		coast     *coast
		km, spare int
	}{coast: c}
	for leg := range p.Loop(&s) { // saves km
		if leg == legs {
			break
		}
		s.coast.call(p, leg)
		s.km += 7
	}
	c.out.Observe(p, float64(s.km+s.spare))
}

func (c *coast) ownSlices(p *sim.Process) {
	s := struct {
		cargo []int
		calls map[int]int
		table []*port
	}{make([]int, 1, 4), map[int]int{}, c.ports}
	first := s.cargo
	for leg := range p.Loop(&s) { // saves calls cargo
		if leg == legs {
			break
		}
		c.call(p, leg)
		s.cargo[0]++
		s.cargo = append(s.cargo, leg)
		s.calls[leg%len(s.table)]++
	}
	c.out.Observe(p, float64(first[0]+len(s.cargo)+s.calls[0]))
}

func (c *coast) wholeState(p *sim.Process) {
	var boxes []int
	for leg := range p.Loop(&boxes) { // saves all
		if leg == legs {
			break
		}
		c.call(p, leg)
		boxes = append(boxes[len(boxes)/2:], leg)
	}
	c.out.Observe(p, float64(boxes[0]))
}

func (c *coast) homePort(p *sim.Process) {
	var s struct {
		home  *port
		calls int
	}
	for leg := range p.Loop(&s) { // not s.home
		if leg == legs {
			break
		}
		to := c.call(p, leg)
		if s.home == nil {
			s.home = to
		} else if s.home == to {
			s.calls++
		}
	}
	c.out.Observe(p, float64(s.calls))
}

func (c *coast) ownTable(p *sim.Process) {
	holds := []*int{new(int), new(int)}
	var last *int
	for leg := range p.Loop(&last) { // not last
		if leg == legs {
			break
		}
		c.call(p, leg)
		if last == holds[0] {
			c.out.Observe(p, 1)
		}
		last = holds[leg%2]
	}
}

func (c *coast) keyedByPort(p *sim.Process) {
	calls := map[*port]int{}
	for leg := range p.Loop(&calls) { // not calls[to]
		if leg == legs {
			break
		}
		to := c.call(p, leg)
		calls[to]++
	}
	c.out.Observe(p, float64(calls[c.ports[0]]))
}

func (c *coast) readAfterwards(p *sim.Process) {
	var arrived sim.Time
	for leg := range p.Loop(nil) { // not arrived
		if leg == legs {
			break
		}
		c.call(p, leg)
		if leg == 2 {
			arrived = p.Now()
		}
	}
	c.out.ObserveTime(p, arrived)
}

func (c *coast) setInEachRound(p *sim.Process) {
	var to *port
	for leg := range p.Loop(nil) { // saves
		to = c.call(p, leg)
		if to == c.ports[0] && leg > legs {
			return
		}
	}
}

func (c *coast) deleting(p *sim.Process) {
	parcels := map[int]bool{1: true, 2: true, 3: true}
	for leg := range p.Loop(nil) { // not parcels
		delete(parcels, leg) //timelock:ignore the Loop is meant to lose its save points
		c.call(p, leg)
		if leg == legs {
			c.out.Observe(p, float64(len(parcels)))
			return
		}
	}
}

func (c *coast) queueing(p *sim.Process) {
	s := struct{ waiting chan int }{make(chan int, 2*legs)}
	for leg := range p.Loop(&s) { // not s.waiting
		if leg == legs {
			break
		}
		c.call(p, leg)
		s.waiting <- leg
	}
	c.out.Observe(p, float64(len(s.waiting)+<-s.waiting))
}

var errTired = errors.New("tired")

func (c *coast) returnsFromLoop(p *sim.Process) (int, error) {
	for leg := range p.Loop(nil) { // saves
		c.call(p, leg)
		if leg == legs {
			return leg, errTired
		}
	}
	return 0, nil
}

func (c *coast) deferring(p *sim.Process) {
	spare := c.ports[0].berth
	for leg := range p.Loop(nil) { // not defer
		if leg == 1 {
			grant, _ := spare.Acquire(p)
			defer grant.Release(p)
		} else if leg == legs {
			break
		}
		p.Hold(sim.Minute)
		spare.Load(p)
	}
}

func (c *coast) handsOver(p *sim.Process) {
	var batch []int
	for leg := range p.Loop(&batch) { // not batch
		if leg == legs {
			break
		}
		c.call(p, leg)
		batch = append(batch, leg) //timelock:ignore a batch that was handed over is not added to
		if len(batch) == 4 {
			full := batch
			batch = nil
			p.Start("tender", func(p *sim.Process) {
				c.call(p, leg+1)
				c.out.Observe(p, float64(full[0]))
			})
		}
	}
}

type ship struct {
	coast *coast
	km    int
	cargo []int
}

func (s *ship) sail(p *sim.Process) { // changes cargo km
	s.km += 100
	for leg := range p.Loop(nil) { // saves
		if leg == legs {
			break
		}
		s.coast.call(p, leg)
		s.km += 7
		s.cargo[leg%len(s.cargo)]++
	}
	s.coast.out.Observe(p, float64(s.km+s.cargo[0]))
}

func (s *ship) drift(p *sim.Process) { // changes km
	for range p.Loop(s) { // saves
		if s.km == legs {
			break
		}
		s.coast.call(p, s.km)
		s.km++
	}
}

type tug struct{ ship }

func (t *tug) tow(p *sim.Process) { // changes ship.km
	for range p.Loop(nil) { // saves
		if t.km == legs {
			break
		}
		t.coast.call(p, t.km)
		t.km++
	}
}

func (c *coast) watch(p *sim.Process) { // changes
	c.call(p, 0)
}

var Model = sim.NewModel("kept", struct{}{}, func(w *sim.World, _ struct{}) error {
	c := &coast{out: w.Tally("out")}
	var groups []*sim.World
	for i := range 3 {
		g := w.Group(fmt.Sprint("port", i))
		groups = append(groups, g)
		c.ports = append(c.ports, &port{g.Place(), monitor.NewResource(g, fmt.Sprint("berth", i), 3)})
	}
	for i, g := range groups {
		g.Route(groups[(i+1)%3], sim.Hour)
	}
	home := groups[0]
	home.Start("plain", func(p *sim.Process) { c.plain(p) }) // moves
	home.Start("own slices", func(p *sim.Process) { c.ownSlices(p) })
	home.Start("whole state", func(p *sim.Process) { c.wholeState(p) })
	home.Start("home port", func(p *sim.Process) { c.homePort(p) })
	home.Start("own table", func(p *sim.Process) { c.ownTable(p) })
	home.Start("keyed by port", func(p *sim.Process) { c.keyedByPort(p) })
	home.Start("read afterwards", func(p *sim.Process) { c.readAfterwards(p) })
	home.Start("set in each round", func(p *sim.Process) { c.setInEachRound(p) })
	home.Start("deferring", func(p *sim.Process) { c.deferring(p) }) // stays
	home.Start("hands over", func(p *sim.Process) { c.handsOver(p) })
	home.Start("deleting", func(p *sim.Process) { c.deleting(p) })
	home.Start("queueing", func(p *sim.Process) { c.queueing(p) })
	home.Start("tug", (&tug{ship{coast: c}}).tow)
	home.Start("returns", func(p *sim.Process) {
		leg, _ := c.returnsFromLoop(p)
		c.out.Observe(p, float64(leg))
	})
	home.Start("watch", c.watch)
	home.Start("drifter", (&ship{coast: c}).drift)
	for i := range 2 {
		home.Start(fmt.Sprint("ship", i), (&ship{c, 0, make([]int, 5000)}).sail)
	}
	home.Start("by an interface", func(p *sim.Process) { // moves
		var traveller interface{ Travel(sim.Place, sim.Time) } = p
		traveller.Travel(c.ports[1].place, sim.Hour)
	})
	home.Start("by a method value", func(p *sim.Process) { // moves
		travel := p.Travel
		travel(c.ports[1].place, sim.Hour)
		p.Start("docker", func(p *sim.Process) { // stays
			_ = c.ports[1].berth.Use(p, sim.Hour)
		})
	})
	made := 0
	home.Start("source", func(p *sim.Process) { // moves
		for range p.Loop(&made) { // saves all, inherited
			if made == legs {
				break
			}
			p.Hold(sim.Hour)
			made++
			p.Start("ship", (&ship{c, made, make([]int, 3)}).sail)
		}
	})
	return nil
})
