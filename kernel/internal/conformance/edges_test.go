package conformance

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func queueOf(name string, want kernel.Queue, capacity, worked float64) func(*testing.T, *kernel.Result) {
	return func(t *testing.T, r *kernel.Result) {
		got := r.Queues[name]
		zero := new(0.0)
		gotCapacity := *cmp.Or(got.Capacity, zero)
		gotWorked := *cmp.Or(got.Worked, zero)
		got.Capacity = nil
		got.Worked = nil
		got.Time = nil
		if got != want || math.Abs(gotCapacity-capacity)+math.Abs(gotWorked-worked) > 1e-9 {
			t.Errorf("got %+v, with the capacity %v and %v worked", got, gotCapacity, gotWorked)
		}
	}
}

func holdersAre(want ...kernel.Holder) func(*testing.T, *kernel.Result) {
	return func(t *testing.T, r *kernel.Result) {
		if !slices.Equal(r.End.Holders, want) {
			t.Errorf("got %+v", r.End.Holders)
		}
	}
}

func restartsForEver(looks bool) row {
	return row{
		name: fmt.Sprint("a job that restarts for ever works in every shift, looked at: ", looks),
		opt:  kernel.Options{Until: 2400 * s},
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1, monitor.Preemptive(),
				monitor.Shifts(24*s, monitor.Shift{Capacity: 1}, monitor.Shift{From: 8 * s}))
			uses(w, 4*s, "job", r, 10*s, monitor.Restart())
			if looks {
				at(w, 1000*s, "looker", func(p *sim.Process) { r.Load(p) })
			}
		},
		check: figures(map[string]float64{"r.in_use.mean": 796.0 / 2400}),
	}
}

// Crowd has many entries wait on one condition, with priorities and timeouts.
type Crowd struct {
	Turn monitor.Cond
	Open int
}

func (k *Crowd) Join(c *monitor.Call, n int) bool {
	return k.Turn.WaitPriority(c, n%3, sim.Time(1+n*7%50)*s)
}
func (k *Crowd) Next(c *monitor.Call)       { k.Turn.Signal(c) }
func (k *Crowd) Add(_ *monitor.Call, n int) { k.Open += n }

func (k *Crowd) Take(c *monitor.Call, n int) {
	c.WaitUntil(func() bool { return k.Open >= n })
	k.Open -= n
}

func (k *Crowd) Swap(c *monitor.Call) {
	c.WaitUntil(func() bool { return k.Open == 1 })
	k.Open = 9
}

var edgeRows = []row{
	{
		name: "amounts that add up in decimal fit", end: "finished 1s",
		build: func(w *sim.World) {
			for i, tank := range []struct{ stock, first float64 }{{100, 0}, {1e9 + 100, 1e9}} {
				c := monitor.NewContainer(w, fmt.Sprint("tank", i), tank.stock, tank.stock)
				at(w, s, fmt.Sprint("driver", i), func(p *sim.Process) {
					for n := range 500 {
						if n == 499 {
							_ = c.Get(p, tank.first)
						}
						_ = c.Get(p, 0.2)
					}
					say(p, c.Get(p, 0.001, monitor.Patience(0)))
				})
			}
		},
		story: []string{"1s driver0: patience ran out", "1s driver1: patience ran out"},
	},
	restartsForEver(false), restartsForEver(true),
	{
		name: "a holder that is finishing is the first to be evicted",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 2, monitor.Preemptive(),
				monitor.Shifts(sim.Forever, monitor.Shift{From: 8 * s, Capacity: 1}))
			for i, name := range []string{"a", "b"} {
				at(w, s.Times(i), name, func(p *sim.Process) {
					g, _ := r.Acquire(p)
					defer g.Release(p)
					_, err := g.Hold(p, s.Times(8+2*i))
					say(p, err)
				})
			}
		},
		story: []string{"8s a: <nil>", "11s b: <nil>"},
	},
	{
		name:  "a vast level has a mean, and tiny shapes of beta give numbers",
		check: figures(map[string]float64{"vast.mean": 5e299, "beta.count": 300}),
		build: func(w *sim.World) {
			vast := w.Level("vast")
			beta := w.Tally("beta")
			at(w, s, "a", func(p *sim.Process) {
				vast.Set(p, 1e300)
				for range 300 {
					beta.Observe(p, sim.Beta(0.001, 0.001, 0.0, 1).Draw(p))
				}
				p.Hold(s)
			})
		},
	},
	{
		name: "a holder that never learns of its pre-emption is named",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1, monitor.Preemptive())
			w.Start("door", func(p *sim.Process) {
				p.Start("deaf", func(p *sim.Process) {
					g, _ := r.Acquire(p)
					p.Hold(5 * s)
					g.Release(p)
				})
			})
			uses(w, s, "urgent", r, s, monitor.Priority(1))
		},
		story: []string{"2s urgent: <nil>",
			`5s r: "door/deaf#1" was pre-empted at 1s and never learnt of it, so it and another were served at once: between Acquire and Release, let time pass with grant.Hold and not p.Hold, or call Use`},
	},
	{
		name: "a client that ends with units is named", end: "until 9s", opt: kernel.Options{Until: 9 * s},
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 3)
			at(w, s, "careless", func(p *sim.Process) { _, _ = r.Acquire(p, monitor.Units(2)) })
			at(w, s, "busy", func(p *sim.Process) {
				_, _ = r.Acquire(p)
				p.Hold(10 * s)
			})
		},
		check: holdersAre(kernel.Holder{Resource: "r", Client: "careless", Units: 2, Since: s, Ended: true}),
	},
	{
		name: "a deadlock names its holders", end: "deadlock 2s",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1)
			at(w, 2*s, "greedy", func(p *sim.Process) {
				_, _ = r.Acquire(p)
				_, _ = r.Acquire(p)
			})
		},
		check: holdersAre(kernel.Holder{Resource: "r", Client: "greedy", Units: 1, Since: 2 * s}),
	},
	{
		name: "requests that were not served are counted", opt: kernel.Options{Until: 8 * s},
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1, monitor.Preemptive(), monitor.QueueLimit(2))
			uses(w, 0, "first", r, 9*s)
			uses(w, s, "urgent", r, 9*s, monitor.Priority(1))
			uses(w, 2*s, "impatient", r, s, monitor.Patience(2*s))
			uses(w, 3*s, "late", r, s)
			uses(w, 5*s, "later", r, s)
		},
		check: queueOf("r", kernel.Queue{Waiting: 2, GaveUp: 1, TurnedAway: 1, Preempted: 1}, 0, 0),
	},
	{
		name: "work is set against the time staffed", opt: kernel.Options{Until: 20 * s},
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 0,
				monitor.Shifts(10*s, monitor.Shift{Capacity: 2}, monitor.Shift{From: 5 * s, Capacity: 1}))
			uses(w, 0, "job", r, 8*s)
			at(w, 15*s, "boss", func(p *sim.Process) {
				r.SetCapacity(p, 0)
				p.Hold(9 * s)
			})
		},
		check: queueOf("r", kernel.Queue{}, 25.0/20, 8.0/25),
	},
	{
		name: "part of a grant is released, and a request is promoted",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 3)
			w.Start("holder", func(p *sim.Process) {
				g, _ := r.Acquire(p, monitor.Units(3))
				p.Hold(5 * s)
				g.ReleaseSome(p, 1)
				p.Hold(9 * s)
				g.Release(p)
			})
			patient := func(name string, from, patience sim.Time, priority int) monitor.Task {
				return monitor.NewTask(w, name, func(p *sim.Process) {
					p.Hold(from)
					say(p, r.Use(p, 2*s, monitor.Priority(priority), monitor.Patience(patience)))
				})
			}
			early := patient("early", s, sim.Forever, 0)
			hasty := patient("hasty", s, 7*s, 2)
			patient("ill", 2*s, sim.Forever, 1)
			at(w, 3*s, "nurse", func(p *sim.Process) {
				r.SetPriority(p, early, 1)
				r.SetPriority(p, hasty, 0)
			})
		},
		story: []string{"7s early: <nil>", "8s hasty: patience ran out", "9s ill: <nil>"},
	},
	{
		name: "a batch leaves when it is full or its first has waited long enough",
		build: func(w *sim.World) {
			b := monitor.NewBarrier(w, "oven", 3, monitor.MaxWait(5*s))
			for i, t := range []int{0, 2, 6, 7, 8, 9} {
				at(w, s.Times(t), fmt.Sprint("tray", i), func(p *sim.Process) { say(p, b.Wait(p)) })
			}
		},
		story: lines(`5s tray0: <nil>
			5s tray1: <nil>
			8s tray2: <nil>
			8s tray3: <nil>
			8s tray4: <nil>
			14s tray5: <nil>`),
	},
	{
		name: "a resource breaks down by time or by use",
		build: func(w *sim.World) {
			for _, byUse := range []bool{false, true} {
				r := monitor.NewResource(w, fmt.Sprint("lathe ", byUse), 1, monitor.Preemptive(),
					monitor.Breakdowns(sim.Constant(4*s), sim.Constant(s), byUse))
				uses(w, 103*s, fmt.Sprint("by use ", byUse), r, 7*s)
			}
		},
		story: []string{"1m51s by use true: <nil>", "1m52s by use false: <nil>"},
	},
	{
		name: "items arrive after a delay, and are looked up by key",
		build: func(w *sim.World) {
			parts := monitor.NewStore[int](w, "parts", monitor.Unlimited)
			byTens := monitor.NewLookup(w, parts, func(n int) int { return n / 10 })
			for _, tens := range []int{2, 1, 3} {
				w.Start(fmt.Sprint("fitter", tens), func(p *sim.Process) {
					n, err := byTens.Get(p, tens, monitor.Patience(5*s))
					say(p, n, err)
				})
			}
			w.Start("supplier", func(p *sim.Process) {
				parts.PostAfter(p, 2*s, 25)
				parts.PostAfter(p, s, 11)
			})
		},
		story: []string{"1s fitter1: 11 <nil>", "2s fitter2: 25 <nil>", "5s fitter3: 0 patience ran out"},
	},
	{
		name: "entries wait until something holds, and are asked in the order that they came",
		build: func(w *sim.World) {
			k := monitor.New(w, "k", Crowd{})
			for i, n := range []int{5, 2, 2} {
				at(w, s.Times(i), fmt.Sprint("taker", i), func(p *sim.Process) {
					monitor.DoWith(p, k, (*Crowd).Take, n)
					say(p, n)
				})
			}
			at(w, 3*s, "swapper", func(p *sim.Process) { k.Do(p, (*Crowd).Swap) })
			at(w, 4*s, "giver", func(p *sim.Process) {
				monitor.DoWith(p, k, (*Crowd).Add, 2)
				p.Hold(s)
				monitor.DoWith(p, k, (*Crowd).Add, 1)
			})
		},
		story: []string{"4s taker1: 2", "5s taker0: 5", "5s taker2: 2"}, end: "finished 5s",
	},
	{
		name:  "a crowd on a condition is signalled by priority, or times out",
		check: figures(map[string]float64{"signalled.count": 20, "signalled.min": 2}),
		build: func(w *sim.World) {
			k := monitor.New(w, "k", Crowd{})
			signalled := w.Tally("signalled")
			w.Start("door", func(p *sim.Process) {
				for n := range 120 {
					p.Start("guest", func(p *sim.Process) {
						if monitor.Ask(p, k, (*Crowd).Join, n) {
							signalled.Observe(p, float64(n%3))
						}
					})
				}
				for range 20 {
					p.Hold(s / 2)
					k.Do(p, (*Crowd).Next)
				}
			})
		},
	},
}

func takesAll(w *sim.World, t sim.Time, name string, d sim.Time, needs []monitor.Need, terms ...monitor.Term) {
	at(w, t, name, func(p *sim.Process) {
		grants, err := monitor.AcquireAll(p, needs, terms...)
		say(p, err)
		p.Hold(d)
		for _, g := range grants {
			g.Release(p)
		}
	})
}

var severalRows = []row{
	{
		name: "a ship takes a berth and two tugs at once, and holds neither meanwhile",
		build: func(w *sim.World) {
			berth := monitor.NewResource(w, "berth", 1)
			tugs := monitor.NewResource(w, "tugs", 2)
			needs := []monitor.Need{{Resource: berth, Units: 1}, {Resource: tugs, Units: 2}}
			uses(w, 0, "tow", tugs, 4*s)
			takesAll(w, s, "ship", s, needs)
			uses(w, 2*s, "barge", berth, 3*s)
			takesAll(w, 3*s, "hasty", s, needs, monitor.Patience(2*s))
		},
		story: []string{"4s tow: <nil>", "5s hasty: patience ran out", "5s barge: <nil>", "5s ship: <nil>"},
		check: figures(map[string]float64{"tugs.wait.max": 4, "tugs.wait.count": 2, "berth.in_use.mean": 4.0 / 6}),
	},
	{
		name: "two who want the same things in opposite orders both get them", end: "finished 2s",
		build: func(w *sim.World) {
			x := monitor.Need{Resource: monitor.NewResource(w, "x", 1), Units: 1}
			y := monitor.Need{Resource: monitor.NewResource(w, "y", 1), Units: 1}
			takesAll(w, 0, "a", s, []monitor.Need{x, y})
			takesAll(w, 0, "b", s, []monitor.Need{y, x})
		},
		story: []string{"0s a: <nil>", "1s b: <nil>"},
	},
	{
		name: "a client takes the first of several that is free",
		build: func(w *sim.World) {
			needs := []monitor.Need{
				{Resource: monitor.NewResource(w, "x", 1), Units: 1},
				{Resource: monitor.NewResource(w, "y", 1), Units: 1},
			}
			for i, length := range []int{9, 3, 6, 1, 1} {
				at(w, s.Times(i)/10, fmt.Sprint("c", i), func(p *sim.Process) {
					which, g, err := monitor.AcquireAny(p, needs, monitor.Patience(s.Times(20-4*i)))
					defer g.Release(p)
					say(p, which, err)
					if err == nil {
						p.Hold(s.Times(length))
					}
				})
			}
		},
		story: []string{"0s c0: 0 <nil>", "0.1s c1: 1 <nil>", "3.1s c2: 1 <nil>", "4.4s c4: -1 patience ran out",
			"8.3s c3: -1 patience ran out"},
	},
}

// b's release answers b's own hold, so once b has had a wrong reply, each causes the next.
func TestWrongMessagesDoNotOutrunTheirAntiMessagesForEver(t *testing.T) {
	i := slices.IndexFunc(edgeRows, func(r row) bool { return strings.HasPrefix(r.name, "a holder that is finishing") })
	for seed := range uint64(200) {
		w := way{
			mode:     kernel.TimeWarp,
			sites:    3,
			shuffle:  seed + 1,
			hostile:  seed + 1,
			optimism: kernel.Optimism{Lazy: seed%2 == 0},
		}
		if seed%4 == 0 {
			w.sites = 1
			w.workers = 4
			w.shuffle = 0
			w.hostile = 0
		}
		got := run(t.Context(), edgeRows[i].toModel(), kernel.Options{MaxSteps: 20_000}, w)
		if got.err != nil || got.result.Run.Rollbacks > 500 {
			t.Fatalf("%+v: %v, %+v", w, got.err, got.result)
		}
	}
}

func TestVerifyNamesTheRequestsThatTheOrderInAnInstantDecided(t *testing.T) {
	serve := map[string]func(*sim.Process, monitor.Resource){
		"Use": func(p *sim.Process, r monitor.Resource) { _ = r.Use(p, s) },
		"Sleep": func(p *sim.Process, r monitor.Resource) {
			if g, err := r.Acquire(p); err == nil {
				_, _ = monitor.Sleep(p, s)
				g.Release(p)
			}
		},
	}
	for name, serve := range serve {
		for gap, close := range map[sim.Time]bool{s: true, s + 1: false} {
			found, err := kernel.Verify(t.Context(), modelOf(func(w *sim.World) {
				r := monitor.NewResource(w, "till", 1, monitor.QueueLimit(0))
				w.Start("door", func(p *sim.Process) {
					for range 10 {
						p.Start("guest", func(p *sim.Process) { serve(p, r) })
						p.Hold(gap)
					}
				})
			}), kernel.Options{})
			c := found.CloseCalls
			if err != nil || (len(c) == 1) != close ||
				close && (c[0].Requests < 5 || c[0].Client != "door/guest#2" || c[0].Time != s) {
				t.Errorf("%s, every %v: %+v, %v", name, gap, c, err)
			}
		}
	}
}

var studyRows = []row{{
	name: "statistics are kept by category and by period, after the model's own warm-up",
	opt:  kernel.Options{Shares: []string{"desk.wait.within(1s)", "desk.wait.within(0)"}, Until: 40 * s},
	build: func(w *sim.World) {
		desk := monitor.NewResource(w, "desk", 1)
		stay := w.Tally("stay")
		came := w.Counter("came")
		for _, name := range []string{"desk.wait", "desk.in_use", "came"} {
			w.ByPeriod(name, 5*s, 10*s)
		}
		w.Warmup(10 * s)
		for i, class := range []string{"small", "large", "small"} {
			w.Start(fmt.Sprint("guest", i), func(p *sim.Process) {
				for range p.Loop(nil) {
					arrived := p.Now()
					came.AddBy(p, class, 1)
					_ = desk.Use(p, s)
					stay.ObserveTimeBy(p, class, p.Now()-arrived)
					p.Hold(arrived + 10*s - p.Now())
				}
			})
		}
	},
	check: func(t *testing.T, r *kernel.Result) {
		figures(map[string]float64{
			"came[small].value": 6, "came[0].value": 9, "stay[large].mean": 2, "stay[small].max": 3, "stay.count": 9,
			"desk.wait[0].count": 9, "desk.in_use[0].mean": 0.6, "desk.in_use[1].max": 0,
		})(t, r)
		wait := r.Stats["desk.wait"]
		if wait.Within["1s"] != 2.0/3 || wait.Within["0"] != 1.0/3 || r.Stats["stay[large]"].Unit != "s" || r.Warmup != 10*s {
			t.Errorf("got %+v", r)
		}
	},
}}
