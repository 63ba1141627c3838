package harbour

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Port is what ships and lorries need to know. It never changes, so they can share it.
type Port struct {
	cfg                   Params
	harbour               monitor.Ref[Harbour]
	berthWait, turnaround sim.Tally
	served, delivered     sim.Counter
	route                 sim.Tally
	visits                sim.Records[visit]
}

// visit is a row of the records, for each ship that has left.
type visit struct {
	Ship                           string
	Cargo                          int
	Arrived, BerthWait, Turnaround sim.Time
}

// Open declares the statistics of the ships and lorries that use a harbour, and returns what they share.
func Open(w *sim.World, harbour monitor.Ref[Harbour], cfg Params) *Port {
	port := &Port{
		cfg:        cfg,
		harbour:    harbour,
		berthWait:  w.Tally("ship.berth_wait"),
		turnaround: w.Tally("ship.turnaround"),
		served:     w.Counter("ships.served"),
		delivered:  w.Counter("containers.delivered"),
		visits:     sim.NewRecords[visit](w, "ships"),
	}
	if cfg.Work > 0 {
		port.route = w.Tally("lorry.route_score")
	}
	return port
}

// Unload is a ship's visit, from its arrival until it leaves.
func (port *Port) Unload(p *sim.Process, cargo int) {
	arrived := p.Now()
	port.harbour.Do(p, (*Harbour).Dock)
	row := visit{Ship: p.Name(), Cargo: cargo, Arrived: arrived, BerthWait: p.Now() - arrived}
	port.berthWait.ObserveTime(p, row.BerthWait)
	p.Log().Debug().Stringer("waited", p.Now()-arrived).Msg("docked")

	// cargo is all that changes from one round to the next, so it is the Loop's state.
	for range p.Loop(&cargo) {
		if cargo == 0 {
			break
		}
		lot := min(cargo, port.cfg.Lot)
		p.Hold(port.jitter(p, port.cfg.CraneTime.Times(lot)))
		monitor.DoWith(p, port.harbour, (*Harbour).Put, lot)
		cargo -= lot
	}

	port.harbour.Do(p, (*Harbour).Leave)
	row.Turnaround = p.Now() - arrived
	port.turnaround.ObserveTime(p, row.Turnaround)
	port.visits.Add(p, row)
	port.served.Add(p, 1)
	p.Log().Debug().Msg("left")
}

// Drive is a lorry's life: it takes a load from the yard, delivers it, and comes back for another.
func (port *Port) Drive(p *sim.Process) {
	for range p.Loop(nil) {
		monitor.DoWith(p, port.harbour, (*Harbour).Take, port.cfg.Load)
		p.Hold(port.jitter(p, port.cfg.Trip))
		if port.cfg.Work > 0 {
			port.route.Observe(p, planRoute(port.cfg.Work, p.Rand().Uint64()))
		}
		port.delivered.Add(p, port.cfg.Load)
	}
}

// jitter varies a duration at random, by up to the share cfg.Jitter either way.
func (port *Port) jitter(p *sim.Process, d sim.Time) sim.Time {
	if port.cfg.Jitter == 0 {
		return d
	}
	return p.Rand().UniformTime(d.Scale(1-port.cfg.Jitter), d.Scale(1+port.cfg.Jitter))
}

// planRoute stands in for real computation, to show what heavy clients gain from more cores. Each round
// needs the one before, so none can be skipped. The result is scaled to lie between 0 and 1.
func planRoute(rounds int, x uint64) float64 {
	for range rounds {
		x = x*0x2545f4914f6cdd1d + 1
	}
	return float64(x>>11) / (1 << 53)
}
