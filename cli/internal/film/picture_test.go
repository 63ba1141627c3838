package film

import (
	"fmt"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func TestAStoreIsOneBoxWithItsStockAndAWayOut(t *testing.T) {
	sc := shoot(t, New(), kernel.Options{}, func(w *sim.World) {
		shelf := monitor.NewStore[int](w, "shelf", 5)
		at(w, 0, "guest 1", func(p *sim.Process) { _, _ = shelf.Get(p, monitor.Patience(s)) })
		at(w, 2*s, "baker", func(p *sim.Process) {
			for range 3 {
				_ = shelf.Put(p, shelf.Len(p))
			}
		})
		at(w, 4*s, "guest 2", func(p *sim.Process) { _, _ = shelf.Get(p) })
	})
	n := sc.Nodes[0]
	got := fmt.Sprint(len(sc.Nodes), n.Entry == "", n.Room, n.Left, n.Stock.Points, sc.Links)
	if got != "1 true 5 1 [[0 0] [2 3] [4 2]] [[0 -1 2 0 0] [-1 0 1 1 0]]" {
		t.Error(got)
	}
}

func TestUnitsAreOffShiftThoughNobodyCalls(t *testing.T) {
	shifts := monitor.Shifts(sim.Forever, monitor.Shift{From: 0, Capacity: 1}, monitor.Shift{From: 5 * s, Capacity: 0})
	sc := shoot(t, New(), kernel.Options{}, func(w *sim.World) {
		desk := monitor.NewResource(w, "desk", 1, shifts)
		units := []monitor.Unit[int]{{Name: "a"}, {Name: "b", Settings: []monitor.Setting{shifts}}}
		crew := monitor.NewPool(w, "crew", units, monitor.Rules[int, int]{})
		at(w, 0, "job", func(p *sim.Process) {
			_ = desk.Use(p, s)
			_, _ = crew.Use(p, 0, s)
			p.Hold(6 * s)
			desk.SetCapacity(p, 3)
			_ = desk.Use(p, s)
		})
	})
	got := fmt.Sprint(sc.Nodes[0].Duty, sc.Nodes[0].Units, sc.Nodes[1].Duty)
	if got != "[[0 1] [5 0] [8 3]] 3 [[0 2] [5 1 2]]" {
		t.Error(got)
	}
}

func TestAGaugeHasTheWarmUpToo(t *testing.T) {
	sc := shoot(t, New(), kernel.Options{Warmup: 10 * s}, func(w *sim.World) {
		inside := w.Level("inside")
		desk := monitor.NewResource(w, "desk", 9)
		for i := range 2 {
			at(w, s.Times(i+1), fmt.Sprint("guest ", i), func(p *sim.Process) {
				inside.Add(p, 1)
				_ = desk.Use(p, 20*s)
				inside.Add(p, -1)
			})
		}
	})
	got := fmt.Sprint(sc.Gauges[0].Name, sc.Gauges[0].Points)
	if got != "inside[[0 0] [1 1] [2 2] [21 1] [22 0]]" {
		t.Error(got)
	}
}

func TestANamedClientIsFollowedWhenTheFilmIsFull(t *testing.T) {
	f := New("customer#900", "customer#9999999")
	f.room = 20_000
	sc := shoot(t, f, kernel.Options{Until: 1000 * s}, shop(5*s))
	all := told(sc)
	cutShort := slices.IndexFunc(sc.Stories, func(st Story) bool { return st.Until != nil })
	last := len(all) - 1
	if all[last] != "door/customer#900: holds seats 899-904" || cutShort < 0 || sc.Stories[last].Until != nil {
		t.Errorf("the last story is %q, and story %d is the first that is cut short", all[last], cutShort)
	}
	if !slices.Equal(f.Unmet(), []string{"customer#9999999"}) {
		t.Error(f.Unmet())
	}
}
