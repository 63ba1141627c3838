// Package starter is a timelock model: ships that queue for the berths of a quay.
package starter

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change, as in --set berths=3.
type Params struct {
	Berths int      `help:"ships that can unload at once" min:"1"`
	Gap    sim.Time `help:"mean time between ships" above:"0"`
}

// Model is what timelock runs: a name, the default parameters, and the build function.
var Model = sim.NewModel("starter", Params{Berths: 2, Gap: 4 * sim.Hour}, build)

// build declares all that exists when the run begins.
func build(w *sim.World, cfg Params) error {
	// A resource keeps its own queue, and reports statistics such as berths.wait.
	berths := monitor.NewResource(w, "berths", cfg.Berths)
	// A tally reports the mean and the percentiles of what it observes.
	turnaround := w.Tally("ship.turnaround")

	// Each ship is a client: a function with a clock of its own. Clients must not share
	// a variable that changes. They meet at monitors, such as the berths.
	ship := func(p *sim.Process) {
		arrived := p.Now()
		unloading := p.Rand().ExpTime(6 * sim.Hour)
		// Use waits for a berth, keeps it for that long, and gives it back.
		// It cannot fail here, as the ship never gives up and the queue has no limit.
		_ = berths.Use(p, unloading)
		turnaround.ObserveTime(p, p.Now()-arrived)
	}

	w.Start("arrivals", func(p *sim.Process) {
		// Loop goes on until the run ends. Unlike a plain for, it keeps checkpoints small.
		for range p.Loop(nil) {
			p.Start("ship", ship)
			p.Hold(p.Rand().ExpTime(cfg.Gap))
		}
	})
	w.Until(365 * sim.Day)
	return nil
}
