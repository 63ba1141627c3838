// Package starter is a timelock model: ships that queue for the berths of a quay.
package starter

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Berths int      `help:"ships that can unload at once" min:"1"`
	Gap    sim.Time `help:"mean time between ships" above:"0"`
}

// Model is what timelock runs.
var Model = sim.NewModel("starter", Params{Berths: 2, Gap: 4 * sim.Hour}, build)

// Quay is a monitor: its fields are its state and its exported methods its entries.
type Quay struct {
	Free      int
	BerthFree monitor.Cond
}

// Dock waits for a berth.
func (q *Quay) Dock(c *monitor.Call) {
	if q.Free == 0 {
		q.BerthFree.Wait(c)
	}
	q.Free--
}

// Leave gives the berth to the next ship.
func (q *Quay) Leave(c *monitor.Call) {
	q.Free++
	q.BerthFree.Signal(c)
}

func build(w *sim.World, cfg Params) error {
	quay := monitor.New(w, "quay", Quay{Free: cfg.Berths})
	wait := w.Tally("ship.berth_wait")

	ship := func(p *sim.Process) {
		arrived := p.Now()
		quay.Do(p, (*Quay).Dock)
		wait.ObserveTime(p, p.Now()-arrived)
		p.Hold(p.Rand().ExpTime(6 * sim.Hour))
		quay.Do(p, (*Quay).Leave)
	}
	w.Start("arrivals", func(p *sim.Process) {
		for range p.Loop(nil) {
			p.Start("ship", ship)
			p.Hold(p.Rand().ExpTime(cfg.Gap))
		}
	})
	w.Until(365 * sim.Day)
	return nil
}
