package monitor

import (
	"math"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// This file tells a film what it cannot see in the messages.

// markSide gives some entries the side that a film shows them on.
func markSide(c *core.Class, side core.Side, entries ...int) {
	for _, i := range entries {
		c.Entries[i].Side = side
	}
}

// filmFreed tells that a grant's units are free again.
func filmFreed(m *core.Monitor, admission uint64) {
	if m.Host.Filming {
		m.Tell(core.Deed{Kind: core.Frees, Where: m.Address.Monitor, Admission: admission})
	}
}

// filmStock tells what a store or a container holds, and how many puts wait.
func filmStock(m *core.Monitor, amount float64, puts int) {
	m.Tell(core.Deed{Kind: core.Stocks, Where: m.Address.Monitor, Admission: math.Float64bits(amount), Units: puts})
}

// filmRefusal tells why a client's request has ended unserved.
func filmRefusal(m *core.Monitor, client uint64, s stock.Status) {
	d := core.Deed{Kind: core.Refuses, Client: client, Where: m.Address.Monitor}
	switch s {
	case stock.TimedOut:
		d.Units = int(core.GaveUp)
	case stock.QueueFull:
		d.Units = int(core.TurnedAway)
	case stock.Interrupted:
		d.Units = int(core.CalledOff)
	default:
		return
	}
	m.Tell(d)
}

// duty is [core.Look.Duty] for a resource that was declared with some capacity.
func (s schedule) duty(declared int) func(core.Time) (int, []int, core.Time) {
	return func(t core.Time) (int, []int, core.Time) {
		capacity, next := s.capacityAt(sim.Time(t), declared)
		return capacity, nil, core.Time(next)
	}
}

// dutyOf is [core.Look.Duty] for a pool.
func dutyOf(plans []unitPlan) func(core.Time) (int, []int, core.Time) {
	return func(t core.Time) (on int, off []int, next core.Time) {
		next = core.Time(sim.Forever)
		for i := range plans {
			c := clock{Now: sim.Time(t)}
			c.changeShift(&plans[i])
			next = min(next, core.Time(c.NextShift))
			if c.Off {
				off = append(off, i+1)
			}
		}
		return len(plans) - len(off), off, next
	}
}
