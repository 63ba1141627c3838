package place

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Clusters divides some groups into units, by joining any two that lack lookahead in either direction. So any two
// clusters can run side by side under timeLock.
type Clusters struct {
	// Longest is the longest lookahead that any of the groups has promised.
	Longest core.Time
	units   [][]int32
	legs    []leg
	// window is the shortest lookahead towards each cluster, and general the shortest that
	// is promised to all.
	window  []core.Time
	general core.Time
}

// ClustersOf returns the clusters of the chosen groups.
func ClustersOf(w *core.World, chosen func(group int32) bool) *Clusters {
	groups := slices.DeleteFunc(newSets(len(w.Groups)), func(g int32) bool { return !chosen(g) })
	c := &Clusters{units: coarsest(groups, [][]int32{clusters(w, true)}, 0)}
	c.legs = legsOf(w, unitsOf(w, c.units))
	c.general = vtime.Forever
	for _, g := range groups {
		c.Longest = max(c.Longest, w.LargestLookahead(g))
		if w.From(g) > 0 {
			c.general = min(c.general, w.From(g))
		}
	}
	c.window = slices.Repeat([]core.Time{c.general}, len(c.units))
	for _, l := range c.legs {
		c.window[l.to] = min(c.window[l.to], l.ahead)
	}
	return c
}

// Len is the number of clusters.
func (c *Clusters) Len() int { return len(c.units) }

// Load is the work of some clusters in a stretch of a run.
type Load struct {
	// Total is the work of all the clusters, and Largest that of the busiest.
	Total, Largest int64
	// Lookahead is the window that half of the work has at least.
	Lookahead core.Time
	groups    []int64
	weights   []float64
}

// Weigh sums the work of each cluster, given that of each group.
func (c *Clusters) Weigh(groups []int64) Load {
	l := Load{groups: groups, weights: make([]float64, len(c.units))}
	for u, unit := range c.units {
		var n int64
		for _, g := range unit {
			n += groups[g]
		}
		l.Total += n
		l.Largest = max(l.Largest, n)
		l.weights[u] = float64(n) + idleLoad
	}

	// The lookahead is the median of the windows, weighted by load.
	order := newSets(len(c.units))
	left := sum(l.weights) / 2
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(c.window[a], c.window[b]) })
	for _, u := range order {
		l.Lookahead = c.window[u]
		left -= l.weights[u]
		if left < 0 {
			break
		}
	}
	return l
}

// Divide returns the groups of at most n partitions of about equal load, with the ends of
// short legs together. Each partition's busiest group comes first.
func (c *Clusters) Divide(l Load, n int) [][]int32 {
	heaviestBundle := sum(l.weights) / float64(max(n/2, 8))
	bundles, count := bundle(l.weights, c.legs, n, heaviestBundle)
	home := []int32(newSets(count))
	if count > n {
		home = pack(sumByPart(l.weights, bundles, count), n)
	}
	parts := make([][]int32, min(count, n))
	for u, unit := range c.units {
		part := home[bundles[u]]
		parts[part] = append(parts[part], unit...)
	}
	for _, groups := range parts {
		slices.SortStableFunc(groups, func(a, b int32) int { return cmp.Compare(l.groups[b], l.groups[a]) })
	}
	return slices.DeleteFunc(parts, func(groups []int32) bool { return groups == nil })
}

// Cut is a way to divide the groups so that no lookahead between two parts is shorter
// than Window.
type Cut struct {
	Window core.Time
	// Home gives each group's part, and Parts is their number.
	Home  []int32
	Parts int
}

// Cuts returns the finest cut, and a few more that keep ever more short legs whole.
func (c *Clusters) Cuts(w *core.World) (cuts []Cut) {
	unit := unitsOf(w, c.units)
	for joined := 0; joined <= len(c.legs); joined += 1 + joined/2 {
		bundles, n := bundle(make([]float64, len(c.units)), c.legs[:joined], 1, 0)
		cut := Cut{Window: c.general, Parts: n}
		i := slices.IndexFunc(c.legs, func(l leg) bool { return bundles[l.from] != bundles[l.to] })
		if i >= 0 {
			cut.Window = min(cut.Window, c.legs[i].ahead)
		}
		for _, u := range unit {
			cut.Home = append(cut.Home, bundles[u])
		}
		if n > 1 && (cuts == nil || cut.Window > cuts[len(cuts)-1].Window) {
			cuts = append(cuts, cut)
		}
	}
	return cuts
}
