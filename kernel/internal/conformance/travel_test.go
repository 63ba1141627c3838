package conformance

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// coast is three ports in a ring, each with one berth. A leg takes 10 s at least.
type coast struct {
	groups [3]*sim.World
	places [3]sim.Place
	berths [3]monitor.Resource
}

func newCoast(w *sim.World, routes bool) *coast {
	c := new(coast)
	for i, name := range []string{"Oslo", "Bergen", "Tromsø"} {
		c.groups[i] = w.Group(name)
		c.places[i], c.berths[i] = c.groups[i].Place(), monitor.NewResource(c.groups[i], name+".berth", 1)
	}
	for i := 0; routes && i < 3; i++ {
		c.groups[i].Route(c.groups[(i+1)%3], 20*s)
		c.groups[i].Route(c.groups[(i+1)%3], 10*s)
	}
	return c
}

// sail goes round from a port, and stays 3 s at each.
func (c *coast) sail(p *sim.Process, from, legs int) {
	for leg := 1; leg <= legs; leg++ {
		p.Travel(c.places[(from+leg)%3], 10*s)
		_ = c.berths[(from+leg)%3].Use(p, 3*s)
	}
	say(p, "home after", legs)
}

// coaster is a client that keeps all it has in its receiver, and has no Loop.
type coaster struct {
	Coast *coast `sim:"const"`
	Log   []int
	Cargo int
}

func (c *coaster) Sail(p *sim.Process) {
	c.Cargo += 5
	for leg := range 7 {
		port := (leg + 1) % 3
		p.Travel(c.Coast.places[port], 10*s)
		_ = c.Coast.berths[port].Use(p, s)
		c.Log = append(c.Log, port)
		p.Start("tender", func(p *sim.Process) {
			p.Travel(c.Coast.places[(port+1)%3], 11*s)
			p.Travel(c.Coast.places[(port+2)%3], 40*s)
			if leg == 6 {
				say(p, "carries", c.Cargo)
			}
		})
	}
	say(p, c.Log, c.Cargo)
}

// yard launches ships from an entry.
type shipyard struct {
	Coast *coast `sim:"const"`
	Built []int
}

func (y *shipyard) Launch(c *monitor.Call, legs int) {
	y.Built = append(y.Built, legs)
	coast := y.Coast
	total := legs + len(y.Built)
	c.Hold(s)
	c.Start("ship", func(p *sim.Process) { coast.sail(p, 0, total) })
}

func shipsOfEachKind(routes bool) func(*sim.World) {
	return func(w *sim.World) {
		c := newCoast(w, routes)
		kind := sim.NewKind(c.groups[0], "kind", func(p *sim.Process, to sim.Place) {
			p.Travel(to, 10*s)
			c.sail(p, 1, 3)
		})
		c.groups[0].Start("declared", func(p *sim.Process) {
			kind.Start(p, c.places[1])
			legs := 2 + p.Rand().IntN(2)/2 // a replay of the maker must draw it again
			p.Start("closure", func(p *sim.Process) { c.sail(p, 0, legs) })
			c.sail(p, 0, 4)
		})
	}
}

func failing(body func(c *coast, p *sim.Process)) func(*sim.World) {
	return func(w *sim.World) {
		c := newCoast(w, true)
		at(c.groups[0], s, "ship", func(p *sim.Process) { body(c, p) })
	}
}

var eachKindStory = lines(`
	29s declared/closure#2: home after 2
	49s declared/kind#1: home after 3
	52s declared: home after 4`)

var travelRows = []row{
	{
		name:  "declared clients, kinds and closures travel along routes",
		build: shipsOfEachKind(true),
		story: eachKindStory,
		end:   "finished 52s",
	},
	{name: "and with no lookahead at all", build: shipsOfEachKind(false), story: eachKindStory, end: "finished 52s"},
	{
		name: "a method travels with its receiver, and its closures follow",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[0].Start("first", (&coaster{Coast: c}).Sail)
			second := &coaster{Coast: c, Cargo: 1}
			at(c.groups[0], 100*s, "owner", func(p *sim.Process) { p.Start("second", second.Sail) })
		},
		story: lines(`
			1m17s first: [1 2 0 1 2 0 1] 5
			2m8s first/tender#7: carries 5
			2m57s owner/second#1: [1 2 0 1 2 0 1] 6
			3m48s owner/second#1/tender#7: carries 6`),
	},
	{
		name: "a looping traveller's state may be the build's",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			state := struct{ Calls map[int]int }{map[int]int{}}
			c.groups[0].Start("ship", func(p *sim.Process) {
				for round := range p.Loop(&state) {
					port := (round + 1) % 3
					p.Travel(c.places[port], 10*s)
					state.Calls[port]++
					if round == 99 {
						break
					}
					p.Start("boat", func(p *sim.Process) { p.Travel(c.places[(port+1)%3], 15*s) })
				}
				say(p, state.Calls)
			})
		},
		story: lines("16m40s ship: map[0:33 1:34 2:33]"),
	},
	{
		name: "an entry's closure travels",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			yard := monitor.New(c.groups[0], "yard", shipyard{Coast: c})
			at(c.groups[0], s, "owner", func(p *sim.Process) {
				monitor.DoWith(p, yard, (*shipyard).Launch, 1)
				monitor.DoWith(p, yard, (*shipyard).Launch, 2)
			})
		},
		story: lines("28s yard/ship#1: home after 2\n57s yard/ship#2: home after 4"),
	},
	{
		name: "a route may take no time, and a grant stays held while its holder travels",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[0].Route(c.groups[1], 0)
			c.groups[0].Start("ship", func(p *sim.Process) {
				berth, _ := c.berths[0].Acquire(p)
				p.Travel(c.places[1], 0)
				c.sail(p, 1, 2)
				berth.Release(p)
			})
			c.groups[0].Start("tug", func(p *sim.Process) { p.Travel(c.places[0], s) })
		},
		end: "deadlock 23s",
	},
	{
		name: "a stop takes effect after the longest route",
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[0].Start("ship", func(p *sim.Process) { c.sail(p, 0, 1000) })
			at(c.groups[1], 100*s, "storm", func(p *sim.Process) { p.Stop() })
		},
		end: "stopped 1m50s",
	},
	{
		name: "a traveller is under way at the end", opt: kernel.Options{Until: 18 * s}, end: "until 18s", story: []string{},
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[0].Start("ship", func(p *sim.Process) { c.sail(p, 0, 2) })
		},
	},
	{
		name:    "a travel is quicker than its route",
		failure: []string{`"ship" at 1s: travelled from "Oslo" to "Bergen" in 9s, which is quicker than the route's 10s`},
		build:   failing(func(c *coast, p *sim.Process) { p.Travel(c.places[1], 9*s) }),
	},
	{
		name: "a travel goes where no route leads", failure: []string{`from "Oslo" to "Tromsø", and no route leads that way`},
		build: failing(func(c *coast, p *sim.Process) { p.Travel(c.places[2], sim.Day) }),
	},
	{
		name: "a travel goes nowhere", failure: []string{"travelled to the zero Place"},
		build: failing(func(_ *coast, p *sim.Process) { p.Travel(sim.Place{}, s) }),
	},
	{
		name: "a client calls where it should travel",
		failure: []string{`no route leads from group "Bergen" to group "Oslo"`, `w.Group("Bergen").Place()`, "p.Travel(there, d)",
			"AllowFarCalls", "The call was made here:", "travel_test.go"},
		build: failing(func(c *coast, p *sim.Process) { _ = c.berths[1].Use(p, s) }),
	},
	{
		name:    "and has only named some pairs",
		failure: []string{"p.Travel(there, d)", `such as "Oslo" to "Tromsø", have no lookahead`},
		build: func(w *sim.World) {
			c := newCoast(w, false)
			c.groups[0].LookaheadTo(c.groups[1], s)
			c.groups[1].LookaheadTo(c.groups[0], s)
			at(c.groups[0], s, "ship", func(p *sim.Process) { _ = c.berths[1].Use(p, 0) })
		},
	},
	{
		name: "a grant is released from afar", failure: []string{"grant.ReleaseAfter(p, d)", "AllowFarCalls", "travel_test.go"},
		build: failing(func(c *coast, p *sim.Process) {
			berth, _ := c.berths[0].Acquire(p)
			p.Travel(c.places[1], 10*s)
			berth.Release(p)
		}),
	},
	{
		name: "a task travels", failure: []string{`a task cannot travel or ride to group "Bergen"`, "AllowFarCalls"},
		build: failing(func(c *coast, p *sim.Process) { monitor.Go(p, "task", func(p *sim.Process) { c.sail(p, 0, 1) }) }),
	},
	{
		name:    "the closure of a client that must not be replayed travels",
		failure: []string{`"ship/once#1/boat#1"`, "marked NoRollback"},
		build: failing(func(c *coast, p *sim.Process) {
			p.Start("once", func(p *sim.Process) {
				p.Start("boat", func(p *sim.Process) { c.sail(p, 0, 1) })
			}, sim.NoRollback)
		}),
	},
	{
		name:    "a travel breaks a plain lookahead",
		failure: []string{`lookahead of 5s from group "Bergen" to group "Oslo": its travel ends only 4s after`},
		build: func(w *sim.World) {
			c := newCoast(w, false)
			w.Lookahead(5 * s)
			c.groups[0].Start("ship", func(p *sim.Process) {
				p.Travel(c.places[1], 0) // a declared client has promised nothing yet
				p.Hold(s)
				p.Travel(c.places[0], 3*s)
			})
		},
	},
}

func TestATraceHasTheSameTravelsOnEveryEngine(t *testing.T) {
	trace := func(w way) (travels []string) {
		run(t.Context(), modelOf(shipsOfEachKind(true)), kernel.Options{Trace: func(e kernel.Event) {
			if e.Kind == "travel" {
				travels = append(travels, fmt.Sprint(e.Time, " ", e.From, " ", e.To, " ", string(e.Value)))
			}
		}}, w)
		return travels
	}
	want := trace(way{mode: kernel.Sequential, sites: 1})
	if len(want) != 10 || want[0] != `0s declared Bergen {"from":"Oslo","takes":10}` {
		t.Fatalf("got %q", want)
	}
	for _, w := range ways {
		if got := trace(w); !slices.Equal(got, want) {
			t.Errorf("%+v: got %q", w, got)
		}
	}
}

// Each round is counted as it runs, replays too, as a real model must not.
func TestOnlyAnotherSiteReplaysATravellerAndOnlyFromItsSavePoint(t *testing.T) {
	const legs = 900
	var rounds atomic.Int64
	model := modelOf(func(w *sim.World) {
		c := newCoast(w, true)
		c.groups[0].Start("ship", func(p *sim.Process) {
			for round := range p.Loop(nil) {
				rounds.Add(1)
				if round == legs {
					return
				}
				p.Travel(c.places[(round+1)%3], 10*s)
				_ = c.berths[(round+1)%3].Use(p, s)
			}
		})
	})
	for _, w := range []way{
		{sites: 1, workers: 3},
		{sites: 1, workers: 3, lockstep: true},
		{sites: 1, workers: 3, mode: kernel.TimeWarp},
		{sites: 3, shuffle: 1},
	} {
		rounds.Store(0)
		r := run(t.Context(), model, kernel.Options{}, w).result.Run
		again := rounds.Load() - legs - 1
		if w.sites == 1 && (r.ClientReplays > 2 || again > 2) || w.sites > 1 && (r.ClientReplays != legs || again > 2*legs) {
			t.Errorf("%+v: %d replays repeated %d rounds", w, r.ClientReplays, again)
		}
	}
}

// In a crowd a client leaves its call for the scheduler to send, also when it has just travelled.
func TestACrowdOfTravellersChangesThreads(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		var places []sim.Place
		var tolls []monitor.Resource
		for i := range 4 {
			g := w.Group(fmt.Sprint("town", i))
			g.Route(w.Group(fmt.Sprint("town", (i+1)%4)), 10*s)
			places, tolls = append(places, g.Place()), append(tolls, monitor.NewResource(g, fmt.Sprint("toll", i), 500))
		}
		w.Group("town0").Start("depot", func(p *sim.Process) {
			for range 11_000 {
				p.Start("car", func(p *sim.Process) {
					for i := 1; i < 4; i++ {
						p.Travel(places[i], 10*s+p.Rand().ExpTime(s))
						_ = tolls[i].Use(p, s)
					}
				})
			}
		})
	})
	want := run(t.Context(), model, kernel.Options{}, way{mode: kernel.Sequential, sites: 1})
	got := run(t.Context(), model, kernel.Options{}, way{mode: kernel.TimeLock, sites: 1, workers: 2})
	if want.err != nil || got.String() != want.String() {
		t.Error(want.err, difference(got, want))
	}
}
