// Package fuel is a fuel station: cars queue for pumps and draw on one tank, which
// a tanker fills when it runs low. It shows a container, a signal and money.
package fuel

import (
	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Pumps    int         `help:"pumps on the forecourt" min:"1"`
	Tank     float64     `help:"litres that the tank holds" min:"100"`
	Reorder  float64     `help:"share of the tank at which the tanker is called" min:"0" max:"1"`
	Gap      sim.Dist    `help:"time between cars"`
	Litres   sim.Dist    `help:"litres that a car takes"`
	Service  sim.Dist    `help:"time at the pump"`
	Delivery sim.Dist    `help:"time until the tanker comes"`
	Patience sim.Time    `help:"how long a driver waits for a pump, and then for fuel" min:"0"`
	Price    apd.Decimal `help:"price of a litre, to three places"`
}

// Model is what timelock runs.
var Model = sim.NewModel("fuel", Params{
	Pumps:    4,
	Tank:     12000,
	Reorder:  0.2,
	Gap:      sim.Exponential(2 * sim.Minute),
	Litres:   sim.Triangular(10, 35, 70),
	Service:  sim.Erlang(4, 6*sim.Minute),
	Delivery: sim.Uniform(sim.Hour, 3*sim.Hour),
	Patience: 8 * sim.Minute,
	Price:    *apd.New(1749, -3),
}, build).About("a fuel station whose tank is refilled when it runs low")

func build(w *sim.World, cfg Params) error {
	pumps := monitor.NewResource(w, "pumps", cfg.Pumps)
	tank := monitor.NewContainer(w, "tank", cfg.Tank, cfg.Tank)
	low := monitor.NewSignal(w, "low", monitor.Quiet())
	takings := w.Money("takings", 3)
	served := w.Counter("cars.served")
	lost := w.Counter("cars.lost")

	car := func(p *sim.Process) {
		pump, err := pumps.Acquire(p, monitor.Patience(cfg.Patience))
		if err != nil {
			lost.Add(p, 1)
			return
		}
		defer pump.Release(p)

		litres := int(cfg.Litres.Draw(p))
		err = tank.Get(p, float64(litres), monitor.Patience(cfg.Patience))
		if err != nil || tank.Stock(p) < cfg.Reorder*cfg.Tank {
			low.Fire(p) // call the tanker, unless it is on its way
		}
		if err != nil {
			lost.Add(p, 1)
			return
		}

		p.Hold(cfg.Service.Time(p))
		takings.Add(p, litres, &cfg.Price)
		served.Add(p, 1)
	}
	w.Start("road", func(p *sim.Process) {
		for range p.Loop(nil) {
			p.Hold(cfg.Gap.Time(p))
			p.Start("car", car)
		}
	})
	w.Start("tanker", func(p *sim.Process) {
		for range p.Loop(nil) {
			_ = low.Wait(p) // with no patience and no interrupts, neither this nor the Put can fail
			p.Hold(cfg.Delivery.Time(p))
			_ = tank.Put(p, cfg.Tank-tank.Stock(p))
		}
	}, sim.Daemon)
	w.Until(30 * sim.Day)
	return nil
}
