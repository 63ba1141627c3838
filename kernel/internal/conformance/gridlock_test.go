package conformance

import (
	"fmt"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// crossing is two trains that each take a block, and then want the other's. A third queues behind them, and a clock
// keeps the run going.
type crossing struct {
	settings []monitor.Setting
	// between is what the train "up" does with its grant, before it asks for the other block on these terms.
	between func(p *sim.Process, grant monitor.Grant)
	terms   []monitor.Term
	isTask  bool
	more    func(w *sim.World, blocks [2]monitor.Resource)
}

func (c crossing) build(w *sim.World) {
	blocks := [2]monitor.Resource{monitor.NewResource(w, "east", 1, c.settings...), monitor.NewResource(w, "west", 1)}
	up := func(p *sim.Process) {
		grant, _ := blocks[0].Acquire(p)
		if c.between != nil {
			c.between(p, grant)
		}
		p.Hold(2 * s)
		_ = blocks[1].Use(p, s, c.terms...)
	}
	if c.isTask {
		monitor.NewTask(w, "up", up)
	} else {
		w.Start("up", up)
	}
	at(w, s, "down", func(p *sim.Process) {
		_, _ = blocks[1].Acquire(p)
		p.Hold(2 * s)
		_, _ = blocks[0].Acquire(p)
	})
	at(w, 4*s, "behind", func(p *sim.Process) { _ = blocks[0].Use(p, s) })
	if c.more != nil {
		c.more(w, blocks)
	} else {
		keepGoing(w)
	}
}

func keepGoing(w *sim.World) {
	at(w, sim.Day, "clock", func(*sim.Process) {})
	w.Until(sim.Minute)
}

func gridlocked(want ...string) func(*testing.T, *kernel.Result) {
	return func(t *testing.T, r *kernel.Result) {
		var got []string
		for _, c := range r.End.Gridlock {
			got = append(got, fmt.Sprint(c))
		}
		if !slices.Equal(got, want) {
			t.Errorf("the gridlock is %q, want %q", got, want)
		}
	}
}

func noHolders(t *testing.T, r *kernel.Result) {
	if len(r.End.Holders) > 0 {
		t.Errorf("got %v", r.End.Holders)
	}
}

var bothTrains = gridlocked("{up [{east 1 0s}] [{west 1 2s}]}", "{down [{west 1 1s}] [{east 1 3s}]}")

// holdThenWant declares a client that acquires one unit at a time, and a second later does something else.
func holdThenWant(w *sim.World, t sim.Time, name string, held monitor.Resource, then func(*sim.Process)) {
	at(w, t, name, func(p *sim.Process) {
		_, _ = held.Acquire(p)
		p.Hold(s)
		then(p)
	})
}

func using(r monitor.Resource, terms ...monitor.Term) func(*sim.Process) {
	return func(p *sim.Process) { _ = r.Use(p, s, terms...) }
}

func needs(all ...monitor.Resource) (list []monitor.Need) {
	for _, r := range all {
		list = append(list, monitor.Need{Resource: r, Units: 1})
	}
	return list
}

// jointly has a ship that holds the berth ask for a tug and a pilot, of which the first is held by one who wants the berth.
func jointly(ask func(*sim.Process, []monitor.Need)) func(*sim.World) {
	return func(w *sim.World) {
		berth := monitor.NewResource(w, "berth", 1)
		tug := monitor.NewResource(w, "tug", 1)
		pilot := monitor.NewResource(w, "pilot", 1)
		holdThenWant(w, 0, "ship", berth, func(p *sim.Process) { ask(p, needs(tug, pilot)) })
		holdThenWant(w, 0, "barge", tug, using(berth))
		holdThenWant(w, 0, "yacht", pilot, func(p *sim.Process) { p.Hold(sim.Hour) })
		keepGoing(w)
	}
}

// atPool has a job that holds the crane want a tool, while the first tool's holder wants the crane.
func atPool(suits func(unit, job int) bool) func(*sim.World) {
	return func(w *sim.World) {
		crane := monitor.NewResource(w, "crane", 1)
		units := []monitor.Unit[int]{{Value: 0}, {Value: 1}}
		tools := monitor.NewPool(w, "tools", units, monitor.Rules[int, int]{Suits: suits}, monitor.Quiet())
		holdThenWant(w, 0, "lift", crane, func(p *sim.Process) { _, _ = tools.Use(p, 0, s) })
		w.Start("cut", func(p *sim.Process) {
			_, _, _ = tools.Acquire(p, 0)
			using(crane)(p)
		})
		w.Start("slow", func(p *sim.Process) {
			_, _, _ = tools.Acquire(p, 1)
			p.Hold(sim.Hour)
		})
		keepGoing(w)
	}
}

var gridlockRows = []row{
	{name: "two trains block each other while the run goes on", build: crossing{}.build, end: "until 1m", check: bothTrains},
	{
		name: "and when nothing else is left, though one is a task", end: "deadlock 4s", check: bothTrains,
		build: crossing{isTask: true, more: func(*sim.World, [2]monitor.Resource) {}}.build,
	},
	{
		name: "and when the run is stopped", end: "stopped 9s", check: bothTrains,
		build: crossing{more: func(w *sim.World, _ [2]monitor.Resource) {
			at(w, 9*s, "stopper", func(p *sim.Process) { p.Stop() })
		}}.build,
	},
	{
		name: "and though a child that one started has ended", check: bothTrains,
		build: crossing{between: func(p *sim.Process, _ monitor.Grant) { p.Start("child", func(*sim.Process) {}) }}.build,
	},
	{
		name: "a patience is a way out of a gridlock", check: gridlocked(),
		build: crossing{terms: []monitor.Term{monitor.Patience(sim.Hour)}}.build,
	},
	{name: "so is an interrupt", check: gridlocked(), build: crossing{isTask: true}.build},
	{name: "so is pre-emption", check: gridlocked(), build: crossing{settings: []monitor.Setting{monitor.Preemptive()}}.build},
	{
		name: "so is a larger shift", check: gridlocked(),
		build: crossing{settings: []monitor.Setting{
			monitor.Shifts(sim.Day, monitor.Shift{Capacity: 1}, monitor.Shift{From: sim.Hour, Capacity: 2}),
		}}.build,
	},
	{
		name: "so is a capacity that the model sets", check: gridlocked(),
		build: crossing{more: func(w *sim.World, blocks [2]monitor.Resource) {
			w.Start("signaller", func(p *sim.Process) { blocks[0].SetCapacity(p, 1) })
			keepGoing(w)
		}}.build,
	},
	{
		name: "so is a release that is under way", check: gridlocked(),
		build: crossing{between: func(p *sim.Process, g monitor.Grant) { g.ReleaseAfter(p, sim.Hour) }}.build,
	},
	{
		name: "so is a child that may have the grant", check: gridlocked(),
		build: crossing{between: func(p *sim.Process, g monitor.Grant) {
			p.Start("child", func(p *sim.Process) {
				p.Start("grandchild", func(p *sim.Process) {
					p.Hold(sim.Hour)
					g.Release(p)
				})
			})
		}}.build,
	},
	{
		name: "so is a store of grants", check: gridlocked(),
		build: crossing{more: func(w *sim.World, _ [2]monitor.Resource) {
			monitor.NewStore[[]monitor.Grant](w, "tokens", 1)
			keepGoing(w)
		}}.build,
	},
	{
		name: "so is a rider that can hand over a grant", check: gridlocked(),
		build: crossing{more: func(w *sim.World, _ [2]monitor.Resource) {
			monitor.NewStop[monitor.Grant](w, "stop")
			keepGoing(w)
		}}.build,
	},
	{
		name: "a cycle is no gridlock while a third holder is under way", check: gridlocked(),
		build: func(w *sim.World) {
			loop := monitor.NewResource(w, "loop", 2)
			line := monitor.NewResource(w, "line", 1)
			siding := monitor.NewResource(w, "siding", 1)
			holdThenWant(w, 0, "a", loop, using(line))
			holdThenWant(w, 0, "b", line, using(loop))
			holdThenWant(w, 0, "c", loop, using(siding))
			holdThenWant(w, 0, "d", siding, func(p *sim.Process) { p.Hold(sim.Hour) })
			keepGoing(w)
		},
	},
	{
		name:  "a small request is in a gridlock with the large one that it cannot pass",
		check: gridlocked("{large [] [{cranes 2 0.5s}]}", "{small [{cranes 1 0s}] [{cranes 1 1s}]}"),
		build: func(w *sim.World) {
			cranes := monitor.NewResource(w, "cranes", 2)
			holdThenWant(w, 0, "small", cranes, using(cranes))
			at(w, s/2, "large", using(cranes, monitor.Units(2)))
			keepGoing(w)
		},
	},
	{
		name:  "and with a joint one",
		check: gridlocked("{large [] [{cranes 2 0.5s}]}", "{small [{cranes 1 0s}] [{cranes 1 1s}]}"),
		build: func(w *sim.World) {
			cranes := monitor.NewResource(w, "cranes", 2)
			all := append(needs(monitor.NewResource(w, "quay", 1)), monitor.Need{Resource: cranes, Units: 2})
			holdThenWant(w, 0, "small", cranes, using(cranes))
			at(w, s/2, "large", func(p *sim.Process) { _, _ = monitor.AcquireAll(p, all) })
			keepGoing(w)
		},
	},
	{
		name:  "a request for all is in a gridlock over one",
		check: gridlocked("{barge [{tug 1 0s}] [{berth 1 1s}]}", "{ship [{berth 1 0s}] [{tug 1 1s}]}"),
		build: jointly(func(p *sim.Process, all []monitor.Need) { _, _ = monitor.AcquireAll(p, all) }),
	},
	{
		name: "a request for either is not", check: gridlocked(),
		build: jointly(func(p *sim.Process, all []monitor.Need) { _, _, _ = monitor.AcquireAny(p, all) }),
	},
	{
		name:  "the one unit of a pool that suits is in a gridlock",
		check: gridlocked("{cut [{tools 1 0s}] [{crane 1 0s}]}", "{lift [{crane 1 0s}] [{tools 1 1s}]}"),
		build: atPool(func(unit, job int) bool { return unit == job }),
	},
	{name: "but not if another would do", check: gridlocked(), build: atPool(nil)},
}
