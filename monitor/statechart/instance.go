package statechart

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Config is what an instance has besides its chart and its data.
type Config struct {
	// Keywords let a [Query] find the instance.
	Keywords []string
	Links    []Link
	Options  []sim.Option
}

// Start declares an instance of a chart, as the chart is now, with a copy of data.
// It enters its initial states at time 0. A malformed chart fails the build.
func Start[D any](w *sim.World, name string, chart Chart[D], data D, config Config) Component {
	world, group := (*core.Scope)(w).Open()
	p, err := compile(chart.n)
	if err != nil {
		world.Refuse(fmt.Errorf("component %q: %w", name, err))
		return Component{}
	}
	m := &machine{program: p, name: name, config: config, entries: map[*signature]*core.Entry{}, links: map[Port][]link{}}
	m.dataOf = func(state unsafe.Pointer) unsafe.Pointer { return unsafe.Pointer(&(*instance[D])(state).Data) }
	class := core.NewClass[instance[D]]()
	class.Show = func(mon *core.Monitor) any {
		s := (*instance[D])(mon.State)
		return struct {
			Active []string
			Data   D
		}{m.activePaths(&s.Status), s.Data}
	}
	m.describe(class)
	first := instance[D]{status{Entered: make([]uint64, len(p.states)), History: make([][]int, len(p.states))}, data}
	m.self = Component{world.DeclareMonitor(group, name, core.Combine(config.Options), class,
		unsafe.Pointer(&first)).Address.Monitor + 1}
	enrol(world, m)
	return m.self
}

// instance is the state of the monitor.
type instance[D any] struct {
	Status status // first, so that it can be found without knowing D
	Data   D
}

type status struct {
	// Entered has a number for each state. It is 0 if the state is not active, and otherwise the value that Entries had
	// when it was entered. A timer carries that number, and is void if the state has been left since.
	Entered []uint64
	// Entries counts how often any state has been entered.
	Entries uint64
	// History has, at the index of each history, the indexes of the states that it stands for.
	History [][]int
	Halted  bool
	// Owed are the requests that have yet to be answered.
	Owed []core.Ticket
	// Waits is the request whose reply an action waits for, if any.
	Waits wait
}

type wait struct {
	On    Component
	Event string
	Since core.Tick
}

// machine is the part of an instance that does not change after the build.
type machine struct {
	program *program
	name    string
	self    Component
	config  Config
	dataOf  func(state unsafe.Pointer) unsafe.Pointer
	entries map[*signature]*core.Entry
	timer   *core.Entry
	links   map[Port][]link
}

// alarm is the argument of a timer.
type alarm struct {
	Edge    int
	Entered uint64
}

// describe gives the instance's monitor its entries: Init, After for all timed transitions, and one for each event.
func (m *machine) describe(class *core.Class) {
	define := func(e *core.Entry, run func(*Context, *core.Message)) *core.Entry {
		body := core.Body(func(mon *core.Monitor, msg *core.Message, _ *core.Payload) {
			run(&Context{
				Call:    (*monitor.Call)(unsafe.Pointer(mon.Handle())),
				machine: m,
				monitor: mon,
				status:  (*status)(mon.State),
				data:    m.dataOf(mon.State),
			}, msg)
		})
		e.Body.Store(&body)
		return class.Add(e)
	}
	class.Init = define(&core.Entry{Name: "Init"}, func(c *Context, _ *core.Message) { c.start() })

	shape, _ := core.ShapeOf(reflect.TypeFor[alarm]())
	// due returns a timer's transition, or nil if its state has been left since the timer was set.
	due := func(s *status, timer *core.Message) *edge {
		a := core.Unpack[alarm](nil, shape, &timer.Value)
		t := m.program.edges[a.Edge]
		if !s.Halted && s.Entered[t.source.index] == a.Entered {
			return t
		}
		return nil
	}
	m.timer = define(&core.Entry{Name: "After", Arg: shape}, func(c *Context, msg *core.Message) {
		// The timer may have waited for the monitor, behind an action that then left the state.
		if t := due(c.status, msg); t != nil {
			c.react(occurrence{timer: t})
		}
	})
	m.timer.Stale = func(mon *core.Monitor, timer *core.Message) bool { return due((*status)(mon.State), timer) == nil }

	for _, event := range m.program.events {
		m.entries[event] = define(&core.Entry{
			Name:   event.name,
			Arg:    event.arg,
			Result: event.result,
			Defers: true,
		}, func(c *Context, msg *core.Message) {
			sender := Sender{from: Component{msg.Sender.Monitor + 1}}
			if msg.Kind == core.Call {
				c.status.Owed = append(c.status.Owed, msg.Ticket())
				sender.call = msg.Hash
			}
			c.react(occurrence{event: event, value: event.unpack(c.monitor.Host, &msg.Value), sender: sender})
		})
	}
	class.Awaits = func(mon *core.Monitor) (int32, string, core.Tick, bool) {
		w := (*status)(mon.State).Waits
		return w.On.index - 1, w.Event, w.Since, w.On != Component{}
	}
}

func (c *Context) setTimer(t *edge, d sim.Time) {
	timer := c.monitor.Compose(c.self.index-1, c.timer)
	core.Pack(c.monitor.Host, c.timer.Arg, &timer.Value, alarm{t.index, c.status.Entered[t.source.index]})
	c.monitor.SetTimer(timer, core.Time(d), false, t.setting)
}

// activePaths lists the active states that have none inside them.
func (m *machine) activePaths(s *status) (paths []string) {
	for _, n := range m.program.states {
		if n.isAtomic() && s.Entered[n.index] != 0 {
			paths = append(paths, n.path())
		}
	}
	return paths
}
