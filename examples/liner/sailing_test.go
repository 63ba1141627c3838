package liner

import "github.com/timelock-sim/timelock/sim"

// Sailing is Model with ships that are each one function, which travels. bench builds it too.
var Sailing = sim.NewModel("liner", params{Demand: 1, Dwell: 3 * sim.Day}, func(w *sim.World, cfg params) error {
	var places []sim.Place
	t, ports, err := declare(w, cfg, func(t *trade, p *sim.Process, s ship) {
		for range p.Loop(&s) {
			sailing := t.calls[s.Call].Sailing
			s = t.work(p, s)
			p.Travel(places[t.calls[s.Call].port], sailing)
		}
	})
	if err != nil {
		return err
	}
	for _, port := range ports {
		places = append(places, port.Place())
	}
	for _, c := range t.calls {
		ports[c.port].Route(ports[t.calls[c.next].port], c.Sailing)
	}
	return nil
})
