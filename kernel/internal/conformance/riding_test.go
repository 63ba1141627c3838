package conformance

import (
	"fmt"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// service is a coast with a stop in the first two ports. A rider's value is the index of its port.
type service struct {
	*coast
	stops [2]monitor.Stop[int]
	ferry monitor.Vehicle[int]
}

func newService(w *sim.World, capacity int, settings ...monitor.Setting) *service {
	v := &service{coast: newCoast(w, true), ferry: monitor.NewVehicle[int](w, "ferry", capacity)}
	for i := range v.stops {
		v.stops[i] = monitor.NewStop[int](v.groups[i], fmt.Sprint("stop", i), settings...)
	}
	return v
}

// rider declares a client that comes to the first stop at a time, and says where it gets to.
func (v *service) rider(name string, comes sim.Time, to int, terms ...monitor.Term) {
	at(v.groups[0], comes, name, func(p *sim.Process) {
		err := v.stops[0].Ride(p, to, terms...)
		here := slices.Index(v.places[:], p.Place())
		say(p, "in", here, err, v.berths[here].Load(p).Capacity) // the call shows that it really is there
	})
}

func is(port int) func(int) bool { return func(to int) bool { return to == port } }

var ridingRows = []row{
	{
		name: "a ferry takes riders by priority, size and destination, and sets each down",
		build: func(w *sim.World) {
			v := newService(w, 4)
			v.rider("van", s, 1, monitor.Units(2))
			v.rider("lorry", 2*s, 1, monitor.Units(3))
			v.rider("lost", 2*s, 7, monitor.Patience(20*s))
			v.rider("car", 3*s, 2)
			v.rider("doctor", 4*s, 2, monitor.Priority(1))
			v.rider("late", 4*s, 1)
			at(v.groups[0], 5*s, "ferry", func(p *sim.Process) {
				for call := range p.Loop(nil) {
					port := call % 3
					v.ferry.SetDown(p, is(port))
					if port == 0 {
						taken, err := v.ferry.Board(p, v.stops[0], func(to int) bool { return to < 3 })
						say(p, taken, err, v.stops[0].Len(p))
					}
					if call == 6 {
						break
					}
					p.Travel(v.places[(port+1)%3], 10*s)
				}
			})
		},
		story: lines(`
			5s ferry: [2 1 2] <nil> 3
			15s van: in 1 <nil> 1
			22s lost: in 0 patience ran out 1
			25s car: in 2 <nil> 1
			25s doctor: in 2 <nil> 1
			35s ferry: [1 1] <nil> 0
			45s lorry: in 1 <nil> 1
			45s late: in 1 <nil> 1
			1m5s ferry: [] <nil> 0`),
		end: "finished 1m5s",
		check: func(t *testing.T, r *kernel.Result) {
			figures(map[string]float64{
				"stop0.left_behind.value": 2, "stop0.wait.count": 5, "stop0.wait.mean": (4 + 33 + 2 + 1 + 31) / 5.0,
				"ferry.load.count": 6, "ferry.load.mean": (4 + 2 + 4) / 6.0, "ferry.aboard.mean": 100 / 65.0,
			})(t, r)
			if q := r.Queues["stop0"]; q.GaveUp != 1 || q.Waiting != 0 {
				t.Errorf("got %+v", q)
			}
		},
	},
	{
		name: "riders go off course with their vehicle, by legs of no time too, and are set down when it ends",
		build: func(w *sim.World) {
			v := newService(w, 9)
			v.groups[0].Route(v.groups[2], 0)
			v.groups[2].Route(v.groups[0], 0)
			v.rider("a", 0, 1)
			v.rider("b", 0, 1)
			at(v.groups[0], s, "ferry", func(p *sim.Process) {
				_, _ = v.ferry.Board(p, v.stops[0], nil)
				for leg := range 5 {
					p.Travel(v.places[2-leg%2*2], 0)
				}
				p.Travel(v.places[2], 3*s)
				say(p, v.ferry.Riders(p))
			})
		},
		story: lines("4s ferry: [1 1]\n4s a: in 2 <nil> 1\n4s b: in 2 <nil> 1"),
	},
	{
		name: "taxis wait for a fare in their order, whether or not they have a rule",
		build: func(w *sim.World) {
			v := newService(w, 4)
			taxi := func(name string, comes sim.Time, rule func(int) bool, terms ...monitor.Term) {
				at(v.groups[0], comes, name, func(p *sim.Process) {
					taken, err := v.ferry.Board(p, v.stops[0], rule, append(terms, monitor.AtMost(1))...)
					say(p, taken, err)
					p.Travel(v.places[1], 10*s)
				})
			}
			taxi("third", 3*s, nil, monitor.Patience(sim.Forever))
			taxi("second", 2*s, is(1), monitor.Patience(sim.Forever))
			taxi("first", s, is(2), monitor.Patience(8*s))
			taxi("hasty", s, nil, monitor.Patience(0))
			taxi("limousine", 4*s, is(3), monitor.Patience(sim.Hour), monitor.Priority(1))
			v.rider("a", 5*s, 1, monitor.Patience(0))
			v.rider("b", 6*s, 3)
			v.rider("c", 7*s, 1)
			v.rider("d", 8*s, 1, monitor.Patience(0))
		},
		story: lines(`
			1s hasty: [] patience ran out
			5s second: [1] <nil>
			6s limousine: [3] <nil>
			7s third: [1] <nil>
			8s d: in 0 patience ran out 1
			9s first: [] patience ran out
			15s a: in 1 <nil> 1
			16s b: in 1 <nil> 1
			17s c: in 1 <nil> 1`),
		check: figures(map[string]float64{"stop0.left_behind.value": 0}),
	},
	{
		name: "a stop has a queue limit, and one who is left behind twice counts once",
		build: func(w *sim.World) {
			v := newService(w, 1, monitor.QueueLimit(3))
			for i := range 4 {
				v.rider(fmt.Sprint("r", i), 0, 1)
			}
			for i := range 2 {
				at(v.groups[0], sim.Time(i+1)*s, fmt.Sprint("ferry", i), func(p *sim.Process) {
					_, _ = v.ferry.Board(p, v.stops[0], nil)
					_, _ = v.ferry.Board(p, v.stops[0], is(1))
				})
			}
		},
		story: lines("0s r3: in 0 the queue is full 1\n1s r0: in 0 <nil> 1\n2s r1: in 0 <nil> 1"),
		end:   "deadlock 2s",
		check: figures(map[string]float64{"stop0.left_behind.value": 2}),
	},
	{
		name: "a coach rides a ferry with its passengers, beside those in the saloon",
		build: func(w *sim.World) {
			v := newService(w, 1)
			coach := monitor.NewVehicle[int](w, "coach", 50)
			saloon := monitor.NewVehicle[[]string](w, "saloon", monitor.Unlimited, monitor.Quiet())
			gangway := monitor.NewStop[[]string](v.groups[0], "gangway")
			ramp := monitor.NewStop[int](v.groups[0], "ramp")
			v.rider("passenger", 0, 2)
			v.groups[0].Start("walker", func(p *sim.Process) { say(p, gangway.Ride(p, []string{"bag", "dog"})) })
			at(v.groups[0], s, "coach", func(p *sim.Process) {
				_, _ = coach.Board(p, v.stops[0], nil)
				_ = ramp.Ride(p, 1)
				p.Travel(v.places[2], 10*s)
				coach.SetDown(p, nil)
			})
			at(v.groups[0], 2*s, "ferry", func(p *sim.Process) {
				_, _ = v.ferry.Board(p, ramp, nil)
				_, _ = saloon.Board(p, gangway, nil)
				p.Travel(v.places[1], 10*s)
				v.ferry.SetDown(p, nil)
				p.Hold(s)
				say(p, saloon.SetDown(p, nil))
			})
		},
		story: lines("13s ferry: [[bag dog]]\n13s walker: <nil>\n22s passenger: in 2 <nil> 1"),
	},
	{
		name: "a lift needs no groups, and a task is interrupted at the stop but not on its ride",
		build: func(w *sim.World) {
			lobby := monitor.NewStop[int](w, "lobby")
			lift := monitor.NewVehicle[int](w, "lift", 2)
			guest := monitor.NewTask(w, "guest", func(p *sim.Process) {
				say(p, lobby.Ride(p, 3))
				say(p, lobby.Ride(p, 3))
				say(p, lobby.Ride(p, 3))
			})
			car := monitor.NewTask(w, "car", func(p *sim.Process) {
				_, err := lift.Board(p, lobby, is(4), monitor.Patience(sim.Forever))
				say(p, err)
				_, _ = lift.Board(p, lobby, is(3))
				p.Hold(5 * s)
				lift.SetDown(p, is(3))
			})
			at(w, s, "porter", func(p *sim.Process) {
				for _, t := range []monitor.Task{guest, car, guest} {
					t.Interrupt(p, "call")
					p.Hold(s)
				}
			})
		},
		story: lines("1s guest: interrupted: call\n2s car: interrupted: call\n7s guest: <nil>\n7s guest: interrupted: call"),
	},
	{
		name:    "a rider waits at a stop that is elsewhere",
		failure: []string{`it is in group "Oslo", and the stop "stop1" is in group "Bergen"`},
		build: func(w *sim.World) {
			v := newService(w, 1)
			v.groups[0].Start("rider", func(p *sim.Process) { _ = v.stops[1].Ride(p, 0) })
		},
	},
	{
		name: "a vehicle's rule lets time pass", failure: []string{"it may only judge"},
		build: func(w *sim.World) {
			v := newService(w, 1)
			v.rider("rider", 0, 1)
			at(v.groups[0], s, "ferry", func(p *sim.Process) {
				_, _ = v.ferry.Board(p, v.stops[0], func(int) bool {
					p.Hold(s)
					return true
				})
			})
		},
	},
	{
		name: "a vehicle, and not its rider, is blamed for a leg that is too quick", failure: []string{`"ferry" at 1s: travelled`},
		build: func(w *sim.World) {
			v := newService(w, 1)
			v.rider("rider", 0, 1)
			at(v.groups[0], s, "ferry", func(p *sim.Process) {
				_, _ = v.ferry.Board(p, v.stops[0], nil)
				p.Travel(v.places[1], s)
			})
		},
	},
	{
		name: "or for one that is quicker than a plain lookahead", failure: []string{`"bus" at 9s: a vehicle's travel must itself take`},
		build: func(w *sim.World) {
			c := newCoast(w, false)
			w.Lookahead(5 * s)
			stop := monitor.NewStop[int](c.groups[0], "stop")
			bus := monitor.NewVehicle[int](w, "bus", 1)
			c.groups[0].Start("bus", func(p *sim.Process) {
				_, _ = bus.Board(p, stop, nil)
				p.Hold(9 * s)
				p.Travel(c.places[1], s)
			})
		},
	},
	{
		name: "a Board that does not wait leaves an interrupt for the next wait",
		build: func(w *sim.World) {
			v := newService(w, 1)
			v.rider("rider", 0, 1)
			at(v.groups[0], s, "choosy", func(p *sim.Process) { _, _ = v.ferry.Board(p, v.stops[0], is(2)) })
			task := monitor.NewTask(v.groups[0], "task", func(p *sim.Process) {
				p.Hold(s)
				taken, err := v.ferry.Board(p, v.stops[0], nil)
				_, later := monitor.Sleep(p, s)
				say(p, taken, err, later)
			})
			v.groups[0].Start("boss", func(p *sim.Process) { task.Interrupt(p, "x") })
		},
		story: lines("1s task: [1] <nil> interrupted: x\n1s rider: in 0 <nil> 1"),
	},
	{
		name: "a rule is asked about each rider in turn, and so can count",
		build: func(w *sim.World) {
			v := newService(w, 9)
			for i := range 4 {
				v.rider(fmt.Sprint("r", i), 0, i/3, monitor.Patience(2*s))
			}
			at(v.groups[0], s, "ferry", func(p *sim.Process) {
				asked := 0
				taken, _ := v.ferry.Board(p, v.stops[0], func(int) bool {
					asked++
					return asked <= 2
				})
				say(p, taken, asked)
			})
		},
		story: lines(`
			1s ferry: [0 0] 4
			1s r0: in 0 <nil> 1
			1s r1: in 0 <nil> 1
			2s r2: in 0 patience ran out 1
			2s r3: in 0 patience ran out 1`),
	},
	{
		name: "a rider's value has a pointer", failure: []string{`"stop": a rider's value, of type []*int, has a pointer`},
		build: func(w *sim.World) { monitor.NewStop[[]*int](w, "stop") },
	},
}
