// Package fab is a semiconductor factory, on the tables of the SMT2020 testbed (Kopp, Hassoun, Kalir and
// Mönch, 2020). Each family of tools is a pool. It leaves out the limits on queue times, and a setup's shortest run.
package fab

import (
	"math"
	"strings"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type params struct {
	Data string `help:"folder with the testbed's tables"`
}

// wafers is the number of wafers in a lot.
const wafers = 25

// job is what a lot asks of a family.
type job struct {
	// Tool is the number, from 1, of the only tool that will do, or 0 if any will.
	Tool      int
	Setup     string
	SetupTime sim.Time
	Kind      string
	Lots      int
}

type family struct {
	toolRow
	pool monitor.Pool[int, job]
}

type factory struct {
	input
	families map[string]family
	cycle    sim.Tally
	done     sim.Counter
}

// Model reports how many of each kind of lot are done from day 30 to day 90, and the cycle times of those that
// it released.
var Model = sim.NewModel("fab", params{Data: "."}, func(w *sim.World, cfg params) error {
	in, err := readInput(w, cfg.Data)
	if err != nil {
		return err
	}
	f := &factory{in, map[string]family{}, w.Tally("cycle"), w.Counter("done")}
	for _, t := range in.tools {
		f.families[t.Family] = family{t, monitor.NewPool(w, t.Family, f.toolsOf(t), f.rulesOf(t), monitor.Preemptive())}
	}
	for _, o := range in.orders {
		w.Start(o.Lot, func(p *sim.Process) {
			for range p.Loop(nil) {
				p.Start("lot", func(p *sim.Process) { f.make(p, o.Lot, o.Part, o.Priority, 0) })
				p.Hold(o.Every)
			}
		})
	}
	for _, l := range in.wip {
		w.Start(l.Lot, func(p *sim.Process) {
			f.make(p, strings.TrimPrefix(l.Lot[:max(strings.LastIndexByte(l.Lot, '_'), 0)], "Init_"), l.Part,
				l.Priority, l.Step-1)
		})
	}
	w.Warmup(30 * sim.Day)
	w.Until(90 * sim.Day)
	return nil
})

// around returns the uniform distribution with a mean and a width.
func around(mean, width sim.Time) sim.Dist { return sim.Uniform(mean-width/2, mean+width/2) }

// toolsOf returns a family's tools, each with the breakdowns and the maintenance that the tables attach to it.
func (f *factory) toolsOf(t toolRow) []monitor.Unit[int] {
	units := make([]monitor.Unit[int], t.Count)
	for i := range units {
		u := &units[i]
		u.Value = i + 1
		for _, a := range f.attached {
			for _, b := range f.breakdowns {
				if a.Name == b.Name && a.To == t.Area {
					u.Settings = append(u.Settings, monitor.Breakdowns(sim.Exponential(b.Up), sim.Exponential(b.Repair), false))
				}
			}
			for _, m := range f.maintenance {
				if a.Name != m.Name || a.To != t.Family {
					continue
				}
				length := around(m.Time, m.Width)
				if m.Unit == "pieces" {
					perJob := wafers * float64(f.batchOf(t))
					u.Settings = append(u.Settings,
						monitor.Maintenance(int(math.Ceil(a.First/perJob)), int(math.Ceil(m.Every/perJob)), length))
				} else {
					u.Settings = append(u.Settings, monitor.Maintenance(sim.Day.Scale(a.First), sim.Day.Scale(m.Every), length))
				}
			}
		}
	}
	return units
}

// batchOf is the most lots that a family processes at once.
func (f *factory) batchOf(t toolRow) int {
	most := 1
	for _, steps := range f.routes {
		for _, s := range steps {
			if s.Family == t.Family {
				most = max(most, s.Batch/wafers)
			}
		}
	}
	return most
}

func (f *factory) rulesOf(t toolRow) monitor.Rules[int, job] {
	rules := monitor.Rules[int, job]{
		Suits:      func(tool int, j job) bool { return j.Tool == 0 || j.Tool == tool },
		Batch:      func(j job) (string, int, sim.Time) { return j.Kind, j.Lots, sim.Forever },
		Changeover: f.changeover,
	}
	for _, steps := range f.routes {
		for _, s := range steps {
			if s.Family == t.Family && s.Setup != "" {
				rules.Rank = func(tool int, last, next job) float64 { return f.changeover(tool, last, next).Seconds() }
			}
		}
	}
	return rules
}

func (f *factory) changeover(_ int, last, next job) sim.Time {
	if next.Setup == "" || next.Setup == last.Setup {
		return 0
	}
	for _, s := range f.setups {
		if next.SetupTime == 0 && s.To == next.Setup && (s.From == last.Setup || s.From == "") {
			return s.Time
		}
	}
	return next.SetupTime
}

// make takes a lot through its route, from one of the steps.
func (f *factory) make(p *sim.Process, name, part string, priority, from int) {
	steps := f.routes[part]
	carry := around(f.transport[0].Time, f.transport[0].Width)
	lot := struct {
		Began    sim.Time
		Step     int
		Tools    map[int]int
		Reworked map[int]bool
	}{p.Now(), from, map[int]int{}, map[int]bool{}}
	for range p.Loop(&lot) {
		if lot.Step >= len(steps) {
			break
		}
		s := &steps[lot.Step]
		lot.Step++
		if s.Percent != nil && !p.Rand().Chance(*s.Percent/100) {
			continue
		}
		want := job{Tool: lot.Tools[lot.Step], Setup: s.Setup, SetupTime: s.SetupTime, Lots: max(s.Batch/wafers, 1)}
		if want.Lots > 1 {
			want.Kind = s.Kind
		}
		at := f.families[s.Family]
		busy, done := at.times(s, around(s.Time, s.Width).Time(p))
		tool, _ := at.pool.Use(p, want, busy, monitor.Priority(priority)) // with no patience it cannot fail
		p.Hold(max(done-busy, 0) + carry.Time(p))
		if s.SameTool != 0 {
			lot.Tools[s.SameTool] = tool
		}
		if s.Rework > 0 && !lot.Reworked[lot.Step] && p.Rand().Chance(s.Rework/100) {
			lot.Reworked[lot.Step] = true
			lot.Step = s.BackTo - 1
		}
	}
	f.done.AddBy(p, name, 1)
	if from == 0 {
		f.cycle.ObserveTimeBy(p, name, p.Now()-lot.Began)
	}
}

// times returns how long a step keeps its tool busy, and how long it is until its lot is done. drawn is the
// processing time that was drawn for it.
func (t *family) times(s *stepRow, drawn sim.Time) (busy, done sim.Time) {
	switch {
	case s.PerWafer > 0:
		busy = wafers * s.PerWafer
		done = drawn + (wafers-1)*s.PerWafer
	case s.Per == "per_piece":
		busy = wafers * drawn
		done = wafers * drawn
	case s.PerBatch > 0:
		busy, done = s.PerBatch, drawn
	default:
		busy, done = drawn, drawn
	}
	if t.Lots < 2 {
		busy += t.Load + t.Unload
	}
	return busy, done + t.Load + t.Unload
}
