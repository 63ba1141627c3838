package roads

import (
	"slices"

	"github.com/timelock-sim/timelock/sim"
)

// way leads to a node. Of equally quick ones the best has the fewest links, and then the last
// link that comes first in the table.
type way struct {
	time        sim.Time
	links, last int32
}

func (a way) beats(b way) bool {
	if a.time != b.time {
		return a.time < b.time
	}
	return a.links < b.links || a.links == b.links && a.last < b.last
}

// quickest gives the last link of the best way from one node to each, or -1. It looks again
// from every node whose way has improved, which on a road network is seldom.
func (n *network) quickest(from int, leaving [][]int32) []int32 {
	best := slices.Repeat([]way{{time: sim.Forever, last: -1}}, len(n.nodes))
	best[from].time = 0
	queued := make([]bool, len(n.nodes))
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		at := queue[0]
		queued[at] = false
		for _, i := range leaving[at] {
			l := &n.links[i]
			if next := (way{best[at].time + l.FreeFlow, best[at].links + 1, i}); next.beats(best[l.to]) {
				best[l.to] = next
				if !queued[l.to] {
					queue = append(queue, l.to)
					queued[l.to] = true
				}
			}
		}
	}
	via := make([]int32, len(best))
	for i, w := range best {
		via[i] = w.last
	}
	return via
}
