package conformance

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func lasts(d sim.Time) func(*sim.Process) { return func(p *sim.Process) { p.Hold(d) } }

var taskRows = []row{
	{
		name: "an interrupt ends a sleep, and waits out a plain hold",
		build: func(w *sim.World) {
			sleeper := monitor.NewTask(w, "sleeper", func(p *sim.Process) {
				for _, hold := range []sim.Time{0, 5 * s, 0, 0} {
					p.Hold(hold)
					left, err := monitor.Sleep(p, 10*s)
					say(p, left, err)
				}
			})
			at(w, 3*s, "boss", func(p *sim.Process) {
				for _, cause := range []string{"one", "two", "three"} {
					sleeper.Interrupt(p, cause)
					p.Hold(s)
				}
				say(p, sleeper.Join(p))
				sleeper.Interrupt(p, "ignored")
			})
		},
		story: lines(`3s sleeper: 7s interrupted: one
			8s sleeper: 10s interrupted: two
			8s sleeper: 10s interrupted: three
			18s sleeper: 0s <nil>
			18s boss: <nil>`),
		end: "finished 18s",
	},
	{
		name: "an interrupted client leaves no ghost in a queue, and frees what it used",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1)
			store := monitor.NewStore[int](w, "store", 1)
			uses(w, 0, "holder", r, 5*s)
			at(w, s, "boss", func(p *sim.Process) {
				task := monitor.Go(p, "task", func(p *sim.Process) {
					_, err := r.Acquire(p, monitor.Patience(99*s))
					say(p, err, r.Load(p))
					_, err = store.Get(p)
					say(p, err)
					say(p, r.Use(p, 99*s), r.Load(p))
				})
				for _, d := range []sim.Time{s, s, 4 * s} {
					p.Hold(d)
					task.Interrupt(p, "now")
				}
				store.Post(p, 1)
				say(p, task.Join(p), store.Len(p))
			})
		},
		story: lines(`2s boss/task#1: interrupted: now {1 1 0}
			3s boss/task#1: interrupted: now
			5s holder: <nil>
			7s boss/task#1: interrupted: now {1 0 0}
			7s boss: <nil> 1`),
		end: "finished 7s",
	},
	{
		name: "an interrupt that a grant overtakes is kept for the next wait",
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "r", 1)
			uses(w, 0, "holder", r, 5*s)
			task := monitor.NewTask(w, "task", func(p *sim.Process) {
				p.Hold(s)
				g, err := r.Acquire(p)
				left, second := g.Hold(p, 3*s)
				g.Release(p)
				say(p, err, left, second, r.Load(p))
			})
			at(w, 5*s, "boss", func(p *sim.Process) { task.Interrupt(p, "now") })
		},
		story: lines(`5s holder: <nil>
			5s task: <nil> 3s interrupted: now {1 0 0}`),
	},
	{
		name: "waiting for any or all of several signals and tasks",
		build: func(w *sim.World) {
			signal := monitor.NewSignal(w, "signal")
			far := monitor.NewTaskKind(w, "far", func(p *sim.Process, d sim.Time) { p.Hold(d) })
			at(w, 4*s, "ringer", func(p *sim.Process) {
				signal.Fire(p)
				p.Hold(s)
				signal.Fire(p)
			})
			w.Start("a", func(p *sim.Process) {
				short := monitor.Go(p, "near", lasts(2*s))
				long := far.Go(p, 9*s)
				for _, events := range [][]monitor.Waitable{{signal, long, short}, {long, signal}, {long, short}} {
					i, err := monitor.WaitAny(p, 3*s, events...)
					say(p, i, err)
				}
				say(p, monitor.WaitAll(p, 2*s, short, long))
				say(p, long.Join(p, monitor.Patience(s)), monitor.WaitAll(p, sim.Forever, short, long))
				say(p, short.Join(p, monitor.Patience(0)))
			})
		},
		story: lines(`2s a: 2 <nil>
			4s a: 1 <nil>
			4s a: 1 <nil>
			6s a: patience ran out
			9s a: patience ran out <nil>
			9s a: <nil>`),
		end: "finished 9s",
	},
}
