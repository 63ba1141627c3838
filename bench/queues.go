package main

import (
	"strconv"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Queue has entries wait on one condition.
type Queue struct{ Turn monitor.Cond }

// Join waits with a priority and a timeout that depend on n. Here and below, a product with a prime scatters
// consecutive numbers.
func (q *Queue) Join(c *monitor.Call, n int) {
	q.Turn.WaitPriority(c, n*7919%1000, sim.Second.Times(1+n*104729%1000))
}

func patience(p *sim.Process) sim.Time { return p.Rand().UniformTime(sim.Second, 1000*sim.Second) }

// matching has n requests wait at a store that holds n other items, and then brings each its own.
func matching(w *sim.World, n int, find func(monitor.Store[int]) monitor.Filter[int, int]) {
	store := monitor.NewStore[int](w, "store", monitor.Unlimited)
	filter := find(store)
	atOnce(w, n, func(p *sim.Process, i int) {
		store.Post(p, -1-i)
		_, _ = filter.Get(p, i) // with no terms it cannot fail
	})
	everySecond(w, n, func(p *sim.Process, i int) { store.Post(p, i*7919%n) })
}

func useAll(p *sim.Process, needs []monitor.Need) {
	grants, _ := monitor.AcquireAll(p, needs) // one that is turned away has none
	for _, g := range grants {
		p.Hold(sim.Second)
		g.Release(p)
	}
}

// queues are shapes in which n requests wait at once.
var queues = map[string]func(w *sim.World, n int){
	"plain": func(w *sim.World, n int) {
		r := monitor.NewResource(w, "desk", 1)
		atOnce(w, n, func(p *sim.Process, _ int) { r.Use(p, sim.Second) })
	},
	"priorities": func(w *sim.World, n int) {
		r := monitor.NewResource(w, "desk", 1)
		atOnce(w, n, func(p *sim.Process, _ int) { r.Use(p, sim.Second, monitor.Priority(p.Rand().IntN(1000))) })
	},
	"patience": func(w *sim.World, n int) {
		r := monitor.NewResource(w, "desk", 0)
		atOnce(w, n, func(p *sim.Process, _ int) { _ = r.Use(p, sim.Second, monitor.Patience(patience(p))) })
	},
	"waitany": func(w *sim.World, n int) {
		never := monitor.NewSignal(w, "never")
		atOnce(w, n, func(p *sim.Process, _ int) { _, _ = monitor.WaitAny(p, patience(p), never) })
	},
	"interrupts": func(w *sim.World, n int) {
		r := monitor.NewResource(w, "desk", n/4)
		atOnce(w, n/2, func(p *sim.Process, _ int) {
			task := monitor.Go(p, "job", func(p *sim.Process) { _ = r.Use(p, sim.Day) })
			p.Hold(patience(p))
			task.Interrupt(p, "")
		})
	},
	"preemption": func(w *sim.World, n int) {
		r := monitor.NewResource(w, "desk", n/2, monitor.Preemptive())
		atOnce(w, n, func(p *sim.Process, _ int) { r.Use(p, patience(p), monitor.Priority(p.Rand().IntN(3))) })
	},
	"pool": func(w *sim.World, n int) {
		units := []monitor.Unit[int]{{Value: 1}, {Value: 2}, {Value: 3}}
		pool := monitor.NewPool(w, "berths", units,
			monitor.Rules[int, int]{Suits: func(berth, ship int) bool { return berth >= ship }})
		atOnce(w, n, func(p *sim.Process, i int) { pool.Use(p, i%4, sim.Second, monitor.Priority(p.Rand().IntN(1000))) })
	},
	"units": func(w *sim.World, n int) {
		pool := monitor.NewPool(w, "lockers", make([]monitor.Unit[int], n), monitor.Rules[int, int]{})
		atOnce(w, n, func(p *sim.Process, i int) { pool.Use(p, i, patience(p)) })
	},
	"joint": func(w *sim.World, n int) {
		needs := []monitor.Need{
			{Resource: monitor.NewResource(w, "tugs", 3), Units: 2},
			{Resource: monitor.NewResource(w, "berths", 1), Units: 1},
		}
		atOnce(w, n, func(p *sim.Process, _ int) { useAll(p, needs) })
	},
	"either": func(w *sim.World, n int) {
		needs := []monitor.Need{
			{Resource: monitor.NewResource(w, "north", 1), Units: 1},
			{Resource: monitor.NewResource(w, "south", 1), Units: 1},
		}
		atOnce(w, n, func(p *sim.Process, _ int) {
			_, g, _ := monitor.AcquireAny(p, needs) // with no terms it cannot fail
			p.Hold(sim.Second)
			g.Release(p)
		})
	},
	"mixed": func(w *sim.World, n int) {
		tugs := monitor.NewResource(w, "tugs", 3, monitor.QueueLimit(n/2))
		needs := []monitor.Need{{Resource: tugs, Units: 2}, {Resource: monitor.NewResource(w, "berths", 1), Units: 1}}
		atOnce(w, n, func(p *sim.Process, i int) {
			if i%2 == 1 {
				_ = tugs.Use(p, sim.Second)
			} else {
				useAll(p, needs)
			}
		})
	},
	"refusals": func(w *sim.World, n int) {
		hall := monitor.NewResource(w, "hall", n)
		needs := []monitor.Need{{Resource: hall, Units: 1}, {Resource: monitor.NewResource(w, "usher", 1), Units: 1}}
		w.Start("host", func(p *sim.Process) { useAll(p, needs) })
		atOnce(w, n, func(p *sim.Process, i int) {
			p.Hold(0) // so that the host comes first
			_ = hall.Use(p, sim.Second, monitor.Units(1+i%2*(n-1)), monitor.Patience(0))
		})
	},
	"batches": func(w *sim.World, n int) {
		pool := monitor.NewPool(w, "ovens", []monitor.Unit[int]{{}, {}}, monitor.Rules[int, int]{
			Batch: func(job int) (string, int, sim.Time) { return strconv.Itoa(job), 4, sim.Hour },
		})
		atOnce(w, n, func(p *sim.Process, i int) { pool.Use(p, i%10, sim.Second) })
	},
	"levels": func(w *sim.World, n int) {
		tank := monitor.NewContainer(w, "tank", float64(n+1), 0)
		atOnce(w, n, func(p *sim.Process, i int) { _ = tank.WaitAbove(p, float64(i*7919%n)) })
		everySecond(w, n, func(p *sim.Process, _ int) { _ = tank.Put(p, 1) })
	},
	"condition": func(w *sim.World, n int) {
		q := monitor.New(w, "queue", Queue{})
		atOnce(w, n, func(p *sim.Process, i int) { monitor.DoWith(p, q, (*Queue).Join, i) })
	},
	"lookup": func(w *sim.World, n int) {
		matching(w, n, func(s monitor.Store[int]) monitor.Filter[int, int] {
			return monitor.NewLookup(w, s, func(item int) int { return item })
		})
	},
	"filter": func(w *sim.World, n int) {
		matching(w, n, func(s monitor.Store[int]) monitor.Filter[int, int] {
			return monitor.NewFilter(w, s, func(item, key int) bool { return item == key })
		})
	},
}

// queueRows measure how much longer each shape takes with ten times the queue, and compare that with a plain
// queue.
func (b *bench) queueRows() (all []comparison) {
	tenfold := func(shape string, size int) side {
		small := long(b.benchModel(sized(shape, size), one))
		large := long(b.benchModel(sized(shape, 10*size), one))
		large.divisor = &small
		return large.reading("a plain queue", func(_ float64, r *kernel.Result) float64 { return r.Run.WallSeconds })
	}
	for _, shape := range []string{"priorities", "patience", "waitany", "interrupts", "preemption", "pool", "units", "batches",
		"joint", "either", "mixed", "refusals", "levels", "condition", "lookup"} {
		all = append(all, cost("Ten times the queue: "+shape, tenfold(shape, 10_000), tenfold("plain", 10_000),
			"times", 1.5))
	}
	// A filter is held only to a fixed bound, so the run on the other side is a dummy.
	hundredfold := func(float64, *kernel.Result) float64 { return 100 }
	quadratic := b.benchModel("pingpong --set calls=1", one).reading("quadratic", hundredfold)
	return append(all, cost("Ten times the queue: filter", tenfold("filter", 200), quadratic, "times", 1))
}
