// Package mm1 is an M/M/1 queue: one server, with exponential times between arrivals and of service.
// A customer is not a client here, but only a time of arrival, which one client puts in a store and
// another takes out.
package mm1

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Customers   int     `help:"customers to serve" min:"0"`
	ArrivalRate float64 `help:"arrivals per unit of time" above:"0"`
	ServiceRate float64 `help:"services per unit of time" above:"0"`
}

// Model is what timelock runs.
var Model = sim.NewModel("mm1", Params{Customers: 1_000_000, ArrivalRate: 0.9, ServiceRate: 1}, build).
	About("an M/M/1 queue: one client makes arrivals, one serves them")

func build(w *sim.World, cfg Params) error {
	queue := monitor.NewStore[sim.Time](w, "queue", monitor.Unlimited)
	inSystem := w.Tally("time_in_system")
	gap := sim.Seconds(1 / cfg.ArrivalRate)
	service := sim.Seconds(1 / cfg.ServiceRate)

	w.Start("arrivals", func(p *sim.Process) {
		for i := range p.Loop(nil) {
			if i == cfg.Customers {
				break
			}
			p.Hold(p.Rand().ExpTime(gap))
			queue.Post(p, p.Now())
		}
	})
	w.Start("server", func(p *sim.Process) {
		for range p.Loop(nil) {
			arrived, _ := queue.Get(p) // with no patience and no interrupts it cannot fail
			p.Hold(p.Rand().ExpTime(service))
			inSystem.ObserveTime(p, p.Now()-arrived)
		}
	}, sim.Daemon)
	return nil
}
