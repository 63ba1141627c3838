package roads

import (
	"slices"

	"github.com/timelock-sim/timelock/sim"
)

// way sums up a path to a node: its time on empty roads, its number of links, and its last link.
type way struct {
	time        sim.Time
	links, last int32
}

// beats reports whether a is the better way. Of two that are equally quick, that is the one with fewer
// links, and then the one whose last link comes first in the table.
func (a way) beats(b way) bool {
	if a.time != b.time {
		return a.time < b.time
	}
	if a.links != b.links {
		return a.links < b.links
	}
	return a.last < b.last
}

// quickest returns, for each node, the last link of the best way to it from the node from, or -1 if there is
// none. leaving lists the links out of each node. Whenever the way to a node improves, the search goes on
// from that node again, which on a road network is seldom.
func (n *network) quickest(from int, leaving [][]int32) []int32 {
	best := slices.Repeat([]way{{time: sim.Forever, last: -1}}, len(n.nodes))
	best[from].time = 0
	queued := make([]bool, len(n.nodes))
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		at := queue[0]
		queued[at] = false
		for _, i := range leaving[at] {
			l := &n.links[i]
			next := way{best[at].time + l.FreeFlow, best[at].links + 1, i}
			if !next.beats(best[l.to]) {
				continue
			}
			best[l.to] = next
			if !queued[l.to] {
				queue = append(queue, l.to)
				queued[l.to] = true
			}
		}
	}
	via := make([]int32, len(best))
	for i, w := range best {
		via[i] = w.last
	}
	return via
}
