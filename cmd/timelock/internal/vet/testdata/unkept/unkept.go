// Package unkept has clients that cannot be run a second time, since nothing would put back what
// they change. The model also runs.
package unkept

import (
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type coast struct {
	places [2]sim.Place
	berths [2]monitor.Resource
	out    sim.Tally
}

const legs = 30

func (c *coast) call(p *sim.Process, leg int) {
	p.Travel(c.places[(leg+1)%2], sim.Hour)
	_ = c.berths[(leg+1)%2].Use(p, p.Rand().UniformTime(sim.Minute, sim.Hour))
}

type ship struct {
	coast  *coast
	km     int
	tender *ship
	log    *[]int
}

func (s *ship) sail(p *sim.Process) {
	for leg := range p.Loop(nil) { // not s.km
		if leg == legs {
			break
		}
		s.coast.call(p, leg)
		s.km += 7 //timelock:ignore it is in no state, and that must do no harm
	}
	s.coast.out.Observe(p, float64(s.km))
}

// tow changes another ship, which comes from the same line as its own.
func (s *ship) tow(p *sim.Process) {
	for leg := range p.Loop(nil) { // not s.tender.km
		if leg == legs {
			break
		}
		s.coast.call(p, leg)
		s.tender.km++
	}
	s.coast.out.Observe(p, float64(s.tender.km))
}

func (s *ship) idle(p *sim.Process) { // changes km
	for leg := range legs {
		s.coast.call(p, leg)
		s.km++
	}
}

var Model = sim.NewModel("unkept", struct{}{}, func(w *sim.World, _ struct{}) error {
	c := &coast{out: w.Tally("out")}
	a, b := w.Group("a"), w.Group("b")
	a.Route(b, sim.Hour)
	b.Route(a, sim.Hour)
	c.places = [2]sim.Place{a.Place(), b.Place()}
	c.berths = [2]monitor.Resource{monitor.NewResource(a, "at a", 2), monitor.NewResource(b, "at b", 2)}
	for i := range 2 {
		s := &ship{coast: c}
		a.Start(fmt.Sprint("captured", i), func(p *sim.Process) { s.sail(p) })
	}

	pair := make([]ship, 2)
	pair[0] = ship{coast: c, tender: &pair[1]}
	a.Start("tug", pair[0].tow)

	early := 0
	a.Start("reads its state early", func(p *sim.Process) {
		first := early
		for range p.Loop(&early) { // not early
			if early == legs {
				break
			}
			c.call(p, early)
			early++
		}
		c.out.Observe(p, float64(first))
	})

	var boxes []int
	a.Start("inherits a slice", func(p *sim.Process) {
		for leg := range p.Loop(&boxes) { // not boxes
			if leg == legs {
				break
			}
			c.call(p, leg)
			boxes = append(boxes, leg)
		}
		c.out.Observe(p, float64(len(boxes)))
	})

	waiting := &ship{coast: c}
	a.Start("looks, and hands over", func(p *sim.Process) {
		p.Hold(sim.Hour.Times(1 + waiting.km))
		p.Start("idler", waiting.idle)
		for leg := range p.Loop(nil) { // not waiting.km
			if leg == legs {
				break
			}
			c.call(p, leg)
		}
	})
	return nil
})
