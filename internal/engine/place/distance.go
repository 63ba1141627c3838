package place

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Distances gives, for each ordered pair of n parts, the least virtual time in which
// an event at the first can affect the second, by any route. home gives each group's part.
func Distances(w *core.World, home []int32, n int) [][]core.Time {
	d := make([][]core.Time, n)
	size := make([]int, n)
	for i := range d {
		d[i] = slices.Repeat([]core.Time{vtime.Forever}, n)
	}
	for _, k := range home {
		size[k]++
	}

	// The direct distances. A group's general lookahead counts towards a part unless it has a
	// particular promise for every group there.
	promised := make([]int, n)
	for g, from := range home {
		clear(promised)
		for to, ahead := range w.Groups[g].Promises {
			k := home[to]
			promised[k]++
			d[from][k] = min(d[from][k], ahead)
		}
		for k := range n {
			if promised[k] < size[k] {
				d[from][k] = min(d[from][k], w.From(int32(g)))
			}
		}
	}

	// The shortest paths, by Floyd and Warshall's algorithm.
	for via, onwards := range d {
		for _, row := range d {
			// The sum of two times that are not negative always fits in a uint64, even if both are Forever.
			first := uint64(row[via])
			for j, second := range onwards[:len(row)] {
				row[j] = core.Time(min(uint64(row[j]), first+uint64(second)))
			}
		}
	}
	for i := range n {
		d[i][i] = vtime.Forever // a part never waits for itself
	}
	return d
}
