package conformance

import (
	"regexp"
	"sync/atomic"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// These rows are clients that a save point or a second run of their code would get wrong.

// round travels to the next port, and calls there.
func (c *coast) round(p *sim.Process, leg int) (port int) {
	port = (leg + 1) % 3
	p.Travel(c.places[port], 10*s)
	_ = c.berths[port].Use(p, s)
	return port
}

type bulker struct {
	Coast *coast `sim:"const"`
	Cargo []int
}

func (b *bulker) Sail(p *sim.Process) {
	for leg := range p.Loop(nil) {
		if leg == 40 {
			break
		}
		b.Coast.round(p, leg)
		b.Cargo[len(b.Cargo)-1]++
	}
	say(p, b.Cargo[len(b.Cargo)-1])
}

// tender is plain, and launches a boat from each port. The boats come back long after it has moved on.
type tender struct {
	Coast *coast `sim:"const"`
	Boats int
	Sum   sim.Counter
}

func (t *tender) Sail(p *sim.Process) {
	t.Boats += 100
	c, sum := t.Coast, t.Sum
	for leg := range p.Loop(nil) {
		if leg == 30 {
			break
		}
		port := c.round(p, leg)
		t.Boats++
		number := t.Boats
		p.Start("boat", func(p *sim.Process) {
			p.Hold(s.Times(200 - 5*leg))
			c.round(p, c.round(p, port))
			sum.Add(p, number)
		})
	}
	say(p, t.Boats)
}

// dispatcher has a state that no checkpoint can hold.
type dispatcher struct {
	Coast *coast `sim:"const"`
	Plan  strategy
	Rule  func(int) int
	Last  error
}

func (d *dispatcher) Order(c *monitor.Call, n int) {
	coast := d.Coast
	load := d.Rule(int(d.Plan.steer(truth(d.Last == errAground))))
	d.Last = errAground
	d.Rule = func(x int) int { return x + n }
	c.Start("lorry", func(p *sim.Process) {
		coast.round(p, 0)
		say(p, load)
	})
}

// launcher starts travellers from an entry that never ends.
type launcher struct {
	Coast *coast `sim:"const"`
	Sum   sim.Counter
}

func (l *launcher) Init(c *monitor.Call) {
	coast, sum := l.Coast, l.Sum
	for i := range 100 {
		c.Hold(s)
		c.Start("boat", func(p *sim.Process) {
			coast.round(p, 0)
			sum.Add(p, i)
		})
	}
}

var ownedRows = []row{
	{
		name: "a Loop's state points into the build's table, also by a map's keys", story: []string{"7m20s ship: 13 14 true"},
		build: func(w *sim.World) {
			c := newCoast(w, true)
			table := []*berth{{9}, {9}, {9}}
			zone := time.FixedZone("ours", 3600)
			c.groups[0].Start("ship", func(p *sim.Process) {
				state := struct {
					home    *berth
					returns int
					calls   map[*berth]int
					when    time.Time
				}{calls: map[*berth]int{}}
				for leg := range p.Loop(&state) {
					if leg == 40 {
						break
					}
					at := table[c.round(p, leg)]
					state.calls[at]++
					if state.home == nil {
						state.when = time.Unix(0, 0).In(zone)
						state.home = at
					} else if at == state.home {
						state.returns++
					}
				}
				say(p, state.returns, state.calls[table[1]], state.when.Location() == zone)
			})
		},
	},
	{
		name: "a Loop's state holds an error and a strategy", story: []string{"7m20s ship: true 40"},
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[0].Start("ship", func(p *sim.Process) {
				var state struct {
					last error
					plan strategy
				}
				for leg := range p.Loop(&state) {
					if leg == 0 {
						state.last = errAground
						state.plan = new(bold)
					} else if leg == 40 {
						break
					} else {
						state.plan.steer(0)
					}
					c.round(p, leg)
				}
				say(p, state.last == errAground, state.plan.steer(0))
			})
		},
	},
	{
		name: "a child's large receiver keeps its cargo", story: []string{"7m20s fleet/ship#1: 40"},
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[0].Start("fleet", func(p *sim.Process) { p.Start("ship", (&bulker{c, make([]int, 5000)}).Sail) })
		},
	},
	{
		name: "boats come to a site where their maker has jumped over their starts", story: []string{"5m30s tender: 130"},
		check: figures(map[string]float64{"sum.value": 30*100 + 30*31/2}),
		build: func(w *sim.World) {
			c := newCoast(w, true)
			c.groups[0].Start("tender", (&tender{Coast: c, Sum: w.Counter("sum")}).Sail)
		},
	},
	{
		name: "a monitor with a strategy, a function and an error starts travellers", story: lines(`
			12s depot/lorry#1: 2
			13s depot/lorry#2: 13
			14s depot/lorry#3: 24`),
		build: func(w *sim.World) {
			c := newCoast(w, true)
			depot := monitor.New(c.groups[0], "depot", dispatcher{
				Coast: c,
				Plan:  new(bold),
				Rule:  func(x int) int { return 2 * x },
			})
			c.groups[0].Start("orders", func(p *sim.Process) {
				for i := range 3 {
					p.Hold(s)
					monitor.DoWith(p, depot, (*dispatcher).Order, 10*(i+1))
				}
			})
		},
	},
	{
		name: "an entry that goes on starting travellers", check: figures(map[string]float64{"sum.value": 99 * 100 / 2}),
		build: func(w *sim.World) {
			c := newCoast(w, true)
			monitor.New(c.groups[0], "slip", launcher{c, w.Counter("sum")})
		},
	},
}

// Only vet can see a captured variable, and it then has Time Warp roll no client back.
func TestAVariableThatTheBuildMadeForOneClientIsRight(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		c, km := newCoast(w, true), 0
		c.groups[0].Start("ship", func(p *sim.Process) {
			for leg := range 40 {
				c.round(p, leg)
				km += 7
			}
			say(p, km)
		})
	})
	want := run(t.Context(), model, kernel.Options{}, way{mode: kernel.Sequential, sites: 1})
	row{story: []string{"7m20s ship: 280"}}.expect(t, want)
	for i, w := range ways {
		saving := savingWays[i%len(savingWays)]
		for _, each := range []*way{&w, &saving} {
			if each.mode == kernel.TimeWarp {
				each.vetting = &settings.Vetting{ClientsStand: true}
			}
		}
		got := run(t.Context(), model, kernel.Options{}, w)
		if got.String() != want.String() {
			t.Fatalf("%+v\n%s", w, difference(got, want))
		}
		resumeFromCheckpoints(t, model, kernel.Options{}, want, saving, w, new(archive))
	}
}

// The lines are counted as they run, as a real model must not.
func TestEachSiteRunsATravellerAndItsMakerOnce(t *testing.T) {
	const legs, cars = 300, 200
	var sailed, started atomic.Int64
	model := modelOf(func(w *sim.World) {
		c := newCoast(w, true)
		c.groups[0].Start("bus", func(p *sim.Process) {
			for leg := range legs {
				sailed.Add(1)
				c.round(p, leg)
			}
		})
		c.groups[0].Start("source", func(p *sim.Process) {
			for i := range cars {
				_ = c.berths[0].Use(p, s)
				started.Add(1)
				p.Start("car", func(p *sim.Process) {
					p.Hold(s.Times(i % 7 * 3)) // they overtake each other
					c.round(p, c.round(p, 0))
				})
			}
		})
	})
	for _, w := range []way{{sites: 3, shuffle: 1}, {sites: 3, shuffle: 2, hostile: 1}, {sites: 3}} {
		sailed.Store(0)
		started.Store(0)
		got := run(t.Context(), model, kernel.Options{}, w)
		if got.err != nil || sailed.Load() > 3*legs || started.Load() > 3*cars {
			t.Errorf("%+v: %d legs were sailed, and %d cars started: %v", w, sailed.Load(), started.Load(), got.err)
		}
	}
}

func TestASiteFreesTheStacksOfTravellersThatHaveEnded(t *testing.T) {
	const cars = 20_000
	var stacks, most atomic.Int64
	model := modelOf(func(w *sim.World) {
		c := newCoast(w, true)
		c.groups[0].Start("source", func(p *sim.Process) {
			for i := range p.Loop(nil) {
				if i == cars {
					return
				}
				_ = c.berths[0].Use(p, s)
				p.Start("car", func(p *sim.Process) {
					most.Store(max(most.Load(), stacks.Add(1)))
					defer stacks.Add(-1)
					c.round(p, 0)
				})
			}
		})
	})
	follow := func(invitation []byte, transport link.Transport) {
		_ = hooks.Follow(t.Context(), model, invitation, transport)
	}
	cluster, wait := link.InProcess(2, follow)
	ctx := hooks.With(t.Context(), hooks.Hooks{Cluster: cluster})
	r, err := kernel.Run(ctx, model, kernel.Options{Workers: 1, Place: map[string]int{"Oslo": 0, "Bergen": 1, "Tromsø": 1}})
	wait()
	if err != nil || r.Run.ClientReplays != cars || most.Load() > cars/8 || stacks.Load() != 0 {
		t.Errorf("there were up to %d stacks, and %d are left: %v", most.Load(), stacks.Load(), err)
	}
}

func TestALoopWithNoSavePointsIsNamedOnceWithItsField(t *testing.T) {
	var warnings []string
	model := ownedRows[0].toModel()
	follow := func(invitation []byte, transport link.Transport) {
		_ = hooks.Follow(t.Context(), model, invitation, transport)
	}
	cluster, wait := link.InProcess(3, follow)
	defer wait()
	ctx := hooks.With(t.Context(), hooks.Hooks{Cluster: cluster, Warn: func(text string) {
		warnings = append(warnings, text)
	}})
	_, err := kernel.Run(ctx, model, kernel.Options{Place: map[string]int{"Oslo": 0, "Bergen": 1, "Tromsø": 2}})
	want := regexp.MustCompile(`the Loop at owned_test.go:\d+ has no save points.* the field ‘home’ .* keep an index`)
	if err != nil || len(warnings) != 1 || !want.MatchString(warnings[0]) {
		t.Errorf("got %q, %v", warnings, err)
	}
}
