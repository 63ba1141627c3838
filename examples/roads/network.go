package roads

import (
	"cmp"
	"embed"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/timelock-sim/timelock/sim"
)

// These are the rows of a network's three tables.
type (
	nodeRow struct {
		Node string
		X, Y float64
	}
	linkRow struct {
		From, To string
		Capacity float64  `above:"0"`
		Length   float64  `min:"0"`
		FreeFlow sim.Time `min:"0"`
	}
	demandRow struct {
		Origin, Destination string
		Trips               float64 `min:"0"`
	}
)

// network is the tables, joined. Nodes and links refer to each other by index.
type network struct {
	nodes   []nodeRow
	links   []link
	origins []*origin
}

type link struct {
	linkRow
	name     string
	from, to int
}

// origin is a node at which trips begin.
type origin struct {
	node        int
	trips       float64
	destination sim.Dist
	// via has, for each node, the last link of the quickest way to it, or -1 if there is none.
	via []int32
}

//go:embed network
var builtIn embed.FS

// readTable reads a table from the folder, or with no folder, from the built-in network.
func readTable[Row any](w *sim.World, folder, name string) ([]Row, error) {
	if folder != "" {
		return sim.ReadTable[Row](w, sim.Table{Path: filepath.Join(folder, name)})
	}
	data, _ := builtIn.ReadFile("network/" + name) // it is embedded
	return sim.ReadTable[Row](w, sim.Table{Fallback: data})
}

func readNetwork(w *sim.World, folder string) (*network, error) {
	nodes, errNodes := readTable[nodeRow](w, folder, "nodes.csv")
	links, errLinks := readTable[linkRow](w, folder, "links.csv")
	demand, errDemand := readTable[demandRow](w, folder, "demand.csv")
	if err := cmp.Or(errNodes, errLinks, errDemand); err != nil {
		return nil, err
	}
	n := &network{nodes: nodes}
	index := map[string]int{}
	for i, node := range nodes {
		if _, twice := index[node.Node]; twice {
			return nil, fmt.Errorf("nodes.csv has the node %q twice", node.Node)
		}
		index[node.Node] = i
	}

	var unknown error // about the first name that is not a node's
	find := func(table, name string) int {
		i, ok := index[name]
		if !ok && unknown == nil {
			unknown = fmt.Errorf("%s has the node %q, which is not in nodes.csv", table, name)
		}
		return i
	}

	// Links between the same two nodes are named a>b, a>b#2 and so on.
	parallel := map[string]int{}
	for _, l := range links {
		name := l.From + ">" + l.To
		parallel[name]++
		if parallel[name] > 1 {
			name += fmt.Sprint("#", parallel[name])
		}
		n.links = append(n.links, link{l, name, find("links.csv", l.From), find("links.csv", l.To)})
	}

	ends := make([][]int, len(nodes))
	trips := make([][]float64, len(nodes))
	for _, d := range demand {
		from := find("demand.csv", d.Origin)
		to := find("demand.csv", d.Destination)
		if unknown == nil && from != to && d.Trips > 0 {
			ends[from] = append(ends[from], to)
			trips[from] = append(trips[from], d.Trips)
		}
	}
	if unknown != nil {
		return nil, unknown
	}
	return n, n.addOrigins(ends, trips)
}

// addOrigins adds an origin for each node at which trips begin. For each node, ends lists where its
// trips go, and trips how many go to each of those.
func (n *network) addOrigins(ends [][]int, trips [][]float64) error {
	leaving := make([][]int32, len(n.nodes))
	for i, l := range n.links {
		leaving[l.from] = append(leaving[l.from], int32(i))
	}
	for from := range ends {
		if ends[from] == nil {
			continue
		}
		o := &origin{node: from, destination: sim.Choice(ends[from], trips[from]), via: n.quickest(from, leaving)}
		for i, to := range ends[from] {
			o.trips += trips[from][i]
			if o.via[to] < 0 {
				return fmt.Errorf("demand.csv has trips from %q to %q, and no links lead there",
					n.nodes[from].Node, n.nodes[to].Node)
			}
		}
		n.origins = append(n.origins, o)
	}
	return nil
}

// route lists the links from an origin to a node.
func (n *network) route(o *origin, to int) []int32 {
	links := make([]int32, 0, 64) // with a constant size it stays on the stack, so only the clone is allocated
	for ; to != o.node; to = n.links[o.via[to]].from {
		links = append(links, o.via[to])
	}
	slices.Reverse(links)
	return slices.Clone(links)
}
