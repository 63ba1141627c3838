package report

import (
	"fmt"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

const s = sim.Second

func at(w *sim.World, t sim.Time, name string, body func(*sim.Process)) {
	w.Start(name, func(p *sim.Process) {
		p.Hold(t)
		body(p)
	})
}

// accountOf runs a model for 100 s, and spells out its losses.
func accountOf(t *testing.T, warmup sim.Time, build func(*sim.World)) (rows []string) {
	r := &Report{courses: map[string]*stats.Course{}}
	var h hooks.Hooks
	r.Watch(&h.Probe)
	model := sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		build(w)
		at(w, 200*s, "late", func(p *sim.Process) { p.Start("later", func(*sim.Process) {}) })
		return nil
	})
	result, err := kernel.Run(hooks.With(t.Context(), h), model, kernel.Options{Until: 100 * s, Warmup: warmup})
	if err != nil {
		t.Fatal(err)
	}
	total := r.lossesOf([]*kernel.Result{result})
	for _, l := range total.Worst {
		rows = append(rows, fmt.Sprintf("%s%s, %s: %.0f s, %v served, %v+%v+%v not, %v wait",
			l.Name, l.Entry, l.Who, l.Seconds, l.Served, l.GaveUp, l.TurnedAway, l.Interrupted, l.Waiting))
	}
	return append(rows, fmt.Sprint("idle ", total.Idle))
}

// packing has three boxes posted at 10 s to a belt with room for one. The packer takes one each 40 s.
func packing(settings ...monitor.Setting) func(*sim.World) {
	return func(w *sim.World) {
		belt := monitor.NewStore[int](w, "belt", 1, settings...)
		at(w, 10*s, "saw", func(p *sim.Process) {
			for i := range 3 {
				belt.Post(p, i)
			}
		})
		w.Start("packer", func(p *sim.Process) {
			for range p.Loop(nil) {
				_, _ = belt.Get(p)
				p.Hold(40 * s)
			}
		})
	}
}

func TestTheAccountOfLostTime(t *testing.T) {
	for name, c := range map[string]struct {
		build  func(*sim.World)
		warmup sim.Time
		want   []string
	}{
		"items count, and a worker that waits for them does not": {build: packing(), want: []string{
			"belt, items, in stock: 80 s, 3 served, 0+0+0 not, 0 wait",
			"belt, items, for room: 40 s, 3 served, 0+0+0 not, 0 wait",
			"idle 10",
		}},
		"the warm-up is left out": {build: packing(), warmup: 30 * s, want: []string{
			"belt, items, in stock: 60 s, 2 served, 0+0+0 not, 0 wait",
			"belt, items, for room: 20 s, 1 served, 0+0+0 not, 0 wait",
			"idle 0",
		}},
		"a quiet monitor is left out": {build: packing(monitor.Quiet()), want: []string{"idle 0"}},
		"one who takes two at once is no worker, and hiding changes nothing": {build: func(w *sim.World) {
			shelf := monitor.NewStore[int](w, "shelf", 5)
			at(w, 20*s, "baker", func(p *sim.Process) { shelf.Post(p, 1) })
			at(w, 0, "guest", func(p *sim.Process) {
				p.Hide()
				_, _ = shelf.Get(p)
				_, _ = shelf.Get(p)
			})
		}, want: []string{"shelf, guest: 100 s, 1 served, 0+0+0 not, 1 wait", "idle 0"}},
		"customers count, and those who leave are not served": {build: func(w *sim.World) {
			tank := monitor.NewContainer(w, "tank", 100, 5, monitor.QueueLimit(2))
			at(w, 0, "car 1", func(p *sim.Process) { _ = tank.Get(p, 9, monitor.Patience(7*s)) })
			at(w, s, "car 2", func(p *sim.Process) { _ = tank.Get(p, 9) })
			at(w, 2*s, "car 3", func(p *sim.Process) { _ = tank.Get(p, 9) })
			at(w, 21*s, "tanker", func(p *sim.Process) { _ = tank.Put(p, 4) })
			at(w, 90*s, "car 4", func(p *sim.Process) { _ = tank.Get(p, 9) })
		}, want: []string{"tank, car: 37 s, 1 served, 1+1+0 not, 1 wait", "idle 0"}},
	} {
		got := accountOf(t, c.warmup, c.build)
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestWholeStatisticsLeadAndTheRestAreCounted(t *testing.T) {
	result := &kernel.Result{Stats: map[string]kernel.Stat{"wait": {Kind: "tally"}}}
	for i := range maxOutcomes {
		result.Stats[fmt.Sprintf("arrivals[%02d]", i)] = kernel.Stat{Kind: "counter"}
		result.Stats[fmt.Sprint("zone", i)] = kernel.Stat{Kind: "counter"}
	}
	var d data
	led := d.lead(result, byInterest(result, nil, nil), false)
	if led[0] != "wait" || len(led) != maxOutcomes || d.Unled != 1 {
		t.Errorf("it leads with %q, and leaves %d", led, d.Unled)
	}
}
