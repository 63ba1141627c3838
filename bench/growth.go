package main

import (
	"fmt"
	"strings"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type growthParams struct {
	Shape string
	Size  int
}

// growth is a family of models, each with one thing that can be made ten times as large.
var growth = sim.NewModel("growth", growthParams{"map", 1000}, func(w *sim.World, cfg growthParams) error {
	build, ok := shapes[cfg.Shape]
	if !ok {
		build, ok = queues[cfg.Shape]
	}
	if !ok {
		build, ok = journeys[cfg.Shape]
	}
	if !ok {
		return fmt.Errorf("there is no shape %q", cfg.Shape)
	}
	build(w, cfg.Size)
	return nil
})

// Register has states of any size.
type Register struct {
	Names map[int]bool
	Seats []int
}

// Sign adds a name.
func (r *Register) Sign(_ *monitor.Call, name int) { r.Names[name] = true }

// Sit uses a seat.
func (r *Register) Sit(_ *monitor.Call, n int) { r.Seats[n%len(r.Seats)]++ }

// Counter serves one at a time, and lists those who wait.
type Counter struct {
	Line []int
	Turn monitor.Cond
}

// Join waits for the head of the line.
func (k *Counter) Join(c *monitor.Call, who int) {
	k.Line = append(k.Line, who)
	if len(k.Line) > 1 {
		k.Turn.Wait(c)
	}
}

// Done leaves the line.
func (k *Counter) Done(c *monitor.Call) {
	k.Line = k.Line[1:]
	k.Turn.Signal(c)
}

// Clock has an entry that never ends.
type Clock struct{ Bell monitor.Cond }

// Init waits a second at a time.
func (k *Clock) Init(c *monitor.Call) {
	for {
		k.Bell.WaitFor(c, sim.Second)
	}
}

// everySecond starts a client that does something n times.
func everySecond(w *sim.World, n int, do func(p *sim.Process, i int)) {
	w.Start("driver", func(p *sim.Process) {
		for i := range p.Loop(nil) {
			if i == n {
				return
			}
			p.Hold(sim.Second)
			do(p, i)
		}
	})
}

// atOnce starts n clients at time 0.
func atOnce(w *sim.World, n int, live func(p *sim.Process, i int)) {
	w.Start("doors", func(p *sim.Process) {
		for i := range n {
			p.Start("visitor", func(p *sim.Process) { live(p, i) })
		}
	})
}

// shapes are the growth models in which a state, a log or a crowd has the size n. See also queues and journeys.
var shapes = map[string]func(w *sim.World, n int){
	"map": func(w *sim.World, n int) {
		r := monitor.New(w, "register", Register{Names: map[int]bool{}})
		everySecond(w, n, func(p *sim.Process, i int) { monitor.DoWith(p, r, (*Register).Sign, i) })
	},
	"slice": func(w *sim.World, n int) {
		r := monitor.New(w, "register", Register{Seats: make([]int, n)})
		everySecond(w, 100_000, func(p *sim.Process, i int) { monitor.DoWith(p, r, (*Register).Sit, i) })
	},
	"line": func(w *sim.World, n int) {
		k := monitor.New(w, "counter", Counter{})
		atOnce(w, n, func(p *sim.Process, i int) {
			monitor.DoWith(p, k, (*Counter).Join, i)
			p.Hold(sim.Second)
			k.Do(p, (*Counter).Done)
		})
	},
	"posts": func(w *sim.World, n int) {
		r := monitor.New(w, "register", Register{Seats: make([]int, 1)})
		everySecond(w, n, func(p *sim.Process, i int) { monitor.PostWith(p, r, sim.Second, (*Register).Sit, i) })
		w.Lookahead(sim.Second)
	},
	"entry": func(w *sim.World, n int) {
		monitor.New(w, "clock", Clock{})
		w.Until(sim.Second.Times(n))
	},
	"sleepers": func(w *sim.World, n int) {
		r := monitor.New(w, "register", Register{Seats: make([]int, 1)})
		everySecond(w, 100, func(p *sim.Process, i int) { monitor.DoWith(p, r, (*Register).Sit, i) })
		atOnce(w, n, func(p *sim.Process, i int) {
			p.Hold(100 * sim.Second)
			monitor.DoWith(p, r, (*Register).Sit, i)
		})
	},
}

// sized returns the name and parameters of one growth model.
func sized(shape string, size int) string {
	return fmt.Sprintf("growth --set shape=%s --set size=%d", shape, size)
}

// growthRows make each shape ten times as large, under checkpoints or Time Warp, which both keep copies of it.
// The time may then grow to 14 times as much.
func (b *bench) growthRows() (all []comparison) {
	const saving, budget = one + " --checkpoint saved", 16
	warping := fmt.Sprintf("%s%s --memory %dMiB", two, warp, budget/2)
	allowed := func(_ float64, r *kernel.Result) float64 { return 2*mib(0, r) + budget }
	for _, c := range []struct {
		title, shape string
		size         int
		how          string
	}{
		{"a map that grows, with checkpoints", "map", 10_000, saving},
		{"a map that grows, Time Warp", "map", 10_000, warping},
		{"a long slice, with checkpoints", "slice", 10_000, saving},
		{"a long slice, Time Warp", "slice", 10_000, warping},
		{"waiting entries, with checkpoints", "line", 1000, saving},
		{"waiting entries, Time Warp", "line", 1000, warping},
		{"a client that only posts, Time Warp", "posts", 300_000, warping},
		{"an entry that never ends, Time Warp", "entry", 50_000, warping},
	} {
		large := b.benchModel(sized(c.shape, 10*c.size), c.how)
		all = append(all,
			cost("Growth in time: "+c.title, large, named("a tenth the size", b.benchModel(sized(c.shape, c.size), c.how)), "s",
				14),
			cost("Growth in memory: "+c.title, large.reading("", mib),
				b.benchModel(sized(c.shape, 10*c.size), one).reading("twice a plain run, and the budget", allowed), "MiB", 1))
	}
	resumed := func(size int) side {
		s := b.benchModel(sized("sleepers", size), "")
		s.before = append(s.argv[1:], strings.Fields("--pace 50 --checkpoint saved --checkpoint-every 500ms")...)
		s.argv = append(s.argv[:1:1], "resume", "--json", "--workers", "1", "saved")
		return s
	}
	return append(all, cost("Growth in time: resuming many clients",
		resumed(30_000), named("a tenth the size", resumed(3000)), "s", 14))
}
