// Package bank is a bank whose customers queue for its counters. Each customer is a client,
// who gives up ("reneges") after waiting too long. It shows a resource and patience.
package bank

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Customers    int      `help:"customers who come" min:"0"`
	Counters     int      `help:"counters that serve them" min:"1"`
	Interarrival sim.Time `help:"mean time between customers" min:"0"`
	Service      sim.Time `help:"mean time at a counter" min:"0"`
	Patience     sim.Time `help:"how long a customer waits before leaving" min:"0"`
}

// Model is what timelock runs.
var Model = sim.NewModel("bank", Params{
	Customers: 1_000_000, Counters: 50, Interarrival: 10 * sim.Second, Service: 12 * sim.Second, Patience: 16 * sim.Second,
}, build).About("a bank whose customers wait for a counter, or give up")

func build(w *sim.World, cfg Params) error {
	counters := monitor.NewResource(w, "counters", cfg.Counters)
	wait := w.Tally("wait")
	served := w.Counter("served")
	reneged := w.Counter("reneged")

	customer := func(p *sim.Process) {
		arrived := p.Now()
		counter, err := counters.Acquire(p, monitor.Patience(cfg.Patience))
		if err != nil {
			reneged.Add(p, 1)
			return
		}
		wait.ObserveTime(p, p.Now()-arrived)
		p.Hold(p.Rand().ExpTime(cfg.Service))
		counter.Release(p)
		served.Add(p, 1)
	}
	w.Start("door", func(p *sim.Process) {
		for i := range p.Loop(nil) {
			if i == cfg.Customers {
				break
			}
			p.Hold(p.Rand().ExpTime(cfg.Interarrival))
			p.Start("customer", customer)
		}
	})
	return nil
}
