package place

import "slices"

// regions returns some divisions into parts that each hang together, as on a map. Each spreads
// out from one unit, breadth first, and the next begins where that was far away.
func (p *problem) regions() (all [][]int32) {
	const tries = 4
	nearest := slices.Repeat([]int{len(p.load)}, len(p.load))
	order := p.spread(0)
	for seed := order[len(order)-1]; len(all) < tries; seed = int32(slices.Index(nearest, slices.Max(nearest))) {
		order = p.spread(seed)
		weights := make([]float64, len(order))
		parts := make([]int32, len(order))
		for i, u := range order {
			weights[i], nearest[u] = p.load[u], min(nearest[u], i)
		}
		for i, part := range inRuns(weights, p.n) {
			parts[order[i]] = part
		}
		all = append(all, parts)
	}
	return all
}

// spread lists the units by their distance from one, and then those that it has no way to.
func (p *problem) spread(from int32) (order []int32) {
	seen := make([]bool, len(p.load))
	for _, first := range append([]int32{from}, newSets(len(seen))...) {
		if seen[first] {
			continue
		}
		next := len(order)
		for order, seen[first] = append(order, first), true; next < len(order); next++ {
			for _, l := range p.near[order[next]] {
				if !seen[l.b] {
					order = append(order, l.b)
					seen[l.b] = true
				}
			}
		}
	}
	return order
}
