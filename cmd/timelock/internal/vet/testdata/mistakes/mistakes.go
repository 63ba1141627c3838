package mistakes // want package:"code"

import (
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type P = sim.Process

type Till struct {
	Prices  map[string]int `sim:"const"`
	Drawers []int
	Bell    monitor.Cond
}

func (t *Till) Reprice(*monitor.Call) { t.Prices["tea"]++ } // want "Prices.*changes after build"

func (t *Till) Keep(c *monitor.Call) int {
	drawer := &t.Drawers[0] // want "drawer. points into the monitor's state"
	t.Bell.Wait(c)
	*drawer++
	return t.Drawers[0]
}

func (t *Till) pause(c *monitor.Call) { c.Hold(sim.Second) }

func (t *Till) KeepAll(c *monitor.Call) {
	all := t.Drawers // want "all. points into"
	for range 2 {
		all[0]++
		t.pause(c)
	}
}

type Params struct{ Service sim.Time }

type line struct{ ids []int }

func (l *line) push(id int) { l.ids = append(l.ids, id) } // want "l.ids. carries over"

func names(m map[string]int) (all []string) {
	for name := range m { // want "m. is ranged over"
		all = append(all, name)
	}
	return all
}

var Model = sim.NewModel("m", Params{Service: 90}, func(w *sim.World, cfg Params) error { // want "90. is a duration with no unit"
	monitor.New(w, "till", Till{Prices: map[string]int{}})
	desk, seen := monitor.NewResource(w, "desk", 1), w.Tally("seen")
	small := monitor.NewResource(w, "small", 1, monitor.QueueLimit(1))
	stock := map[string]int{}
	if _, err := os.Create("log.csv"); err != nil { // want "os.Create. makes a file"
		return err
	}
	for name := range stock { // want "stock. is ranged over"
		w.Start(name, func(*P) {})
	}
	w.Start("loops", func(p *P) {
		n, kept := 0, 0
		var waiting line
		for range p.Loop(&kept) {
			n++ // want "n. carries over between the rounds of the Loop"
			kept++
			waiting.push(n)
		}
	})
	total := 0
	w.Start("owner", func(p *P) {
		for range p.Loop(nil) {
			total++ // want "total. carries over"
		}
	})
	w.Start("habits", func(p *P) {
		p.Hold(5)                                     // want "5. is a duration with no unit"
		p.Hold(p.Rand().ExpTime(sim.Time(2 * 30)))    // want "is a duration with no unit"
		seen.Observe(p, float64(time.Now().Second())) // want "reads the wall clock"
		time.Sleep(time.Second)                       // want "waits in real time"
		seen.Observe(p, rand.Float64())               // want "draws from a stream"
		seen.Observe(p, distuv.UnitNormal.Rand())     // want "has no Src"
		runtime.LockOSThread()                        // want "ends the whole process"
		go func() {}()                                // want "starts a goroutine that" "which may run at any time"
		p.Hold(sim.Second.Times(len(names(stock)[0])))
		keys := slices.Collect(maps.Keys(stock)) // want "is collected in an order"
		for _, n := range stock {                // want "stock. is ranged over"
			p.Hold(sim.Second.Times(n + len(keys)))
		}
	})
	w.Start("requests", func(p *P) {
		desk.Use(p, sim.Second, monitor.Patience(sim.Second)) // want "its error is ignored"
		small.Use(p, sim.Second)                              // want "its error is ignored"
		first, _ := desk.Acquire(p, monitor.Patience(0))      // want "its error is ignored"
		first.Release(p)
		grant, err := desk.Acquire(p) // want "not released on some path"
		if errors.Is(err, monitor.ErrTimeout) || p.Now() > sim.Day {
			return
		}
		grant.Release(p)
		desk.Acquire(p) // want "not released on some path"
	})
	there := w.Group("there").Place()
	monitor.NewTask(w, "task", func(p *P) { p.Travel(there, sim.Hour) }) // it may, where no promise is in the way
	w.Start("ship", func(p *P) {
		p.Travel(there, 12) // want "no unit"
		grant, _ := desk.Acquire(p)
		defer grant.Release(p)
		p.Travel(there, sim.Hour) // want "release is deferred"
	})
	return nil
})

type truck struct{ Trips, Load int }

type ticket struct{ Done func() }

var Copies = sim.NewModel("m", 0, func(w *sim.World, _ int) error {
	yard := monitor.NewStore[*truck](w, "yard", 9)
	monitor.NewStore[[]ticket](w, "tickets", 9) // want "cannot cross sites.*Done is a function"
	w.Start("boss", func(p *P) {
		t := &truck{}
		yard.Put(p, t)
		p.Hold(sim.Day.Times(t.Trips)) // want "t.Trips. is read here as it was sent"
		other := &truck{Load: 1}
		yard.Put(p, other)
		other.Load = 2 // want "other.Load. is changed in a copy"
	})
	w.Start("driver", func(p *P) {
		t, _ := yard.Get(p)
		t.Trips++
		yard.Put(p, t)
		lost, _ := yard.Get(p)
		lost.Load++ // want "lost.Load. is changed in a copy"
	})
	return nil
})
