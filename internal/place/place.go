// Package place maps a model's groups to sites, kernels and partitions: at first by
// what the model declares, so that every site computes the same plan, and then by
// measured load. No placement changes a result.
package place

import (
	"fmt"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/spell"
)

// Plan says where each group runs. Kernels are numbered site by site, and every
// site has one at least.
type Plan struct {
	Kernel []int32 // by group
	Site   []int   // by kernel
	// Open means that there was a choice, which a measured load could make better.
	Open bool
}

// Request is what the user asked for.
type Request struct {
	Sites int
	// Kernels is the most that one site may have.
	Kernels int
	// MinGroups is the fewest clusters that are worth another kernel on a site.
	MinGroups int
	// Split allows a site to part groups that have no lookahead between them.
	Split bool
	Pins  map[string]int
}

// Make keeps groups with no lookahead between them together, as far as the
// number of sites allows, and balances the rest by their number of objects.
func Make(w *core.World, r Request) (*Plan, error) {
	pins, err := resolve(w, r)
	if err != nil {
		return nil, err
	}
	all, levels := newSets(len(w.Groups)), levelsOf(w)

	bySite := make([][]int32, r.Sites)
	units := coarsest(all, levels, r.Sites)
	open := r.Sites > 1 && len(units) > r.Sites && len(r.Pins) < len(all)
	for site, part := range divide(w, units, r.Sites) {
		for _, cluster := range part {
			// A pinned group takes the unpinned ones of its cluster along.
			home := site
			if i := slices.IndexFunc(cluster, func(g int32) bool { return pins[g] >= 0 }); i >= 0 {
				home = pins[cluster[i]]
			}
			for _, g := range cluster {
				at := pins[g]
				if at < 0 {
					at = home
				}
				bySite[at] = append(bySite[at], g)
			}
		}
	}

	if !r.Split {
		levels = levels[:1]
	}
	p := &Plan{Kernel: make([]int32, len(w.Groups)), Open: open}
	for site, groups := range bySite {
		slices.Sort(groups)
		units := coarsest(groups, levels, r.Kernels)
		kernels := max(1, min(r.Kernels, len(units)/max(r.MinGroups, 1)))
		p.Open = p.Open || r.Split && kernels > 1 && len(units) > kernels
		for _, part := range divide(w, units, kernels) {
			for _, g := range slices.Concat(part...) {
				p.Kernel[g] = int32(len(p.Site))
			}
			p.Site = append(p.Site, site)
		}
	}
	return p, nil
}

// levelsOf labels the groups in three ways, each finer than the last.
func levelsOf(w *core.World) [][]int32 {
	return [][]int32{clusters(w, true), clusters(w, false), newSets(len(w.Groups))}
}

// resolve gives each group's pinned site, or -1.
func resolve(w *core.World, r Request) ([]int, error) {
	pins := slices.Repeat([]int{-1}, len(w.Groups))
	for _, name := range slices.Sorted(maps.Keys(r.Pins)) {
		g, ok := w.FindGroup(name)
		if !ok {
			var names []string
			for _, g := range w.Groups {
				names = append(names, g.Name)
			}
			return nil, spell.Unknown("group", name, names)
		}
		if pins[g] = r.Pins[name]; pins[g] < 0 || pins[g] >= r.Sites {
			return nil, fmt.Errorf("group %q is placed on site %d, but the sites are numbered 0 to %d", name, pins[g], r.Sites-1)
		}
	}
	return pins, nil
}

// clusters labels each group with a member of its cluster. Two groups join if
// they lack lookahead both ways, or with eitherWay, one way.
func clusters(w *core.World, eitherWay bool) []int32 {
	label := newSets(len(w.Groups))
	find, all := label.find, newSets(len(label))
	// Groups that promise nothing are alike, so only the first is paired with all.
	plain := int32(-1)
	for a := range int32(len(label)) {
		if len(w.Groups[a].Promises) == 0 {
			if w.From(a) > 0 {
				continue
			}
			if plain >= 0 {
				label[find(a)] = find(plain)
				continue
			}
			plain = a
		}
		others := maps.Keys(w.Groups[a].Promises)
		if w.From(a) == 0 {
			others = slices.Values(all)
		}
		for b := range others {
			if w.Between(a, b) == 0 && (eitherWay || w.Between(b, a) == 0) {
				label[max(find(a), find(b))] = min(find(a), find(b))
			}
		}
	}
	for g := range label {
		label[g] = find(int32(g))
	}
	return label
}

// coarsest clusters the groups by the first labelling that gives n clusters or
// more, or else by the last.
func coarsest(groups []int32, levels [][]int32, n int) (units [][]int32) {
	for _, label := range levels {
		units = nil
		index := map[int32]int{}
		for _, g := range groups {
			i, ok := index[label[g]]
			if !ok {
				i, index[label[g]] = len(units), len(units)
				units = append(units, nil)
			}
			units[i] = append(units[i], g)
		}
		if len(units) >= n {
			break
		}
	}
	return units
}

// divide cuts the units into n runs with about as many declared objects.
func divide(w *core.World, units [][]int32, n int) [][][]int32 {
	parts := make([][][]int32, n)
	for i, part := range inRuns(declared(w, units), n) {
		parts[part] = append(parts[part], units[i])
	}
	return parts
}

func declared(w *core.World, units [][]int32) []float64 {
	weights := make([]float64, len(units))
	for i, unit := range units {
		for _, g := range unit {
			weights[i] += float64(w.Groups[g].Objects)
		}
	}
	return weights
}
