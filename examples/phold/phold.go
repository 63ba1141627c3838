// Package phold is the usual benchmark of parallel simulators: a network of
// monitors that pass messages on at random.
package phold

import (
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Objects   int      `help:"objects, each with one message at the start" min:"1"`
	Remote    float64  `help:"chance that a message goes to a random object" min:"0" max:"1"`
	Lookahead sim.Time `help:"least delay of a message; the mean is 1" min:"0" max:"1"`
	Work      int      `help:"rounds of arithmetic for each message" min:"0"`
}

// Model is what timelock runs.
var Model = sim.NewModel("phold", Params{Objects: 1024, Remote: 0.25, Lookahead: sim.Second / 10}, build).
	About("PHOLD: monitors that post messages on at random")

// node is one of the objects. Its state never changes: only its random stream moves on.
type node struct {
	Net *network `sim:"const"`
}

// network is what the nodes share.
type network struct {
	Params
	Nodes  []monitor.Ref[node]
	Hops   sim.Counter
	Result sim.Tally
}

// Init sends the node's first message.
func (n *node) Init(c *monitor.Call) { monitor.Self(c, n).Post(c, n.delay(c.Rand()), (*node).Hop) }

// Hop passes a message on.
func (n *node) Hop(c *monitor.Call) {
	net, r := n.Net, c.Rand()
	net.Hops.Add(c, 1)
	if net.Work > 0 {
		// This stands in for real computation. Its result is observed, so that it cannot be skipped.
		x := r.Uint64()
		for range net.Work {
			x = x*0x2545f4914f6cdd1d + 1
		}
		net.Result.Observe(c, float64(x>>11)/(1<<53))
	}
	to := monitor.Self(c, n)
	if r.Chance(net.Remote) {
		to = net.Nodes[r.IntN(len(net.Nodes))]
	}
	to.Post(c, n.delay(r), (*node).Hop)
}

// delay is at least the lookahead, and one second on average.
func (n *node) delay(r sim.Rand) sim.Time {
	return n.Net.Lookahead + r.ExpTime(sim.Second-n.Net.Lookahead)
}

func build(w *sim.World, cfg Params) error {
	net := &network{Params: cfg, Hops: w.Counter("hops")}
	if cfg.Work > 0 {
		net.Result = w.Tally("work")
	}
	for i := range cfg.Objects {
		net.Nodes = append(net.Nodes, monitor.New(w, fmt.Sprint("node", i), node{net}))
	}
	w.Lookahead(cfg.Lookahead)
	w.Until(10000 * sim.Second)
	return nil
}
