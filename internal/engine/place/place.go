// Package place maps a model's groups to sites, kernels and partitions. No placement changes a result.
//
// One procedure, Plan.deal, deals groups out to sites and kernels. Before the run it has only the
// declarations to go by, so every site computes the same plan. After a pilot, which is a short first part
// of the run, it also has a census of the messages, and searches for a cheap division (measured.go).
//
// A kernel's partitions, which its threads run side by side, are made in another way (partition.go). They must
// all have lookahead between them, and are made again within a round as the load moves. So they are packed
// quickly, and not optimised.
//
// These words recur:
//   - A unit is a set of groups that is kept whole.
//   - A part is what units are dealt to: a site, a kernel or a partition.
//   - A leg is a lookahead that one unit has promised another in particular, as by a route.
//   - A bundle is some units that short legs have joined.
//   - A window is how far parts can run without hearing from each other: the least lookahead between them.
package place

import (
	"fmt"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Plan says where each group runs. Kernels are numbered site by site, and every
// site has one at least.
type Plan struct {
	Kernel []int32 // by group
	Site   []int   // by kernel
	// Open means that there was a choice, which a measured load could make better.
	Open bool
	// pins gives each group's site, or -1.
	pins []int
}

// groupsWorthAKernel is how many independent groups a second kernel must get
// before it is used unasked. With fewer, agreeing can cost more than it saves.
// Time Warp needs no such care, since it gathers the groups if its kernels do not pay.
const groupsWorthAKernel = 256

// Make keeps groups with no lookahead between them together, as far as the
// number of sites allows, and balances the rest by their number of objects.
func Make(w *core.World) (p *Plan, err error) {
	p = new(Plan)
	p.pins, err = resolvePins(w)
	if err != nil {
		return nil, err
	}
	p.Kernel = p.deal(w, nil)
	copy(p.Kernel, w.Homes)
	return p, nil
}

// Measured returns each group's kernel. It evens out the load of a census, and cuts where there
// is little traffic and much lookahead.
func (p *Plan) Measured(w *core.World, census *journal.Census) []int32 { return p.deal(w, census) }

// deal divides the groups among the sites, and then each site's among its kernels. With no
// census it also decides how many those are.
func (p *Plan) deal(w *core.World, census *journal.Census) []int32 {
	labellings := labellingsOf(w)
	home := make([]int32, len(w.Groups))
	units := coarsest(newSets(len(home)), labellings, w.Sites)
	if census == nil {
		p.Open = w.Sites > 1 && len(units) > w.Sites && slices.Contains(p.pins, -1)
	}
	if w.Mode != settings.TimeWarp {
		labellings = labellings[:1] // under timeLock, the kernels of one site need lookahead between them
	}
	for site, groups := range divide(w, census, units, p.pins, w.Sites, replayCost) {
		slices.Sort(groups)
		if census == nil {
			p.addKernels(w, site, groups, labellings)
		}
		n := p.KernelsOn(site)
		for i, part := range divide(w, census, coarsest(groups, labellings, n), nil, n, 0) {
			for _, g := range part {
				home[g] = int32(slices.Index(p.Site, site) + i)
			}
		}
	}
	return home
}

// addKernels decides how many kernels a site has, given its groups.
func (p *Plan) addKernels(w *core.World, site int, groups []int32, labellings [][]int32) {
	n := 1
	if w.KernelPerThread {
		units := len(coarsest(groups, labellings, w.Threads))
		n = units
		if w.Workers == 0 && w.Mode != settings.TimeWarp {
			n /= groupsWorthAKernel
		}
		n = max(1, min(w.Threads, n))
		p.Open = p.Open || w.Mode == settings.TimeWarp && n > 1 && units > n
	}
	p.Site = append(p.Site, slices.Repeat([]int{site}, n)...)
}

// KernelsOn counts a site's kernels.
func (p *Plan) KernelsOn(site int) (n int) {
	for _, s := range p.Site {
		if s == site {
			n++
		}
	}
	return n
}

// labellingsOf clusters the groups in three ways, each finer than the last. The first joins two groups that lack
// lookahead in either direction, the second only those that lack it in both, and the third none.
func labellingsOf(w *core.World) [][]int32 {
	return [][]int32{clusters(w, true), clusters(w, false), newSets(len(w.Groups))}
}

// resolvePins gives each group's pinned site, or -1.
func resolvePins(w *core.World) ([]int, error) {
	pins := slices.Repeat([]int{-1}, len(w.Groups))
	for _, name := range slices.Sorted(maps.Keys(w.Pins)) {
		g, ok := w.FindGroup(name)
		if !ok {
			var names []string
			for _, g := range w.Groups {
				names = append(names, g.Name)
			}
			return nil, spell.Unknown("group", name, names)
		}
		pins[g] = w.Pins[name]
		if pins[g] < 0 || pins[g] >= w.Sites {
			return nil, fmt.Errorf("group %q is placed on site %d, but the sites are numbered 0 to %d", name, pins[g], w.Sites-1)
		}
	}
	return pins, nil
}

// clusters labels each group with a member of its cluster. Two groups join if
// they lack lookahead both ways, or with eitherWay, one way.
func clusters(w *core.World, eitherWay bool) []int32 {
	label := newSets(len(w.Groups))
	find := label.find
	all := newSets(len(label))
	// Groups that promise nothing are all alike. So only the first, plain, is compared with every other group, and
	// the rest just join it.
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

// coarsest divides the groups into units, by the first labelling that gives n units or more, or else by the last.
func coarsest(groups []int32, labellings [][]int32, n int) (units [][]int32) {
	for _, label := range labellings {
		units = nil
		index := map[int32]int{}
		for _, g := range groups {
			i, ok := index[label[g]]
			if !ok {
				i = len(units)
				index[label[g]] = len(units)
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

// divide returns the groups of each of n parts. With no census they are runs of units with about
// as many declared objects. A pinned group takes the unpinned ones of its unit along.
func divide(w *core.World, census *journal.Census, units [][]int32, pins []int, n int, travelCost int64) [][]int32 {
	pinned := slices.Repeat([]int{-1}, len(units))
	for u := 0; u < len(units) && pins != nil; u++ {
		if i := slices.IndexFunc(units[u], func(g int32) bool { return pins[g] >= 0 }); i >= 0 {
			pinned[u] = pins[units[u][i]]
		}
	}
	parts := inRuns(declaredWeights(w, units), n)
	if census != nil && n > 1 && len(units) > 0 {
		parts = newProblem(w, census, units, pinned, n, travelCost).solve()
	}
	groups := make([][]int32, n)
	for u, unit := range units {
		for _, g := range unit {
			part := int(parts[u])
			if pinned[u] >= 0 {
				part = pinned[u]
				if pins[g] >= 0 {
					part = pins[g]
				}
			}
			groups[part] = append(groups[part], g)
		}
	}
	return groups
}

// declaredWeights counts the declared objects of each unit.
func declaredWeights(w *core.World, units [][]int32) []float64 {
	weights := make([]float64, len(units))
	for i, unit := range units {
		for _, g := range unit {
			weights[i] += float64(w.Groups[g].Objects)
		}
	}
	return weights
}
