package place

import (
	"cmp"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// These are the costs of dividing groups, in units of the time that one local message takes.
const (
	// remoteCost is for a message that crosses, and callCost for the wait of its caller.
	remoteCost, callCost = 1, 20
	// replayCost is for a traveller that is rebuilt on another site.
	replayCost = 20
	// roundCost is for each round of agreement, including the wait for the slowest kernel.
	roundCost = 1000
)

// problem is to divide units of groups into n parts.
type problem struct {
	w     *core.World
	units [][]int32
	n     int
	// pinned gives the part of each unit, or -1.
	pinned []int
	// load is each unit's measured load, and prior the load that its declared objects suggest.
	load, prior []float64
	// doubt is the weight of prior beside load. A pilot is short and may mislead, so the fewer
	// messages it saw for each unit, the more the prior counts.
	doubt float64
	links []link
	// near lists each unit's links, one for each neighbour, with the unit itself as a. Only bundled sets it.
	near [][]link
	legs []leg
	// span is the virtual time that was measured. It is 0 under Time Warp, whose number of rounds does not depend on
	// the window.
	span core.Time
}

// link is the cost of parting two units.
type link struct {
	a, b int32
	cost float64
}

func newProblem(w *core.World, census *journal.Census, units [][]int32, pinned []int, n int, travelCost int64) *problem {
	p := &problem{w: w, units: units, n: n, pinned: pinned, load: make([]float64, len(units)), prior: declaredWeights(w, units)}
	for u, unit := range units {
		for _, g := range unit {
			p.load[u] += float64(census.Load[g]) + idleLoad
		}
	}
	total := sum(p.load)
	objects := max(sum(p.prior), 1)
	for u := range p.prior {
		p.prior[u] *= total / objects
	}
	p.doubt = 0.05 + 20*float64(len(units))/total

	unit := unitsOf(w, units)
	travels := int64(0)
	pairs := slices.SortedFunc(maps.Keys(census.Pairs), func(a, b journal.Pair) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
	for _, pair := range pairs {
		t := census.Pairs[pair]
		a := unit[pair.From]
		b := unit[pair.To]
		if a >= 0 && b >= 0 && a != b {
			p.links = append(p.links, link{a, b, float64(remoteCost*t.Messages + callCost*t.Calls + travelCost*t.Travels)})
			travels += t.Travels
		}
	}
	p.legs = legsOf(w, unit)
	p.addExpectedTravels(float64(travelCost * travels))
	if w.Mode != settings.TimeWarp {
		p.span = census.Span
	}
	return p
}

// addExpectedTravels adds links for the travels that are still to come, since travellers will soon take routes that
// a short pilot has not seen them on. It spreads cost over all legs, by the load at their starts.
func (p *problem) addExpectedTravels(cost float64) {
	if cost == 0 {
		return
	}
	leaving := make([]float64, len(p.units))
	total := sum(p.load)
	for _, l := range p.legs {
		leaving[l.from]++
	}
	for _, l := range p.legs {
		p.links = append(p.links, link{l.from, l.to, cost * p.load[l.from] / total / leaving[l.from]})
	}
}

// solve returns each unit's part in the cheapest division that it finds. Each try bundles more of the shortest legs
// than the last, and improves a few first guesses.
func (p *problem) solve() (best []int32) {
	least := 0.0
	// The steps grow with the size of the problem, so that a large one gets few tries.
	step := func(joined int) int { return 1 + max(joined/6, len(p.legs)/64, joined*len(p.units)/2048) }
	for joined := 0; joined <= len(p.legs); joined += step(joined) {
		bundles, count := bundle(p.load, p.legs[:joined], p.n, sum(p.load)/float64(p.n))
		q := p.bundled(bundles, count)
		starts := [][]int32{inRuns(q.load, p.n), largestFirst(q.load, p.n)}
		if count > maxSwapped || joined == 0 { // too many for swaps to find the regions
			starts = append(starts, q.regions()...)
		}
		for _, start := range starts {
			q.improve(start)
			parts := make([]int32, len(bundles))
			for u, b := range bundles {
				parts[u] = start[b]
				if p.pinned[u] >= 0 {
					parts[u] = int32(p.pinned[u])
				}
			}
			if cost := p.cost(parts); best == nil || cost < least {
				best, least = parts, cost
			}
		}
	}
	return best
}

// bundled returns the problem whose units are bundles of this one's.
func (p *problem) bundled(bundles []int32, count int) *problem {
	q := &problem{
		n:      p.n,
		doubt:  p.doubt,
		load:   sumByPart(p.load, bundles, count),
		prior:  sumByPart(p.prior, bundles, count),
		pinned: slices.Repeat([]int{-1}, count),
	}
	for u, b := range bundles {
		q.pinned[b] = max(q.pinned[b], p.pinned[u])
	}
	q.near = make([][]link, count)
	for _, l := range p.links {
		a := bundles[l.a]
		b := bundles[l.b]
		if a != b {
			q.near[a] = append(q.near[a], link{a, b, l.cost})
			q.near[b] = append(q.near[b], link{b, a, l.cost})
		}
	}

	// Merge the links that lead to the same neighbour.
	for u, links := range q.near {
		slices.SortStableFunc(links, func(x, y link) int { return cmp.Compare(x.b, y.b) })
		q.near[u] = links[:0]
		for _, l := range links {
			if n := len(q.near[u]); n > 0 && q.near[u][n-1].b == l.b {
				q.near[u][n-1].cost += l.cost
			} else {
				q.near[u] = append(q.near[u], l)
			}
		}
	}
	return q
}

// cost estimates the time that the measured stretch would take with these parts: the load of the heaviest, the links
// that are cut, and a round for each window. The rounds count for at most four times the whole load.
func (p *problem) cost(parts []int32) float64 {
	cost := (heaviest(p.load, parts, p.n) + p.doubt*heaviest(p.prior, parts, p.n)) / (1 + p.doubt)
	for _, l := range p.links {
		if parts[l.a] != parts[l.b] {
			cost += l.cost / float64(p.n)
		}
	}
	window := vtime.Forever
	if i := slices.IndexFunc(p.legs, func(l leg) bool { return parts[l.from] != parts[l.to] }); i >= 0 {
		window = p.legs[i].ahead
	}
	for _, unit := range p.units {
		if general := p.w.From(unit[0]); general > 0 {
			window = min(window, general)
		}
	}
	return cost + min(roundCost*float64(p.span)/float64(max(window, 1)), 4*sum(p.load))
}

// maxSwapped is the most units of which every pair is tried.
const maxSwapped = 256

// improve moves and swaps units between parts, for as long as that makes the loads more even or the cut links
// cheaper. No move leaves a part empty.
func (p *problem) improve(parts []int32) {
	for u, pin := range p.pinned {
		if pin >= 0 {
			parts[u] = int32(pin)
		}
	}
	load := sumByPart(p.load, parts, p.n)
	prior := sumByPart(p.prior, parts, p.n)
	sizes := make([]int, p.n)
	near := p.near
	for _, part := range parts {
		sizes[part]++
	}
	// Unevenness is measured by the sum of the squares of the parts' loads. At this scale, when the loads are 5%
	// from even, that costs about as much as the excess load itself.
	scale := 10 / sum(p.load)
	// move puts a unit in another part, and returns how much that lowers the cost.
	move := func(u int, to int32) (gain float64) {
		from := parts[u]
		x := p.load[u]
		y := p.prior[u]
		gain = 2 * scale * (x*(load[from]-load[to]-x) + p.doubt*y*(prior[from]-prior[to]-y))
		for _, l := range near[u] {
			if parts[l.b] == to {
				gain += l.cost / float64(p.n)
			} else if parts[l.b] == from {
				gain -= l.cost / float64(p.n)
			}
		}
		load[from] -= x
		load[to] += x
		prior[from] -= y
		prior[to] += y
		parts[u] = to
		sizes[from]--
		sizes[to]++
		return gain
	}

	const (
		slight    = 1e-6 // a smaller gain may be a rounding error
		maxPasses = 10
	)
	for pass, better := 0, true; pass < maxPasses && better; pass++ {
		better = false
		for u := range parts {
			for to := int32(0); to < int32(p.n) && p.pinned[u] < 0; to++ {
				from := parts[u]
				if from == to || sizes[from] == 1 {
					continue
				}
				gain := move(u, to)
				if gain > slight {
					better = true
				} else {
					move(u, from)
				}
			}
			for v := 0; v < u && len(parts) <= maxSwapped && p.pinned[u] < 0; v++ {
				a, b := parts[u], parts[v]
				if a == b || p.pinned[v] >= 0 {
					continue
				}
				gain := move(u, b)
				gain += move(v, a)
				if gain > slight {
					better = true
				} else {
					move(u, a)
					move(v, b)
				}
			}
		}
	}
}
