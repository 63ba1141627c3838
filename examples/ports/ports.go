// Package ports is a network of harbours, each with its own lorries, and ships that
// sail between them. No ship arrives sooner than the shortest voyage, so that is
// the lookahead, and the harbours run in parallel.
package ports

import (
	"fmt"

	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change. The counts are for each port.
type Params struct {
	Ports    int      `help:"harbours in the network" min:"2"`
	Ships    int      `help:"ships that start from each" min:"0"`
	Cargo    int      `help:"mean containers on a ship" min:"1"`
	Shortest sim.Time `help:"the shortest voyage" min:"0"`
	Spread   sim.Time `help:"mean time that a voyage takes beyond the shortest" min:"0"`
	Berths   int      `help:"ships that can unload at once" min:"1"`
	Lorries  int      `help:"lorries in each fleet" min:"0"`
	Work     int      `help:"rounds of arithmetic that a lorry does on each trip" min:"0"`
}

// Model is what timelock runs.
var Model = sim.NewModel("ports", Params{
	Ports: 16, Ships: 6, Cargo: 400, Shortest: sim.Day, Spread: sim.Day, Berths: 2, Lorries: 24,
}, build).About("a network of harbours, with ships that sail between them")

// voyage is a ship on its way to a port.
type voyage struct {
	To    int
	Cargo int
}

// anchorage is the monitor at which ships reach a port. A ship at sea is only a voyage that has been
// posted to it, and becomes a client again when that arrives.
type anchorage struct {
	Visit func(*sim.Process, voyage) `sim:"const"`
}

// Arrive starts the visit, in the port's own group.
func (r *anchorage) Arrive(c *monitor.Call, v voyage) {
	visit := r.Visit
	c.Start("ship", func(p *sim.Process) { visit(p, v) })
}

func build(w *sim.World, cfg Params) error {
	local := harbour.Model.Defaults()
	local.Lorries = cfg.Lorries
	local.Work = cfg.Work
	stock := w.Level("yard.stock")
	anchorages := make([]monitor.Ref[anchorage], cfg.Ports)

	// sail sends a ship with a new cargo to any other port.
	sail := func(p *sim.Process, from int) {
		r := p.Rand()
		to := (from + 1 + r.IntN(cfg.Ports-1)) % cfg.Ports
		v := voyage{To: to, Cargo: 1 + cfg.Cargo/2 + r.IntN(cfg.Cargo)}
		monitor.PostWith(p, anchorages[v.To], cfg.Shortest+r.ExpTime(cfg.Spread), (*anchorage).Arrive, v)
	}
	for i := range cfg.Ports {
		name := fmt.Sprint("port", i)
		g := w.Group(name)
		quay := monitor.New(g, name+".harbour", harbour.Harbour{Berths: cfg.Berths, Room: local.Yard, Level: stock})
		port := harbour.Open(w, quay, local)
		anchorages[i] = monitor.New(g, name+".roads", anchorage{func(p *sim.Process, v voyage) {
			port.Unload(p, v.Cargo)
			sail(p, v.To)
		}})
		g.Start(name+".fleet", func(p *sim.Process) {
			for range cfg.Ships {
				sail(p, i)
			}
		})
		for n := range cfg.Lorries {
			g.Start(fmt.Sprint(name, ".lorry", n), port.Drive, sim.Daemon)
		}
	}
	w.Lookahead(cfg.Shortest)
	w.Until(30 * sim.Day)
	return nil
}
