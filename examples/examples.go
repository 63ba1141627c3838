// Package examples lists the bundled models. Each is a package of its own below
// this one, and uses only the public API, so any of them can be copied as a start.
package examples

import (
	"github.com/timelock-sim/timelock/examples/bank"
	"github.com/timelock-sim/timelock/examples/calls"
	"github.com/timelock-sim/timelock/examples/cdplayer"
	"github.com/timelock-sim/timelock/examples/clinic"
	"github.com/timelock-sim/timelock/examples/ferries"
	"github.com/timelock-sim/timelock/examples/fuel"
	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/examples/liner"
	"github.com/timelock-sim/timelock/examples/machineshop"
	"github.com/timelock-sim/timelock/examples/mm1"
	"github.com/timelock-sim/timelock/examples/mmc"
	"github.com/timelock-sim/timelock/examples/phold"
	"github.com/timelock-sim/timelock/examples/ports"
	"github.com/timelock-sim/timelock/examples/roads"
	"github.com/timelock-sim/timelock/examples/robots"
	"github.com/timelock-sim/timelock/examples/tides"
	"github.com/timelock-sim/timelock/sim"
)

// All returns the bundled models.
func All() []sim.AnyModel {
	return []sim.AnyModel{
		harbour.Model, ports.Model, liner.Model, roads.Model, ferries.Model, tides.Model, clinic.Model, calls.Model,
		fuel.Model, machineshop.Model, mmc.Model, mm1.Model, bank.Model, phold.Model, cdplayer.Model, robots.Model,
	}
}
