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

// Node is one of the objects. All that changes in it is its random stream.
type Node struct {
	Net *Network `sim:"const"`
}

// Network is what the nodes share.
type Network struct {
	Params
	Nodes  []monitor.Ref[Node]
	Hops   sim.Counter
	Result sim.Tally
}

// Init sends the node's first message.
func (n *Node) Init(c *monitor.Call) { monitor.Self(c, n).Post(c, n.delay(c.Rand()), (*Node).Hop) }

// Hop passes a message on.
func (n *Node) Hop(c *monitor.Call) {
	net, r := n.Net, c.Rand()
	net.Hops.Add(c, 1)
	if net.Work > 0 {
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
	to.Post(c, n.delay(r), (*Node).Hop)
}

func (n *Node) delay(r sim.Rand) sim.Time {
	return n.Net.Lookahead + r.ExpTime(sim.Second-n.Net.Lookahead)
}

func build(w *sim.World, cfg Params) error {
	net := &Network{Params: cfg, Hops: w.Counter("hops")}
	if cfg.Work > 0 {
		net.Result = w.Tally("work")
	}
	for i := range cfg.Objects {
		net.Nodes = append(net.Nodes, monitor.New(w, fmt.Sprint("node", i), Node{net}))
	}
	w.Lookahead(cfg.Lookahead)
	w.Until(10000 * sim.Second)
	return nil
}
