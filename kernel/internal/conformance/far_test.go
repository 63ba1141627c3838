package conformance

import (
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// farCoast is a coast whose routes are no promise.
func farCoast(w *sim.World) *coast {
	w.AllowFarCalls()
	w.Lookahead(sim.Hour)
	return newCoast(w, true)
}

var farRows = []row{
	{
		name: "with far calls, a ship looks at its destination and frees its berth from there",
		build: func(w *sim.World) {
			c := farCoast(w)
			c.groups[1].Start("docked", func(p *sim.Process) { _ = c.berths[1].Use(p, 4*s) })
			at(c.groups[0], s, "ship", func(p *sim.Process) {
				berth, _ := c.berths[0].Acquire(p)
				for c.berths[1].Load(p).InUse > 0 {
					p.Hold(2 * s)
				}
				p.Travel(c.places[1], 10*s)
				berth.Release(p)
				p.Stop()
			})
			at(c.groups[2], 2*s, "next", func(p *sim.Process) {
				_, err := c.berths[0].Acquire(p)
				say(p, err)
			})
		},
		story: lines("15s next: <nil>"),
		end:   "stopped 15s",
	},
	{
		name:    "and a route still bounds a travel",
		failure: []string{"quicker than the route's 10s"},
		build: func(w *sim.World) {
			c := farCoast(w)
			c.groups[0].Start("ship", func(p *sim.Process) { p.Travel(c.places[1], 9*s) })
		},
	},
	{
		name: "a lookahead of 0 each way lets one pair talk at once",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[0].LookaheadTo(c.groups[1], 0)
			c.groups[1].LookaheadTo(c.groups[0], 0)
			at(c.groups[0], s, "ship", func(p *sim.Process) { _ = c.berths[1].Use(p, s) })
		},
		end: "finished 2s",
	},
	{
		name: "a far call that is never answered breaks no promise",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			alarm := monitor.NewSignal(c.groups[1], "alarm")
			c.groups[0].Start("watch", func(p *sim.Process) { _ = alarm.Wait(p) }, sim.Daemon)
		},
		end: "finished 0s",
	},
	{
		name:    "and one that is answered much later is still shown",
		failure: []string{`"alarm" at 5m:`, "The call was made here:", "far_test.go"},
		build: func(w *sim.World) {
			c := newCoast(w, true)
			alarm := monitor.NewSignal(c.groups[1], "alarm")
			c.groups[0].Start("watch", func(p *sim.Process) { _ = alarm.Wait(p) })
			c.groups[1].Start("ship", func(p *sim.Process) { c.sail(p, 1, 15) })
			at(c.groups[1], 300*s, "storm", func(p *sim.Process) { alarm.Fire(p) })
		},
	},
	{
		name:    "a post comes too soon",
		failure: []string{"Delay the message by at least 10s", "AllowFarCalls", "far_test.go"},
		build: func(w *sim.World) {
			c := newCoast(w, true)
			mail := monitor.NewStore[int](c.groups[1], "mail", 1)
			c.groups[0].Start("clerk", func(p *sim.Process) {
				_ = c.berths[0].Use(p, s)
				mail.PostAfter(p, 9*s, 1)
			})
		},
	},
	{
		name: "a grant is released as its holder arrives, or from there after the route's time",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[1].Route(c.groups[0], 10*s)
			for i := range 3 {
				c.groups[0].Start(fmt.Sprint("ship", i), func(p *sim.Process) {
					berth, _ := c.berths[0].Acquire(p)
					say(p, "leaves")
					if i == 0 {
						berth.ReleaseAfter(p, 12*s)
						berth = monitor.Grant{}
					}
					p.Travel(c.places[1], 12*s)
					berth.ReleaseAfter(p, 10*s)
				})
			}
			w.Until(50 * s)
		},
		story: lines("0s ship0: leaves\n12s ship1: leaves\n34s ship2: leaves"),
		check: noHolders, // the last has ended, but its release is under way
	},
	{
		name: "a task that travels is interrupted and joined wherever it is",
		build: func(w *sim.World) {
			c := farCoast(w)
			bell := monitor.NewSignal(c.groups[2], "bell")
			spare := monitor.NewResource(c.groups[2], "spare", 0)
			ship := monitor.NewTask(c.groups[0], "ship", func(p *sim.Process) {
				p.Travel(c.places[1], 10*s)
				left, err := monitor.Sleep(p, 5*s) // it was interrupted under way
				say(p, left, err)
				say(p, c.berths[1].Use(p, 20*s))
				p.Travel(c.places[2], 10*s)
				i, err := monitor.WaitAny(p, sim.Forever, bell)
				say(p, i, err)
				_, grant, err := monitor.AcquireAny(p, []monitor.Need{{Resource: spare, Units: 1}})
				grant.Release(p)
				say(p, err, monitor.Go(p, "boat", func(p *sim.Process) { p.Travel(c.places[0], 10*s) }).Join(p))
			})
			at(c.groups[2], 3*s, "owner", func(p *sim.Process) {
				ship.Interrupt(p, "first")
				p.Hold(11 * s)
				ship.Interrupt(p, "second")
				p.Hold(16 * s)
				bell.Fire(p)
				p.Hold(s)
				spare.SetCapacity(p, 1)
				say(p, ship.Join(p))
			})
		},
		story: lines(`
			10s ship: 5s interrupted: first
			14s ship: interrupted: second
			30s ship: 0 <nil>
			41s ship: <nil> <nil>
			41s owner: <nil>`),
	},
	{
		name: "a client follows the quickest way",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			island := w.Group("island").Place()
			c.groups[0].Route(c.groups[2], 21*s)
			c.groups[1].Route(c.groups[0], 20*s)
			c.groups[0].Start("ship", func(p *sim.Process) {
				say(p, p.Neighbours(p.Place()))
				for _, goal := range []sim.Place{c.places[2], c.places[2], c.places[1], c.places[0], island} {
					way, found := p.Way(p.Place(), goal)
					for _, leg := range way {
						p.Travel(leg.To, leg.Least)
					}
					say(p, len(way), found, p.Place() == goal)
				}
			})
		},
		story: lines(`
			0s ship: [{{2} 10s} {{3} 21s}]
			20s ship: 2 true true
			20s ship: 0 true true
			40s ship: 2 true true
			1m ship: 1 true true
			1m ship: 0 false false`),
	},
	{
		name: "a way to nowhere is asked for", failure: []string{"asked about the zero Place"},
		build: failing(func(_ *coast, p *sim.Process) { p.Way(p.Place(), sim.Place{}) }),
	},
	{
		name: "a client travels in a model that has taken no Place", failure: []string{"call Place on any group in the build"},
		build: func(w *sim.World) {
			w.Group("a").Route(w.Group("b"), s)
			w.Group("a").Start("walker", func(p *sim.Process) { p.Travel(p.Neighbours(p.Place())[0].To, s) })
		},
	},
}
