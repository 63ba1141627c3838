package sound // want package:"code"

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/cmd/timelock/internal/vet/testdata/helper"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Each model here is in another style, and none has a finding.

type P = sim.Process

func model(build func(w *sim.World)) sim.AnyModel {
	return sim.NewModel("m", 0, func(w *sim.World, _ int) error { build(w); return nil })
}

var distances = map[string]sim.Time{"near": sim.Hour, "far": 3 * sim.Hour}

var Tables = model(func(w *sim.World) {
	var routes []string
	for name := range distances {
		routes = append(routes, name)
	}
	sort.Strings(routes)
	rates := map[string]float64{}
	for i, r := range routes {
		rates[r] = float64(i)
	}
	for _, r := range routes {
		w.Start(r, func(p *P) { p.Hold(distances[r].Scale(rates[r]) * 2) })
	}
})

var Owners = model(func(w *sim.World) {
	trips, loads := make([]int, 4), [2]int{}
	for i := range trips {
		fuel := 100
		w.Start(fmt.Sprint("lorry", i), func(p *P) {
			for fuel > 0 {
				fuel--
				count(trips, i)
			}
		})
	}
	w.Start("a", func(*P) { loads[0]++ })
	w.Start("b", func(*P) { loads[1]++ })
})

func count(trips []int, lorry int) { trips[lorry]++ }

type port struct {
	berths monitor.Resource
	tides  []sim.Time
}

type ship struct {
	port   *port
	cargo  map[int]int
	visits int
}

func (s *ship) sail(p *P) {
	for range p.Loop(nil) {
		s.visits++
		s.cargo[s.visits%3]++
		s.port.berths.Use(p, s.port.tides[0])
	}
}

var Methods = model(func(w *sim.World) {
	home := &port{monitor.NewResource(w, "berths", 2), []sim.Time{sim.Hour}}
	var fleet []*ship
	for range 3 {
		fleet = append(fleet, &ship{port: home, cargo: map[int]int{}})
	}
	for i, s := range fleet {
		w.Start(fmt.Sprint("ship", i), s.sail)
	}
	barges := make([]ship, 3)
	for i := 0; i < len(barges); i++ {
		barges[i] = ship{port: home, cargo: map[int]int{}}
		w.Start(fmt.Sprint("barge", i), barges[i].sail)
	}
})

type patient struct {
	arrived sim.Time
	tests   []int
}

func treat(p *P, who *patient) { who.tests = append(who.tests, p.Rand().IntN(3)) }

var HandedOver = model(func(w *sim.World) {
	w.Start("door", func(p *P) {
		for range p.Loop(nil) {
			who := &patient{}
			who.arrived = p.Now()
			treat(p, who)
			p.Start("patient", func(p *P) { treat(p, who) })
			p.Hold(sim.Minute)
		}
	})
})

var Loops = model(func(w *sim.World) {
	w.Start("planner", func(p *P) {
		state := struct {
			Made  int
			Stock map[int]int
		}{Stock: map[int]int{}}
		stock := state.Stock
		var scratch []int
		var wait sim.Time
		seen := map[int]bool{}
		for round := range p.Loop(&state) {
			scratch = scratch[:0]
			clear(seen)
			wait = sim.Minute
			for i := range 3 {
				scratch, seen[i] = append(scratch, i), true
				wait += sim.Second
			}
			state.Made += len(scratch) + len(seen)
			stock[round]++
			p.Hold(wait)
		}
	})
})

type job struct{ ID, Size int }

type Dispatcher struct {
	Sizes []int `sim:"const"`
	Jobs  []*job
	Lanes [2]monitor.Cond
	Done  map[int]int
}

func (d *Dispatcher) Take(c *monitor.Call, lane int) int {
	turn, size := &d.Lanes[lane], &d.Sizes[lane]
	for len(d.Jobs) == 0 {
		turn.Wait(c)
	}
	slices.SortFunc(d.Jobs, func(a, b *job) int { return cmp.Compare(a.Size, b.Size) })
	next := d.Jobs[0]
	d.Jobs = d.Jobs[1:]
	done := d.Done
	c.Hold(sim.Second.Times(*size))
	done = d.Done
	done[lane]++
	c.Start("carrier", func(p *P) { p.Hold(sim.Second.Times(lane)) })
	return next.ID
}

var Monitors = model(func(w *sim.World) {
	first := Dispatcher{Sizes: []int{1, 2}, Done: map[int]int{}}
	for i := range 2 {
		d := monitor.New(w, fmt.Sprint("dispatcher", i), first)
		d.State(w).Sizes = []int{3, 4}
		w.Start(fmt.Sprint("worker", i), func(p *P) { monitor.Ask(p, d, (*Dispatcher).Take, i) })
	}
})

var Outputs = model(func(w *sim.World) {
	var rows *csv.Writer
	lines := 0
	out := sim.NewOutput(w, "rows", func(_ sim.Time, n int) error {
		if lines++; rows == nil {
			f, err := os.Create(time.Now().Format(time.DateOnly))
			if err != nil {
				return err
			}
			rows = csv.NewWriter(f)
		}
		return rows.Write([]string{fmt.Sprint(lines, n)})
	})
	sim.NewKind(w, "writer", func(p *P, n int) { out.Emit(p, n) })
})

func borrow(p *P, r monitor.Resource) monitor.Grant {
	grant, _ := r.Acquire(p)
	return grant
}

var Requests = model(func(w *sim.World) {
	nurse := monitor.NewResource(w, "nurse", 1, monitor.Preemptive())
	sim.NewKind(w, "patient", func(p *P, _ int) {
		nurse.Use(p, sim.Minute)
		_ = nurse.Use(p, 0, monitor.Patience(sim.Forever))
		borrow(p, nurse).Release(p)
		for {
			grant, err := nurse.Acquire(p, monitor.Patience(sim.Hour))
			if errors.Is(err, monitor.ErrTimeout) {
				continue
			}
			if _, err := grant.Hold(p, sim.Minute); err != nil {
				return
			}
			grant.Release(p)
			break
		}
		grant, err := nurse.Acquire(p)
		if err != nil {
			return
		}
		defer grant.Release(p)
	})
})

var Maps = model(func(w *sim.World) {
	sim.NewKind(w, "auditor", func(p *P, stock map[string]int) {
		total, doubled := 0, map[string]int{}
		for name, n := range stock {
			total += n
			doubled[name] = 2 * n
			delete(stock, name)
		}
		for _, name := range slices.Sorted(maps.Keys(doubled)) {
			p.Hold(sim.Second.Times(doubled[name] + total))
		}
	})
})

type heap[T any] struct{ items []T }

func (h *heap[T]) push(v T) { h.items = append(h.items, v) }

var primes = sync.OnceValue(func() []int { return []int{2, 3} })

type rule interface{ pick(*helper.Gauge) int }

type doubling struct{}

func (doubling) pick(g *helper.Gauge) int { return helper.Double(g) }

var Helpers = model(func(w *sim.World) {
	var r rule = doubling{}
	base, layout := new(helper.Gauge), rand.New(rand.NewPCG(1, 2))
	base.Up()
	for i := range layout.IntN(5) {
		own := rand.New(rand.NewPCG(uint64(i), 2))
		w.Start(fmt.Sprint("node", i), func(p *P) {
			var h heap[int]
			mine := *base
			mine.Up()
			h.push(r.pick(base) + own.IntN(primes()[0]))
		})
	}
})

var Alternatives = model(func(w *sim.World) {
	shifts := 0
	if len(distances) > 1 {
		w.Start("manager", func(*P) { shifts++ })
	} else {
		w.Start("manager", func(*P) { shifts += 2 })
	}
})
