// Package place maps a model's groups to sites and kernels. Every site computes
// the same plan from the same world.
package place

import (
	"fmt"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// Plan says where each group runs. Kernels are numbered site by site, and every
// site has one at least.
type Plan struct {
	Kernel []int32 // by group
	Site   []int   // by kernel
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
	all := make([]int32, len(w.Groups))
	for g := range all {
		all[g] = int32(g)
	}
	tight, loose := clusters(w, true), clusters(w, false)
	levels := [][]int32{tight, loose, all}

	bySite := make([][]int32, r.Sites)
	for site, part := range divide(w, coarsest(all, levels, r.Sites), r.Sites) {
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
	p := &Plan{Kernel: make([]int32, len(w.Groups))}
	for site, groups := range bySite {
		slices.Sort(groups)
		units := coarsest(groups, levels, r.Kernels)
		for _, part := range divide(w, units, max(1, min(r.Kernels, len(units)/max(r.MinGroups, 1)))) {
			for _, g := range slices.Concat(part...) {
				p.Kernel[g] = int32(len(p.Site))
			}
			p.Site = append(p.Site, site)
		}
	}
	return p, nil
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
	label := make([]int32, len(w.Groups))
	for g := range label {
		label[g] = int32(g)
	}
	find := func(g int32) int32 {
		for label[g] != g {
			label[g] = label[label[g]]
			g = label[g]
		}
		return g
	}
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
		for b := range int32(len(label)) {
			if w.Between(a, b) == 0 && (eitherWay || w.Between(b, a) == 0) {
				label[find(b)] = find(a)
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

// divide cuts the units into n runs of about equal weight. Runs, because groups
// that are declared together tend to talk to each other.
func divide(w *core.World, units [][]int32, n int) [][][]int32 {
	weights, left := make([]int, len(units)), 0
	for i, unit := range units {
		for _, g := range unit {
			weights[i] += w.Groups[g].Objects
		}
		left += weights[i]
	}
	parts, next := make([][][]int32, n), 0
	for i := range parts {
		later, load := n-i-1, 0
		for next < len(units) && (len(parts[i]) == 0 || later == 0 || len(units)-next > later && (2*load+weights[next])*(later+1) <= 2*left) {
			parts[i], load, next = append(parts[i], units[next]), load+weights[next], next+1
		}
		left -= load
	}
	return parts
}

// Distances gives, for each ordered pair of kernels, the least virtual time in
// which an event at the first can affect the second, by any route.
func (p *Plan) Distances(w *core.World) [][]core.Time {
	n := len(p.Site)
	d, size := make([][]core.Time, n), make([]int, n)
	for i := range d {
		d[i] = slices.Repeat([]core.Time{vtime.Forever}, n)
	}
	for _, k := range p.Kernel {
		size[k]++
	}
	promised := make([]int, n)
	for g, from := range p.Kernel {
		clear(promised)
		for to, ahead := range w.Groups[g].Promises {
			k := p.Kernel[to]
			promised[k]++
			d[from][k] = min(d[from][k], ahead)
		}
		for k := range n {
			if promised[k] < size[k] {
				d[from][k] = min(d[from][k], w.From(int32(g)))
			}
		}
	}
	for via := range n {
		for i := range n {
			for j := range n {
				d[i][j] = min(d[i][j], d[i][via].Plus(d[via][j]))
			}
		}
	}
	for i := range n {
		d[i][i] = vtime.Forever // a kernel never waits for itself
	}
	return d
}
