package conformance

import (
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// These rows are of a resource's features where they meet, and of pools, timers and watched stocks.

func dayShift() monitor.Setting {
	return monitor.Shifts(24*s, monitor.Shift{}, monitor.Shift{From: 8 * s, Capacity: 1}, monitor.Shift{From: 16 * s})
}

func down(from, length sim.Time) monitor.Setting {
	return monitor.Breakdowns(sim.Constant(from), sim.Constant(length), false)
}

func closedAndDown(from, until, comes sim.Time, ends string) row {
	return row{name: fmt.Sprint("a shift and a breakdown, and a job at ", comes), story: []string{ends + " job: <nil>"},
		build: func(w *sim.World) {
			uses(w, comes, "job", monitor.NewResource(w, "r", 1, dayShift(), down(from, until-from)), 2*s)
		}}
}

func both(p *sim.Process, d sim.Time, all ...monitor.Resource) {
	var needs []monitor.Need
	for _, r := range all {
		needs = append(needs, monitor.Need{Resource: r, Units: 1})
	}
	grants, err := monitor.AcquireAll(p, needs)
	p.Hold(d)
	for _, g := range grants {
		g.Release(p)
	}
	say(p, err)
}

func machineAndOperator(names [2]string, promoted bool) row {
	comes := map[bool][2]sim.Time{false: {s, 2 * s}, true: {2 * s, s}}[promoted]
	return row{
		name:  fmt.Sprint("a joint request keeps its place, with ", names, ", promoted: ", promoted),
		story: []string{"5s m: <nil>", "10s o: <nil>", "11s X: <nil>", "21s Z: <nil>"},
		build: func(w *sim.World) {
			r := map[string]monitor.Resource{}
			for _, name := range names {
				r[name] = monitor.NewResource(w.Group(name+"s"), name, 1)
			}
			uses(w, 0, "m", r["machine"], 5*s)
			uses(w, 0, "o", r["operator"], 10*s)
			x := monitor.NewTask(w, "X", func(p *sim.Process) {
				p.Hold(comes[0])
				both(p, s, r["machine"], r["operator"])
			})
			uses(w, comes[1], "Z", r["operator"], 10*s)
			if promoted {
				at(w, 3*s, "boss", func(p *sim.Process) { r["machine"].SetPriority(p, x, 1) })
			}
		},
	}
}

func sharesAre(name string, want kernel.TimeShares) func(*testing.T, *kernel.Result) {
	return func(t *testing.T, r *kernel.Result) {
		text := func(s kernel.TimeShares) string {
			return fmt.Sprintf("%.6f", []float64{s.Busy, s.Changeover, s.Down, s.OffShift, s.Idle})
		}
		if got := r.Queues[name].Time; got == nil || text(*got) != text(want) {
			t.Errorf("got %+v", got)
		}
	}
}

// Door closes ten seconds after the last has passed.
type Door struct {
	Open  bool
	Idle  monitor.Timer[Door]
	Spare [2]monitor.Timer[Door]
}

func (d *Door) Pass(c *monitor.Call) {
	d.Open = true
	d.Idle.Set(c, 10*s, (*Door).Close)
	d.Spare[1].Set(c, sim.Day, (*Door).Close)
}

func (d *Door) Close(c *monitor.Call) {
	d.Open = false
	d.Spare[1].Cancel()
	c.Hold(s)
	say(c, "closed")
}

type Doors struct{ All []monitor.Timer[Doors] }

func (d *Doors) Pass(c *monitor.Call) { d.All[0].Set(c, s, (*Doors).Pass) }

var togetherRows = []row{
	closedAndDown(202*s, 292*s, 203*s, "4m58s"),
	closedAndDown(202*s, 292*s, 220*s, "4m58s"),
	closedAndDown(36*s, 40*s, 37*s, "58s"),
	machineAndOperator([2]string{"machine", "operator"}, false),
	machineAndOperator([2]string{"operator", "machine"}, false),
	machineAndOperator([2]string{"machine", "operator"}, true),
	{
		name:  "patience runs out before a repair",
		story: []string{"15s job: patience ran out"},
		opt:   kernel.Options{Until: 20 * s},
		check: queueOf("r", kernel.Queue{GaveUp: 1}, 0.75, 0),
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1, down(10*s, 5*s))
			uses(w, 12*s, "job", r, s, monitor.Patience(3*s))
			at(w, 30*s, "late", func(*sim.Process) {})
		},
	},
	{
		name:  "a resource's time is shared out to the end",
		opt:   kernel.Options{Until: 48 * s},
		check: sharesAre("r", kernel.TimeShares{Busy: 2.0 / 48, Down: 4.0 / 48, OffShift: 32.0 / 48, Idle: 10.0 / 48}),
		build: func(w *sim.World) {
			uses(w, 0, "job", monitor.NewResource(w, "r", 1, dayShift(), down(36*s, 5*s)), 2*s)
			at(w, 50*s, "late", func(*sim.Process) {})
		},
	},
	{
		// The steps are such that low is admitted and pre-empted while the resource is still deciding the instant.
		name:  "a pre-empted job gets back in line beside joint requests",
		story: []string{"6s urgent: <nil>", "7s low: <nil>", "10s b: <nil>", "11s X: <nil>", "12s Y: <nil>"},
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 2, monitor.Preemptive())
			busy := monitor.NewResource(w, "busy", 1)
			uses(w, 0, "b", busy, 10*s)
			at(w, 5*s, "X", func(p *sim.Process) { both(p, s, r, busy) })
			at(w, 5*s, "Y", func(p *sim.Process) {
				p.Hold(0)
				both(p, s, r, busy)
			})
			uses(w, 5*s, "low", r, s, monitor.Patience(0))
			at(w, 5*s, "urgent", func(p *sim.Process) {
				for range 22 {
					p.Hold(0)
				}
				say(p, r.Use(p, s, monitor.Priority(1), monitor.Units(2)))
			})
		},
	},
	{
		name:  "nobody can tell that a joint request was tried",
		story: []string{"5s either: 0", "6s hasty: <nil>", "6s urgent: <nil>", "9s low: <nil>", "10s b: <nil>", "11s X: <nil>"},
		build: func(w *sim.World) {
			a := monitor.NewResource(w, "A", 1)
			b := monitor.NewResource(w, "B", 1)
			c := monitor.NewResource(w, "C", 1)
			d := monitor.NewResource(w, "D", 2, monitor.Preemptive())
			e := monitor.NewResource(w, "E", 1)
			uses(w, 0, "b", b, 10*s)
			uses(w, 0, "low", d, 9*s, monitor.Restart())
			at(w, 5*s, "X", func(p *sim.Process) { both(p, s, a, c, d, b) })
			uses(w, 5*s, "hasty", a, s, monitor.Patience(0))
			uses(w, 5*s, "urgent", d, s, monitor.Priority(1))
			at(w, 5*s, "either", func(p *sim.Process) {
				i, grant, _ := monitor.AcquireAny(p, []monitor.Need{{Resource: c, Units: 1}, {Resource: e, Units: 1}})
				say(p, i)
				grant.Release(p)
			})
		},
	},
	{
		name: "shifts that never overlap end in a deadlock", build: func(w *sim.World) {
			day := monitor.NewResource(w, "day", 0, dayShift())
			night := monitor.NewResource(w, "night", 0,
				monitor.Shifts(24*s, monitor.Shift{From: 20 * s, Capacity: 1}, monitor.Shift{From: 22 * s}))
			at(w, 0, "X", func(p *sim.Process) { both(p, s, day, night) })
		},
		check: func(t *testing.T, r *kernel.Result) {
			if r.End.Reason != kernel.Deadlock || r.End.Time > sim.Hour {
				t.Errorf("it ended with %+v", r.End)
			}
		},
	},
	{
		name: "a job that fits between no two breakdowns is given up", build: func(w *sim.World) {
			uses(w, 0, "job", monitor.NewResource(w, "r", 1, monitor.Preemptive(), down(2*s, s)), 5*s, monitor.Restart())
		},
		check: func(t *testing.T, r *kernel.Result) {
			if r.End.Reason != kernel.Deadlock || r.End.Time > sim.Hour {
				t.Errorf("it ended with %+v", r.End)
			}
		},
	},
	{
		name: "a pool with changeovers, batches and outages",
		opt:  kernel.Options{Until: 300 * s},
		check: func(t *testing.T, r *kernel.Result) {
			got := r.Queues["ovens"].Time
			if len(got.Units) != 3 || min(got.Busy, got.Changeover, got.Down, got.OffShift, got.Idle) <= 0 ||
				r.Stats["oven"].Count < 50 {
				t.Errorf("got %+v", got)
			}
		},
		build: func(w *sim.World) {
			units := []monitor.Unit[int]{
				{Value: 1, Settings: []monitor.Setting{dayShift()}},
				{Value: 2},
				{Name: "large", Value: 3, Settings: []monitor.Setting{monitor.Maintenance(2, 3, sim.Constant(s))}},
			}
			ovens := monitor.NewPool(w.Group("bakery"), "ovens", units, monitor.Rules[int, int]{
				Suits:      func(oven, loaf int) bool { return oven >= loaf },
				Rank:       func(oven, _, loaf int) float64 { return float64(oven - loaf) },
				Changeover: func(_, last, loaf int) sim.Time { return s.Times(max(loaf-last, 0)) },
				Batch:      func(loaf int) (string, int, sim.Time) { return "", 4 - loaf, 3 * s },
			}, monitor.Preemptive(), monitor.Breakdowns(sim.Exponential(30*s), sim.Exponential(3*s), false))
			seen := w.Tally("oven")
			for i := range 4 {
				w.Group(fmt.Sprint("shop", i)).Start(fmt.Sprint("baker", i), func(p *sim.Process) {
					for range p.Loop(nil) {
						p.Hold(p.Rand().ExpTime(2 * s))
						oven, err := ovens.Use(p, 1+p.Rand().IntN(3), p.Rand().ExpTime(3*s), monitor.Patience(9*s))
						if err == nil {
							seen.Observe(p, float64(oven))
						}
					}
				})
			}
		},
	},
	{
		name: "a job that no unit suits", failure: []string{"no unit suits the job 2"}, build: func(w *sim.World) {
			pool := monitor.NewPool(w, "pool", []monitor.Unit[int]{{Value: 1}},
				monitor.Rules[int, int]{Suits: func(unit, job int) bool { return unit == job }})
			at(w, 0, "job", func(p *sim.Process) { _, _ = pool.Use(p, 2, s) })
		},
	},
	{
		name:  "a timer is moved and cancelled",
		story: []string{"18s door: closed", "41s door: closed"},
		end:   "finished 41s",
		build: func(w *sim.World) {
			door := monitor.New(w.Group("hall"), "door", Door{})
			for _, t := range []sim.Time{0, 7 * s, 30 * s} {
				at(w, t, fmt.Sprint("guest", t), func(p *sim.Process) { door.Do(p, (*Door).Pass) })
			}
		},
	},
	{
		name: "a timer in a slice", failure: []string{"a Timer must be a field"}, build: func(w *sim.World) {
			doors := monitor.New(w, "doors", Doors{make([]monitor.Timer[Doors], 1)})
			at(w, 0, "guest", func(p *sim.Process) { doors.Do(p, (*Doors).Pass) })
		},
	},
	{
		name:  "a container's stock is watched",
		story: []string{"0s now: <nil>", "2s low: <nil>", "3s never: patience ran out", "5s high: <nil>"},
		build: func(w *sim.World) {
			tank := monitor.NewContainer(w, "tank", 1, 0.5)
			at(w, 0, "now", func(p *sim.Process) { say(p, tank.WaitAbove(p, 0.4)) })
			at(w, 0, "low", func(p *sim.Process) { say(p, tank.WaitBelow(p, 0.4)) })
			at(w, 0, "high", func(p *sim.Process) { say(p, tank.WaitAbove(p, 0.6)) })
			at(w, 0, "never", func(p *sim.Process) { say(p, tank.WaitBelow(p, 0, monitor.Patience(3*s))) })
			at(w, s, "pump", func(p *sim.Process) {
				for _, amount := range []float64{-0.1, -0.1, 0.1, 0.2, 0.1} {
					if amount < 0 {
						_ = tank.Get(p, -amount)
					} else {
						_ = tank.Put(p, amount)
					}
					p.Hold(s)
				}
			})
		},
	},
}
