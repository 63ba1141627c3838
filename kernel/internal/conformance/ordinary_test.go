package conformance

import (
	"fmt"
	"net/netip"
	"runtime"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// These rows are ordinary Go whose meaning a copy, a replay or a resume could change.

// Rack empties itself when it has no spare capacity.
type Rack struct{ Slots []int }

func (r *Rack) Put(*monitor.Call) int {
	r.Slots = append(r.Slots, 1)
	if len(r.Slots) == cap(r.Slots) {
		r.Slots = r.Slots[:0]
	}
	return len(r.Slots)
}

type die struct{ Name string }

var dies = []*die{{"a"}, {"a"}}

// Press counts changeovers, by the addresses of its own dies and of the package's.
type Press struct {
	Dies   []*die `sim:"const"`
	Fitted *die
	Routes map[netip.Addr]int
	Rates  []int `sim:"const"`
	Turns  int
}

func (p *Press) Init(*monitor.Call) { p.Rates = []int{1, 2, 3} }

func (p *Press) Next(*monitor.Call) *die {
	p.Turns++
	return p.Dies[p.Turns/2%2]
}

func (p *Press) Fit(_ *monitor.Call, d *die) bool {
	changed := p.Fitted != d
	p.Fitted = d
	return changed
}

func (p *Press) Route(_ *monitor.Call, a netip.Addr) int { return p.Routes[a] + len(p.Rates) }

type byValue struct{ N int }

func (v byValue) Add(*monitor.Call) int { return v.N + 1 }

type Embedder struct{ byValue }

type Counts [2]int

func (c Counts) Add(*monitor.Call) int { return c[0] + 1 }

type Forewarned struct{ N int }

func (w Forewarned) Prologue(*monitor.Call) {}

// Counter has a large state, and entries that wait, start clients and will not be unwound.
type Counter struct {
	Busy    bool
	Waiting []int
	Served  [300]int
	Free    monitor.Cond
}

func (c *Counter) Enter(call *monitor.Call, id int) int {
	ahead := len(c.Waiting)
	if c.Busy {
		c.Waiting = append(c.Waiting, id)
		insist(func() { c.Free.Wait(call) })
		c.Waiting = c.Waiting[1:]
	}
	c.Busy = true
	c.Served[id%300]++
	call.Start("receipt", func(p *sim.Process) {
		_, _ = monitor.Sleep(p, 20*s)
		say(p, id, ahead)
	})
	return ahead
}

func (c *Counter) Leave(call *monitor.Call) {
	runtime.LockOSThread() // which does no harm between waits
	c.Busy = false
	runtime.UnlockOSThread()
	c.Free.Signal(call)
}

type car struct {
	Plate [4]int
	Trips struct {
		Count int
		Owner *car
	}
	gate monitor.Resource
	legs map[int]int
	laps int
}

func (c *car) lap(p *sim.Process) {
	_ = c.gate.Use(p, s)
	c.laps++
	c.legs[c.laps%2]++
}

func (c *car) drive(p *sim.Process) {
	for range 3 {
		c.lap(p)
	}
	for range p.Loop(nil) {
		c.lap(p)
		if c.laps == 40 {
			break
		}
	}
	say(p, c.laps, c.legs[0])
}

func newCar(w *sim.World) *car {
	return &car{gate: monitor.NewResource(w, "gate", 9), legs: map[int]int{}}
}

var ordinaryRows = []row{
	{
		name: "a state keeps its capacity", story: []string{"1s a: 1", "2s a: 0", "3s a: 1"},
		build: func(w *sim.World) { steps(w, monitor.New(w, "rack", Rack{make([]int, 0, 2)}), (*Rack).Put) },
	},
	{
		name:  "pointers into constants, addresses, and a constant that Init sets",
		story: []string{"1s a: false 45", "2s a: true 45", "3s a: false 45", "4s a: true 45"},
		build: func(w *sim.World) {
			own := []*die{{"a"}, {"a"}}
			home := netip.MustParseAddr("127.0.0.9")
			m := monitor.New(w, "press", Press{Dies: own, Fitted: own[0], Routes: map[netip.Addr]int{home: 42}})
			w.Start("a", func(p *sim.Process) {
				for range 4 {
					p.Hold(s)
					say(p, monitor.Ask(p, m, (*Press).Fit, monitor.Get(p, m, (*Press).Next)),
						monitor.Ask(p, m, (*Press).Route, home))
				}
			})
		},
	},
	{
		name: "a pointer to a package's data stays that pointer", story: []string{"12s a: 3"},
		build: func(w *sim.World) {
			gate := monitor.NewResource(w, "gate", 1)
			w.Start("a", func(p *sim.Process) {
				var state struct {
					Last    *die
					Changes int
				}
				for i := range p.Loop(&state) {
					if i == 12 {
						break
					}
					_ = gate.Use(p, s)
					if state.Last != dies[i/4%2] {
						state.Last = dies[i/4%2]
						state.Changes++
					}
				}
				say(p, state.Changes)
				p.Hold(s.Times(state.Changes))
			})
		},
	},
	{
		name:    "an embedded value receiver",
		failure: []string{"Add", "value receiver"},
		build:   func(w *sim.World) { monitor.New(w, "m", Embedder{}) },
	},
	{
		name:    "an array's value receiver",
		failure: []string{"Add", "value receiver"},
		build:   func(w *sim.World) { monitor.New(w, "m", Counts{}) },
	},
	{name: "a prologue's value receiver", failure: []string{"Prologue", "value receiver"}, build: func(w *sim.World) {
		monitor.New(w, "m", Forewarned{})
	}},
	{
		name: "a long queue in a large state", end: "finished 1m19s",
		build: func(w *sim.World) {
			m := monitor.New(w, "counter", Counter{})
			for i := range 60 {
				at(w, s.Times(i)/3, fmt.Sprint("c", i), func(p *sim.Process) {
					say(p, monitor.Ask(p, m, (*Counter).Enter, i))
					p.Hold(s)
					m.Do(p, (*Counter).Leave)
				})
			}
		},
	},
	{
		name: "a Loop's state inside the struct that it points to", story: []string{"50s a: 50 true 4"},
		build: func(w *sim.World) {
			gate := monitor.NewResource(w, "gate", 1)
			w.Start("a", func(p *sim.Process) {
				c := &car{Plate: [4]int{1, 2, 3, 4}}
				c.Trips.Owner = c
				for range p.Loop(&c.Trips) {
					_ = gate.Use(p, s)
					c.Trips.Count++
					if c.Trips.Count == 50 {
						break
					}
				}
				say(p, c.Trips.Owner.Trips.Count, c.Trips.Owner == c, c.Plate[3])
			})
		},
	},
	{
		name: "clients that are methods, and change their fields", story: []string{"40s car: 40 20", "41s parent/car#1: 40 20"},
		build: func(w *sim.World) {
			first := newCar(w)
			gate := first.gate
			w.Start("car", first.drive)
			at(w, s, "parent", func(p *sim.Process) { p.Start("car", (&car{gate: gate, legs: map[int]int{}}).drive) })
		},
	},
	{
		name: "a method beside an output is never rolled back", story: []string{"40s car: 40 20"},
		build: func(w *sim.World) {
			sim.NewOutput(w, "out", func(sim.Time, int) error { return nil })
			w.Start("car", newCar(w).drive)
		},
	},
	{
		name: "a Loop's state that build declared", end: "finished 1m10s", check: figures(map[string]float64{"seen.mean": 20.5}),
		build: func(w *sim.World) {
			gate := monitor.NewResource(w, "gate", 1)
			seen := w.Tally("seen")
			made := 0
			w.Start("source", func(p *sim.Process) {
				for range p.Loop(&made) {
					if made == 40 {
						break
					}
					_ = gate.Use(p, s)
					made++
					id := made
					p.Start("job", func(p *sim.Process) {
						p.Hold(30 * s)
						gate.Load(p)
						seen.Observe(p, float64(id))
					})
				}
			})
		},
	},
}
