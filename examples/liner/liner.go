// Package liner is a container network: weekly services between ports, and a lorry
// for each box at either end of its journey. The load is as uneven as in the real
// trade, and it comes in bursts, when a ship lands its boxes.
//
// A network is a folder with three tables, like the built-in one in ./network:
//
//	ports.csv   port, and for a map, longitude, latitude
//	calls.csv   service, call, port, sailing, ships, capacity
//	flows.csv   flow, per_week, service, board, alight
//
// A service is a round trip that some ships make, a week apart, and a call is one of its stops at a port.
// A service's calls are rows in order from 0, and sailing is the time to the next. A flow is the boxes that go
// from one port to another. Its legs are consecutive rows, each from one call of a service to another.
package liner

import (
	"math"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type params struct {
	Network   string   `help:"folder with ports.csv, calls.csv and flows.csv; if empty, a built-in network"`
	Demand    float64  `help:"factor on every flow" above:"0"`
	Dwell     sim.Time `help:"mean time until a landed box is fetched" min:"0"`
	Lookahead bool     `help:"declare each leg's sailing time as lookahead"`
}

// Model is what timelock runs.
var Model = sim.NewModel("liner", params{Demand: 1, Dwell: 3 * sim.Day, Lookahead: true}, build).
	About("a container network: weekly services, transshipment, and a lorry for each box")

const (
	week     = 7 * sim.Day
	stay     = 24 * sim.Hour  // a ship's scheduled time in a port
	gateTime = 4 * sim.Minute // a lorry's mean time at the gate
	lot      = 100            // boxes that the cranes move at a time

	// A port gets one more lane at its gate, and one more berth, for so many lorries and calls a week.
	lorriesALane = 1500
	callsABerth  = 3
)

// trade is what all clients need to know. It never changes after build.
type trade struct {
	params
	*network
	terminals               []terminal
	delivered, transshipped sim.Counter
	doorToDoor, late        sim.Tally
}

// terminal is a port's objects, which are one group.
type terminal struct {
	gate, berths monitor.Resource
	yard         monitor.Ref[yard]
	ship         sim.Kind[ship]
}

func build(w *sim.World, cfg params) error {
	t, groups, err := declare(w, cfg, (*trade).visit)
	if err == nil && cfg.Lookahead {
		declareLegs(w, groups, t.network)
	}
	return err
}

// declare declares all the objects, with a group for each port, and returns those groups too.
// Each ship runs sail when it is due at its first call.
func declare(w *sim.World, cfg params, sail func(*trade, *sim.Process, ship)) (*trade, []*sim.World, error) {
	net, err := readNetwork(w, cfg.Network)
	if err != nil {
		return nil, nil, err
	}
	t := &trade{
		params:       cfg,
		network:      net,
		delivered:    w.Counter("delivered"),
		transshipped: w.Counter("transshipped"),
		doorToDoor:   w.Tally("door_to_door"),
		late:         w.Tally("late_departure"),
	}
	var groups []*sim.World
	for i, port := range net.ports {
		g := w.Group(port.name)
		if port.longitude != nil && port.latitude != nil {
			g.At(*port.longitude, *port.latitude)
		}
		groups = append(groups, g)
		t.terminals = append(t.terminals, terminal{
			gate:   monitor.NewResource(g, port.name+".gate", 1+int(math.Ceil(port.lorries/lorriesALane))),
			berths: monitor.NewResource(g, port.name+".berths", 1+port.calls/callsABerth),
			yard:   monitor.New(g, port.name+".yard", yard{Stacks: map[int][]box{}}),
			ship:   sim.NewKind(g, port.name+".ship", t.visit),
		})
		g.Start(port.name+".agent", func(p *sim.Process) { t.launch(p, i, sail) })
		if len(port.exports) > 0 {
			g.Start(port.name+".shippers", func(p *sim.Process) { t.export(p, i) })
		}
	}
	w.Until(13 * week)
	return t, groups, nil
}

// declareLegs promises that a port hears from another only by ship, and no sooner than
// the quickest sailing between the two.
func declareLegs(w *sim.World, groups []*sim.World, net *network) {
	w.Lookahead(sim.Forever) // ports with no sailing between them never hear from each other
	quickest := map[[2]int]sim.Time{}
	for _, c := range net.calls {
		pair := [2]int{c.port, net.calls[c.next].port}
		if pair[0] == pair[1] {
			continue
		}
		best, known := quickest[pair]
		if !known || c.Sailing < best {
			quickest[pair] = c.Sailing
			groups[pair[0]].LookaheadTo(groups[pair[1]], c.Sailing)
		}
	}
}
