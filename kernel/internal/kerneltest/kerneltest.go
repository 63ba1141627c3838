// Package kerneltest lets tests run one engine on its own, and watch it from outside virtual
// time. Its models share memory, as a real model must not. What a model itself can see is
// tested in package conformance.
package kerneltest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Model is a model with no parameters.
func Model(build func(*sim.World)) sim.AnyModel {
	return sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		build(w)
		return nil
	})
}

// Job builds a model for one checked kernel.
func Job(t testing.TB, model sim.AnyModel, engine func(*node.Kernel) node.Engine) *node.Job {
	t.Helper()
	spec := core.SpecOf(model)
	s := &settings.Settings{Mode: settings.TimeWarp, Check: true} // this mode gives any engine a core.Keeper
	s.Sites = 1
	s.SetMachines(machine.Together(1))
	world, err := core.Build(s, core.Outside{}, func(s *core.Scope) error { return spec.Build(s, spec.Params) })
	if err != nil {
		t.Fatal(err)
	}
	plan, err := place.Make(world)
	if err != nil {
		t.Fatal(err)
	}
	s.Threads = 1
	rebuild.Attach(world, spec.Params)
	return &node.Job{Settings: s, World: world, Plan: plan, NewEngine: engine}
}

// Run runs a job to its end.
func Run(t testing.TB, j *node.Job) *node.Report {
	t.Helper()
	r, err := j.Run(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// Diary records what happens, in the order of real time.
type Diary struct {
	sync.Mutex
	Lines []string
}

// Add writes a line.
func (d *Diary) Add(words ...any) {
	d.Lock()
	defer d.Unlock()
	d.Lines = append(d.Lines, strings.TrimSuffix(fmt.Sprintln(words...), "\n"))
}

// Expect fails the test unless the diary has just these lines.
func (d *Diary) Expect(t testing.TB, want ...string) {
	t.Helper()
	if !slices.Equal(d.Lines, want) {
		t.Errorf("got  %q\nwant %q", d.Lines, want)
	}
}

// Desk is a monitor that writes its callers in a diary.
type Desk struct {
	Diary *Diary `sim:"const"`
}

// Sign writes a name.
func (d *Desk) Sign(c *monitor.Call, name string) { d.Diary.Add(name, "enters at", c.Now()) }

// HareAndTortoise has two clients sign at a desk. The hare is declared first, and so runs first, but signs at 100 s.
// The tortoise signs at 1 s.
func HareAndTortoise(d *Diary) sim.AnyModel {
	return Model(func(w *sim.World) {
		desk := monitor.New(w, "desk", Desk{d})
		for i, name := range []string{"hare", "tortoise"} {
			w.Start(name, func(p *sim.Process) {
				p.Hold(sim.Second.Times(100 - 99*i))
				d.Add(name, "runs at", p.Now())
				monitor.DoWith(p, desk, (*Desk).Sign, name)
			})
		}
	})
}
