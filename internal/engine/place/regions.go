package place

import "slices"

// regions returns a few divisions whose parts are connected, like regions on a map. Each lists the units breadth
// first from a seed, and cuts that list into runs. The next seed is the unit that is furthest from all earlier ones.
func (p *problem) regions() (all [][]int32) {
	const tries = 4
	nearest := slices.Repeat([]int{len(p.load)}, len(p.load))
	order := p.breadthFirst(0)
	seed := order[len(order)-1]
	for range tries {
		order = p.breadthFirst(seed)
		weights := make([]float64, len(order))
		parts := make([]int32, len(order))
		for i, u := range order {
			weights[i] = p.load[u]
			nearest[u] = min(nearest[u], i)
		}
		for i, part := range inRuns(weights, p.n) {
			parts[order[i]] = part
		}
		all = append(all, parts)
		seed = int32(slices.Index(nearest, slices.Max(nearest)))
	}
	return all
}

// breadthFirst lists the units by their distance in links from one of them, and then those that it has no way to.
func (p *problem) breadthFirst(from int32) (order []int32) {
	seen := make([]bool, len(p.load))
	for _, first := range append([]int32{from}, newSets(len(seen))...) {
		if seen[first] {
			continue
		}
		next := len(order)
		order = append(order, first)
		seen[first] = true
		for ; next < len(order); next++ {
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
