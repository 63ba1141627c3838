package styles // want package:"code"

import (
	"cmp"
	"container/heap"
	"container/list"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Each model here leans on libraries, and each is shown not to share.

type P = sim.Process

func model(build func(w *sim.World)) sim.AnyModel {
	return sim.NewModel("m", 0, func(w *sim.World, _ int) error { build(w); return nil })
}

func often(w *sim.World, body func(*P)) {
	w.Start("door", func(p *P) {
		for i := 0; i < 100; i++ {
			p.Start("guest", func(p *P) { p.Hold(sim.Minute.Times(i)); body(p) })
		}
	})
}

type town struct {
	Name  string
	X     float64
	Roads []int
}

var Nearest = model(func(w *sim.World) {
	towns, _ := sim.ReadTable[town](w, sim.Table{Path: "towns.csv"})
	slices.SortFunc(towns, func(a, b town) int { return cmp.Compare(a.Name, b.Name) })
	often(w, func(p *P) {
		here, mine := p.Rand().Float64(), slices.Clone(towns)
		slices.SortStableFunc(mine, func(a, b town) int { return cmp.Compare(a.X-here, b.X-here) })
		mine = slices.DeleteFunc(mine, func(t town) bool { return slices.Contains(t.Roads, 3) })
		i, _ := slices.BinarySearchFunc(towns, mine[0].Name, func(t town, name string) int { return strings.Compare(t.Name, name) })
		p.Hold(sim.Seconds(towns[i].X))
	})
})

var Pointers = model(func(w *sim.World) {
	all := []*town{{Name: "a"}, {Name: "b"}}
	often(w, func(p *P) {
		mine := append([]*town(nil), all...)
		p.Rand().Shuffle(len(mine), func(i, j int) { mine[i], mine[j] = mine[j], mine[i] })
		sort.Slice(mine, func(i, j int) bool { return mine[i].X < mine[j].X })
		p.Log().Info().Str("first", fmt.Sprintf("%v", mine[0])).Interface("all", all).Msg("sorted")
	})
})

var prices = map[string]int{"tea": 2, "bun": 3}

var Baskets = model(func(w *sim.World) {
	spent := w.Tally("spent")
	often(w, func(p *P) {
		basket := maps.Clone(prices)
		maps.DeleteFunc(basket, func(_ string, price int) bool { return price > 2 })
		maps.Copy(basket, map[string]int{"jam": 1})
		for _, name := range slices.Sorted(maps.Keys(basket)) {
			spent.Observe(p, float64(basket[name]+prices[name]))
		}
	})
})

type step struct {
	town *town
	cost float64
}

type frontier []step

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].cost < f[j].cost }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(s any)        { *f = append(*f, s.(step)) }
func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}

var Dijkstra = model(func(w *sim.World) {
	towns := []*town{{Roads: []int{1}}, {Roads: []int{0}}}
	often(w, func(p *P) {
		open, best := &frontier{{towns[0], 0}}, map[*town]float64{}
		for open.Len() > 0 {
			s := heap.Pop(open).(step)
			if _, seen := best[s.town]; !seen {
				best[s.town] = s.cost
				for _, next := range s.town.Roads {
					heap.Push(open, step{towns[next], s.cost + 1})
				}
			}
		}
		p.Hold(sim.Seconds(best[towns[1]]))
	})
})

type ranked[T any] struct {
	items []T
	less  func(a, b T) bool
}

func (r ranked[T]) Len() int           { return len(r.items) }
func (r ranked[T]) Less(i, j int) bool { return r.less(r.items[i], r.items[j]) }
func (r ranked[T]) Swap(i, j int)      { r.items[i], r.items[j] = r.items[j], r.items[i] }
func (r *ranked[T]) Push(v any)        { r.items = append(r.items, v.(T)) }
func (r *ranked[T]) Pop() any {
	v := r.items[len(r.items)-1]
	r.items = r.items[:len(r.items)-1]
	return v
}
func (r *ranked[T]) add(v T) { heap.Push(r, v) }

type order struct{ Due sim.Time }

type Planner struct {
	Orders ranked[*order]
	Recent *list.List
}

func (pl *Planner) Place(_ *monitor.Call, o *order) {
	pl.Orders.add(o)
	if pl.Recent.PushBack(o.Due); pl.Recent.Len() > 9 {
		pl.Recent.Remove(pl.Recent.Front())
	}
}

var Planners = model(func(w *sim.World) {
	first := Planner{ranked[*order]{less: func(a, b *order) bool { return a.Due < b.Due }}, list.New()}
	var all []monitor.Ref[Planner]
	for i := range 3 {
		all = append(all, monitor.New(w, fmt.Sprint("planner", i), first))
	}
	often(w, func(p *P) { monitor.DoWith(p, all[p.Rand().IntN(3)], (*Planner).Place, &order{p.Now()}) })
})

var Distributions = model(func(w *sim.World) {
	shape := distuv.Normal{Mu: 5, Sigma: 1}
	often(w, func(p *P) {
		own := distuv.Gamma{Alpha: 2, Beta: 1, Src: p.Rand()}
		p.Hold(sim.Seconds(own.Rand() + shape.Quantile(p.Rand().Float64())))
	})
})

var Figures = model(func(w *sim.World) {
	history := []float64{3, 1, 2}
	sort.Float64s(history)
	var curve interp.PiecewiseLinear
	_ = curve.Fit([]float64{0, 1, 2}, history)
	often(w, func(p *P) {
		scaled := slices.Clone(history)
		floats.Scale(curve.Predict(0.5), scaled)
		p.Hold(sim.Seconds(stat.Mean(history, nil) + stat.Quantile(0.5, stat.Empirical, history, nil) + floats.Dot(scaled, history) + floats.Max(history)))
	})
})

type machine struct {
	name  string
	noise *rand.Rand
	jobs  []sim.Time
	notes strings.Builder
}

func (m *machine) work(p *P) {
	for range p.Loop(nil) {
		m.jobs = append(m.jobs, sim.Seconds(m.noise.ExpFloat64()))
		slices.Sort(m.jobs)
		fmt.Fprintf(&m.notes, "%s at %v\n", m.name, p.Now())
		p.Hold(m.jobs[0])
		m.jobs = slices.Delete(m.jobs, 0, 1)
	}
}

var Machines = model(func(w *sim.World) {
	machines := make([]*machine, 4)
	for i := range machines {
		machines[i] = &machine{name: fmt.Sprint("m", i), noise: rand.New(rand.NewPCG(1, uint64(i)))}
	}
	for _, m := range machines {
		w.Start(m.name, m.work)
	}
})

type policy interface{ choose([]int) (int, error) }

type shortest struct{}

var errNone = errors.New("no lane")

func (shortest) choose(lanes []int) (int, error) {
	if len(lanes) == 0 {
		return 0, fmt.Errorf("choosing: %w", errNone)
	}
	return slices.Index(lanes, slices.Min(lanes)), nil
}

func visit[T policy](p *P, rule T, lanes []int) {
	if lane, err := rule.choose(lanes); errors.Is(err, errNone) {
		p.Log().Warn().Err(err).Msg(err.Error())
	} else {
		p.Hold(sim.Second.Times(lane))
	}
}

var Policies = model(func(w *sim.World) {
	lanes := slices.Repeat([]int{1}, 3)
	often(w, func(p *P) { visit(p, shortest{}, lanes) })
})

type node struct {
	parts []*node
	cost  *big.Int
}

func total(n *node, sum *big.Int) *big.Int {
	for _, part := range n.parts {
		total(part, sum)
	}
	return sum.Add(sum, n.cost)
}

var Trees = model(func(w *sim.World) {
	bill := &node{[]*node{{cost: big.NewInt(2)}}, big.NewInt(1)}
	grid := make([][]int, 3)
	for i := range grid {
		grid[i] = make([]int, 3)
	}
	for i := range grid {
		for j := 0; j < 3; j++ {
			w.Start("cell", func(p *P) { grid[i][j] += int(total(bill, new(big.Int)).Int64()) })
		}
	}
})
