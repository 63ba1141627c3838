package conformance

import (
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// uses declares a client that comes at a time, uses a resource, and says how that ended.
func uses(w *sim.World, t sim.Time, name string, r monitor.Resource, d sim.Time, terms ...monitor.Term) {
	at(w, t, name, func(p *sim.Process) { say(p, r.Use(p, d, terms...)) })
}

func fallingCapacity(name string, end string, settings ...monitor.Setting) []row {
	jobs := func(w *sim.World, r monitor.Resource) {
		for i := range 3 {
			uses(w, 0, fmt.Sprint("job", i), r, 8*s)
		}
	}
	story := []string{end + " job0: <nil>", end + " job1: <nil>", end + " job2: <nil>"}
	check := figures(map[string]float64{"r.utilisation.max": 1, "r.wait.count": 3, "r.in_use.max": 3})
	return []row{
		{name: name + ", when it is set", story: story, check: check, build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 3, settings...)
			jobs(w, r)
			at(w, 5*s, "boss", func(p *sim.Process) {
				r.SetCapacity(p, 0)
				p.Hold(4 * s)
				r.SetCapacity(p, 3)
			})
		}},
		{name: name + ", by shifts", story: story, check: check, end: "finished " + end, build: func(w *sim.World) {
			shifts := monitor.Shifts(20*s, monitor.Shift{From: 5 * s}, monitor.Shift{From: 9 * s, Capacity: 3})
			jobs(w, monitor.NewResource(w, "r", 3, append([]monitor.Setting{shifts}, settings...)...))
		}},
	}
}

type part struct {
	Colour string
	Size   int8
}

var stockRows = append(append([]row{
	{
		name: "a large urgent job displaces exactly the latest admitted",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 8, monitor.Preemptive())
			for i := range 6 {
				uses(w, 0, fmt.Sprint("low", i), r, 20*s)
			}
			uses(w, 3*s, "high", r, 4*s, monitor.Units(5), monitor.Priority(1))
		},
		story: lines(`7s high: <nil>
			20s low0: <nil>
			20s low1: <nil>
			20s low2: <nil>
			24s low3: <nil>
			24s low4: <nil>
			24s low5: <nil>`),
		check: figures(map[string]float64{
			"r.wait.max":         0,
			"r.queue_length.max": 3,
			"r.in_use.max":       8,
			"r.utilisation.mean": 140.0 / 8 / 24,
		}),
	},
	{
		name: "a pre-empted job restarts if asked, goes ahead of its equals, and outlasts its patience",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1, monitor.Preemptive())
			uses(w, 0, "first", r, s)
			uses(w, 0, "victim", r, 10*s, monitor.Restart(), monitor.Patience(5*s))
			uses(w, 2*s, "equal", r, s)
			uses(w, 4*s, "high", r, 2*s, monitor.Priority(1))
		},
		story: lines(`1s first: <nil>
			6s high: <nil>
			16s victim: <nil>
			17s equal: <nil>`),
	},
	{
		name: "a holder learns of pre-emption when it holds on",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1, monitor.Preemptive())
			w.Start("low", func(p *sim.Process) {
				g, _ := r.Acquire(p)
				left, err := g.Hold(p, 10*s)
				say(p, left, err)
				left, err = g.Hold(p, s)
				g.Release(p)
				say(p, left, err, r.Load(p))
			})
			uses(w, 3*s, "high", r, s, monitor.Priority(1))
		},
		story: lines(`3s low: 7s pre-empted
			3s low: 1s pre-empted {1 1 0}
			4s high: <nil>`),
		end: "finished 4s",
	},
	{
		name: "who gives up and asks again is served once",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1)
			uses(w, 0, "holder", r, 12*s)
			at(w, 2*s, "a", func(p *sim.Process) {
				_, err := r.Acquire(p, monitor.Patience(4*s))
				say(p, err)
				g, err := r.Acquire(p)
				say(p, err, r.Load(p))
				g.Release(p)
				say(p, r.Load(p))
			})
		},
		story: lines(`6s a: patience ran out
			12s holder: <nil>
			12s a: <nil> {1 1 0}
			12s a: {1 0 0}`),
		check: figures(map[string]float64{"r.queue_length.max": 1, "r.wait.count": 2, "r.wait.max": 6}),
	},
	{
		name: "patience that runs out as the unit is freed has run out, and the unit goes to the next",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1)
			w.Start("holder", func(p *sim.Process) {
				g, _ := r.Acquire(p)
				p.Hold(5 * s)
				g.Release(p)
			})
			uses(w, 1*s, "a", r, s, monitor.Patience(4*s))
			uses(w, 2*s, "b", r, 2*s)
			uses(w, 3*s, "c", r, s, monitor.Patience(4*s))
			at(w, 8*s, "auditor", func(p *sim.Process) { say(p, r.Load(p)) })
		},
		story: lines(`5s a: patience ran out
			7s c: patience ran out
			7s b: <nil>
			8s auditor: {1 0 0}`),
	},
	{
		name: "priority, a queue limit, no patience and no overtaking",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 3, monitor.QueueLimit(3))
			uses(w, 0, "holder", r, 10*s, monitor.Units(2))
			uses(w, 1*s, "large", r, s, monitor.Units(3), monitor.Patience(5*s))
			uses(w, 2*s, "hasty", r, s, monitor.Patience(0))
			uses(w, 3*s, "small", r, s)
			uses(w, 3*s, "medium", r, s, monitor.Units(2))
			uses(w, 4*s, "fourth", r, s)
			uses(w, 4*s, "urgent", r, s, monitor.Priority(1))
		},
		story: lines(`2s hasty: patience ran out
			4s fourth: the queue is full
			5s urgent: <nil>
			6s large: patience ran out
			7s small: <nil>
			10s holder: <nil>
			11s medium: <nil>`),
	},
	{
		name: "shifts repeat, open by themselves, and do not keep a run alive",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 0, monitor.Preemptive(),
				monitor.Shifts(10*s, monitor.Shift{From: 2 * s, Capacity: 1}, monitor.Shift{From: 5 * s}))
			uses(w, 0, "early", r, 3*s)
			uses(w, 1006*s, "long", r, 20*s)
			uses(w, 2000*s, "too large", r, s, monitor.Units(2))
		},
		story: lines(`5s early: <nil>
			17m54s long: <nil>`),
		end: "deadlock 33m42s",
	},
	{
		name: "utilisation follows the shifts to the end, and patience comes before a shift",
		build: func(w *sim.World) {
			shifts := monitor.Shifts(10*s, monitor.Shift{Capacity: 4}, monitor.Shift{From: 5 * s, Capacity: 1})
			r := monitor.NewResource(w, "r", 1, shifts)
			late := monitor.NewResource(w, "late", 1, shifts)
			w.Start("keeper", func(p *sim.Process) {
				_, _ = r.Acquire(p)
				p.Hold(1000 * s)
			})
			uses(w, 5*s, "first", late, 20*s)
			uses(w, 6*s, "second", late, s, monitor.Patience(4*s))
		},
		story: lines(`10s second: patience ran out
			25s first: <nil>`),
		check: figures(map[string]float64{"r.utilisation.mean": 0.625}),
	},
	{
		name: "a grant that is handed on does not inherit the first holder's timer",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1)
			w.Start("boss", func(p *sim.Process) {
				g, _ := r.Acquire(p)
				worker := func(p *sim.Process) {
					left, err := g.Hold(p, 10*s)
					say(p, left, err)
				}
				first := monitor.Go(p, "worker", worker)
				p.Hold(3 * s)
				first.Interrupt(p, "swap")
				p.Hold(s)
				monitor.Go(p, "worker", worker)
			})
		},
		story: lines(`3s boss/worker#1: 7s interrupted: swap
			14s boss/worker#2: 0s <nil>`),
	},
	{
		name: "releasing twice",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 2)
			w.Start("a", func(p *sim.Process) {
				g, _ := r.Acquire(p)
				g.Release(p)
				_, _ = r.Acquire(p)
				g.Release(p)
			})
		},
		failure: []string{`"r" at 0s: "a" released units that are not held`},
	},
	{
		name:  "releasing the grant of a request that failed does nothing",
		build: func(w *sim.World) { w.Start("a", func(p *sim.Process) { monitor.Grant{}.Release(p) }) },
		end:   "finished 0s",
	},
	{
		name: "a container serves puts and gets in their own lines",
		build: func(w *sim.World) {
			c := monitor.NewContainer(w, "c", 10, 4)
			at(w, 1*s, "large", func(p *sim.Process) { say(p, c.Get(p, 9)) })
			at(w, 2*s, "small", func(p *sim.Process) { say(p, c.Get(p, 1)) })
			at(w, 3*s, "tanker", func(p *sim.Process) {
				say(p, c.Put(p, 7, monitor.Patience(s)), c.Put(p, 6))
				for range 10 {
					_ = c.Put(p, 0.1)
				}
				say(p, c.Get(p, 1), c.Stock(p))
			})
		},
		story: lines(`4s large: <nil>
			4s small: <nil>
			4s tanker: patience ran out <nil>
			4s tanker: <nil> 0`),
		check: figures(map[string]float64{"c.stock.mean": 4, "c.queue_length.max": 3}),
	},
	{
		name: "asking a container for more than its capacity",
		build: func(w *sim.World) {
			c := monitor.NewContainer(w, "tank", 10, 0)
			w.Start("a", func(p *sim.Process) { _ = c.Get(p, 11) })
		},
		failure: []string{`"a" at 0s: asked to get 11 from container "tank", which is more than its capacity of 10`},
	},
	{
		name: "a store is bounded, ranked and filtered",
		build: func(w *sim.World) {
			store := monitor.NewStore[part](w, "store", 3)
			coloured := monitor.NewFilter(w, store, func(p part, colour string) bool { return p.Colour == colour })
			w.Start("picky", func(p *sim.Process) {
				item, err := coloured.Get(p, "green")
				say(p, item, err)
			})
			at(w, s, "maker", func(p *sim.Process) {
				store.Post(p, part{"red", 1})
				store.Post(p, part{"red", 2})
				_ = store.Put(p, part{"blue", 3}, monitor.Priority(1))
				say(p, store.Put(p, part{"green", 4}, monitor.Patience(s)), store.Len(p))
				store.Post(p, part{"green", 5})
			})
			at(w, 5*s, "taker", func(p *sim.Process) {
				for range 4 {
					item, err := store.Get(p, monitor.Patience(s))
					say(p, item, err)
				}
			})
		},
		story: lines(`2s maker: patience ran out 3
			5s picky: {green 5} <nil>
			5s taker: {blue 3} <nil>
			5s taker: {red 1} <nil>
			5s taker: {red 2} <nil>
			6s taker: { 0} patience ran out`),
		check: figures(map[string]float64{"store.stock.mean": 2, "store.wait.max": 5}),
	},
	{
		name: "a signal fires for those who wait, and stays set until it is reset",
		build: func(w *sim.World) {
			signal := monitor.NewSignal(w, "signal")
			for _, t := range []sim.Time{1, 3, 5, 7} {
				at(w, t*s, fmt.Sprint("at", int(t)), func(p *sim.Process) { say(p, signal.Wait(p, monitor.Patience(2*s))) })
			}
			at(w, 2*s, "boss", func(p *sim.Process) {
				for _, do := range []func(sim.Actor){signal.Fire, signal.Set, signal.Reset} {
					do(p)
					p.Hold(2 * s)
				}
			})
		},
		story: lines(`2s at1: <nil>
			4s at3: <nil>
			5s at5: <nil>
			9s at7: patience ran out`),
	},
	{
		name: "a barrier does not count who gave up",
		build: func(w *sim.World) {
			b := monitor.NewBarrier(w, "b", 2)
			for _, t := range []sim.Time{1, 4, 5} {
				at(w, t*s, fmt.Sprint("at", int(t)), func(p *sim.Process) { say(p, b.Wait(p, monitor.Patience(2*s))) })
			}
		},
		story: lines(`3s at1: patience ran out
			5s at4: <nil>
			5s at5: <nil>`),
	},
	{
		name: "bad stock declarations",
		build: func(w *sim.World) {
			monitor.NewResource(w, "r", -1, monitor.Shifts(s, monitor.Shift{From: 2 * s}))
			monitor.NewStore[func()](w, "store", 1, monitor.Preemptive())
			monitor.NewContainer(w, "c", 1, 2)
			monitor.NewBarrier(w, "b", 0)
		},
		failure: []string{"capacity, -1, is negative",
			"outside the period", "only a resource", "is a function", "cannot start with 2", "one client at least"},
	},
}, fallingCapacity("jobs outlast a fall in capacity", "8s")...),
	fallingCapacity("a fall in capacity pre-empts", "12s", monitor.Preemptive())...)
