// Package mmc is an M/M/c queue: several servers, with exponential times between arrivals and of service.
// If the waiting room is limited, a customer who finds it full is turned away.
package mmc

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Servers     int     `help:"servers" min:"1"`
	ArrivalRate float64 `help:"arrivals per unit of time" above:"0"`
	ServiceRate float64 `help:"services per unit of time, by each server" above:"0"`
	Customers   int     `help:"customers who come" min:"0"`
	QueueLimit  int     `help:"customers who can wait; -1 for no limit" min:"-1"`
}

// Model is what timelock runs.
var Model = sim.NewModel("mmc", Params{Servers: 3, ArrivalRate: 2.4, ServiceRate: 1, Customers: 100_000, QueueLimit: -1}, build).
	About("an M/M/c queue, with or without a limit on waiting")

func build(w *sim.World, cfg Params) error {
	if cfg.QueueLimit < 0 {
		cfg.QueueLimit = monitor.Unlimited
	}
	servers := monitor.NewResource(w, "servers", cfg.Servers, monitor.QueueLimit(cfg.QueueLimit))
	wait := w.Tally("wait")
	served := w.Counter("served")
	rejected := w.Counter("rejected")
	gap := sim.Exponential(1 / cfg.ArrivalRate)
	service := sim.Exponential(1 / cfg.ServiceRate)

	customer := func(p *sim.Process) {
		arrived := p.Now()
		server, err := servers.Acquire(p)
		if err != nil {
			rejected.Add(p, 1)
			return
		}
		wait.ObserveTime(p, p.Now()-arrived)
		p.Hold(service.Time(p))
		server.Release(p)
		served.Add(p, 1)
	}
	w.Start("arrivals", func(p *sim.Process) {
		for i := range p.Loop(nil) {
			if i == cfg.Customers {
				break
			}
			p.Hold(gap.Time(p))
			p.Start("customer", customer)
		}
	})
	return nil
}
