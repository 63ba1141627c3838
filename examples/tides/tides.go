// Package tides is a harbour whose ships can move only when the tide, the wind, the tugs and a berth
// all allow it. It shows WaitUntil, with which an entry waits for any condition on its monitor.
package tides

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Berths  int      `help:"berths in the harbour" min:"1"`
	Tugs    int      `help:"tugs; a deep ship needs two, and any other one" min:"2"`
	Arrival sim.Time `help:"mean time between ships" above:"0"`
	Deep    float64  `help:"share of the ships that can move only at high water" min:"0" max:"1"`
	Stay    sim.Dist `help:"time at the berth"`
	Calm    sim.Time `help:"mean time between gales" above:"0"`
	Gale    sim.Time `help:"mean length of a gale" above:"0"`
}

const (
	tide      = 12*sim.Hour + 25*sim.Minute
	highWater = 5 * sim.Hour
	tow       = 40 * sim.Minute
)

// harbour is the monitor. It holds all that a ship's movement depends on: the free berths and tugs, the
// tide and the wind.
type harbour struct {
	Berths, Tugs    int
	HighWater, Gale bool
}

// movement is a ship on its way in or out.
type movement struct {
	Deep, Inward bool
}

func (m movement) tugs() int {
	if m.Deep {
		return 2
	}
	return 1
}

// Move waits for the tide, the wind, the tugs and a berth, all at once.
func (h *harbour) Move(c *monitor.Call, m movement) {
	c.WaitUntil(func() bool {
		hasWater := h.HighWater || !m.Deep
		hasTugs := h.Tugs >= m.tugs()
		hasBerth := h.Berths > 0 || !m.Inward
		return hasWater && !h.Gale && hasTugs && hasBerth
	})
	h.Tugs -= m.tugs()
	if m.Inward {
		h.Berths--
	} else {
		h.Berths++
	}
}

// Moved gives the tugs back.
func (h *harbour) Moved(_ *monitor.Call, m movement) { h.Tugs += m.tugs() }

// Turn begins or ends high water. It needs no signal, as WaitUntil tests again after every entry.
func (h *harbour) Turn(*monitor.Call) { h.HighWater = !h.HighWater }

// Blow begins or ends a gale.
func (h *harbour) Blow(*monitor.Call) { h.Gale = !h.Gale }

var defaults = Params{
	Berths:  4,
	Tugs:    3,
	Arrival: 6 * sim.Hour,
	Deep:    0.4,
	Stay:    sim.PERT(6*sim.Hour, 12*sim.Hour, 30*sim.Hour),
	Calm:    6 * sim.Day,
	Gale:    10 * sim.Hour,
}

// Model is what timelock runs.
var Model = sim.NewModel("tides", defaults, func(w *sim.World, cfg Params) error {
	port := monitor.New(w, "harbour", harbour{Berths: cfg.Berths, Tugs: cfg.Tugs})
	waitIn := w.Tally("ship.wait_in")
	waitOut := w.Tally("ship.wait_out")
	move := func(p *sim.Process, m movement, wait sim.Tally) {
		ready := p.Now()
		monitor.DoWith(p, port, (*harbour).Move, m)
		wait.ObserveTime(p, p.Now()-ready)
		p.Hold(tow)
		monitor.PostWith(p, port, 0, (*harbour).Moved, m)
	}
	ship := func(p *sim.Process) {
		deep := p.Rand().Float64() < cfg.Deep
		move(p, movement{Deep: deep, Inward: true}, waitIn)
		p.Hold(cfg.Stay.Time(p))
		move(p, movement{Deep: deep, Inward: false}, waitOut)
	}
	w.Start("arrivals", func(p *sim.Process) {
		for range p.Loop(nil) {
			p.Hold(p.Rand().ExpTime(cfg.Arrival))
			p.Start("ship", ship)
		}
	})
	w.Start("moon", func(p *sim.Process) {
		for range p.Loop(nil) {
			for _, spell := range []sim.Time{tide - highWater, highWater} {
				p.Hold(spell)
				port.Post(p, 0, (*harbour).Turn)
			}
		}
	})
	w.Start("weather", func(p *sim.Process) {
		for range p.Loop(nil) {
			for _, mean := range []sim.Time{cfg.Calm, cfg.Gale} {
				p.Hold(p.Rand().ExpTime(mean))
				port.Post(p, 0, (*harbour).Blow)
			}
		}
	})
	w.Until(365 * sim.Day)
	return nil
}).About("A harbour whose ships wait for the tide, the wind, tugs and a berth at once")
