package liner

import (
	"slices"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// export starts a lorry for each box that is shipped from a port. The lorry leaves its box in the yard.
func (t *trade) export(p *sim.Process, port int) {
	plan := t.ports[port]
	at := &t.terminals[port]
	perWeek := 0.0
	for _, n := range plan.perWeek {
		perWeek += n * t.Demand
	}
	gap := week.Scale(1 / perWeek)
	flow := sim.Choice(plan.exports, plan.perWeek)
	lorry := func(p *sim.Process) {
		b := box{Leg: int(flow.Draw(p)), Shipped: p.Now()}
		_ = at.gate.Use(p, p.Rand().ExpTime(gateTime)) // with no patience and no queue limit, it cannot fail
		monitor.DoWith(p, at.yard, (*yard).Leave, drop{t.legs[b.Leg].board, b})
	}
	for range p.Loop(nil) {
		p.Hold(p.Rand().ExpTime(gap))
		p.Start("lorry", lorry)
	}
}

// fetch is the life of the lorry that takes a box away from its last port.
func (t *trade) fetch(p *sim.Process, at *terminal, b box) {
	p.Hold(p.Rand().ExpTime(t.Dwell))
	_ = at.gate.Use(p, p.Rand().ExpTime(gateTime))
	t.delivered.Add(p, 1)
	t.doorToDoor.ObserveTime(p, p.Now()-b.Shipped)
}

// ship is a ship on its way to a call.
type ship struct {
	Call  int
	Due   sim.Time
	Boxes []box
}

// launch starts the ships that begin at this port. At time 0 a service's ships are spread along its
// round trip, a week apart. Each begins empty, at the first call that it is due at from then on.
func (t *trade) launch(p *sim.Process, port int, sail func(*trade, *sim.Process, ship)) {
	for i, c := range t.calls {
		if c.Call != 0 {
			continue
		}
		for n := range c.Ships {
			s := ship{Call: i, Due: c.due - week.Times(n)}
			for s.Due < 0 {
				s.Due += t.calls[s.Call].gap
				s.Call = t.calls[s.Call].next
			}
			if t.calls[s.Call].port == port {
				p.Start("ship", func(p *sim.Process) {
					p.Hold(s.Due)
					sail(t, p, s)
				})
			}
		}
	}
}

// visit is a ship's call at a port, and its voyage to the next. There a new client takes the ship over.
func (t *trade) visit(p *sim.Process, s ship) {
	next := t.work(p, s)
	p.Hold(t.calls[s.Call].Sailing)
	t.terminals[t.calls[next.Call].port].ship.Start(p, next)
}

// work takes a berth, lands the boxes that leave the ship here, and loads those that wait for it.
// It returns the ship as it leaves, which is never ahead of its schedule.
func (t *trade) work(p *sim.Process, s ship) ship {
	c := t.calls[s.Call]
	at := &t.terminals[c.port]
	p.Hold(max(s.Due-p.Now(), 0))
	berth, _ := at.berths.Acquire(p)

	var staying, landing []box
	for _, b := range s.Boxes {
		if t.legs[b.Leg].alight == s.Call {
			landing = append(landing, b)
		} else {
			staying = append(staying, b)
		}
	}
	for boxes := range slices.Chunk(landing, lot) {
		moveLot(p)
		t.land(p, at, boxes)
	}

	for len(staying) < c.Capacity {
		boxes := monitor.Ask(p, at.yard, (*yard).Load, order{s.Call, min(lot, c.Capacity-len(staying))})
		if len(boxes) > 0 {
			moveLot(p)
		}
		staying = append(staying, boxes...)
		if len(boxes) < lot {
			break
		}
	}

	p.Hold(max(s.Due+stay-p.Now(), 0))
	t.late.ObserveTime(p, p.Now()-s.Due-stay)
	berth.Release(p)
	return ship{c.next, s.Due + c.gap, staying}
}

// moveLot lets the time pass in which the cranes move one lot.
func moveLot(p *sim.Process) { p.Hold(p.Rand().UniformTime(8*sim.Minute, 16*sim.Minute)) }

// land starts a lorry for each box that has reached its last port, and stacks the others for their next ship.
func (t *trade) land(p *sim.Process, at *terminal, boxes []box) {
	var onward []drop
	for _, b := range boxes {
		if t.legs[b.Leg].last {
			p.Start("lorry", func(p *sim.Process) { t.fetch(p, at, b) })
		} else {
			onward = append(onward, drop{t.legs[b.Leg+1].board, box{b.Leg + 1, b.Shipped}})
		}
	}
	if len(onward) > 0 {
		monitor.DoWith(p, at.yard, (*yard).Land, onward)
		t.transshipped.Add(p, len(onward))
	}
}
