package sim

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
)

// Counter is a sum of whole numbers.
type Counter struct{ stat observe.StatRef }

// Counter returns the counter of that name. Any object may add to it.
func (w *World) Counter(name string) Counter {
	return Counter{w.stat(observe.Stat{Name: name, Kind: observe.Counter})}
}

// Add adds n at a's time.
func (c Counter) Add(a Actor, n int) {
	o := core.Acting(a)
	o.Observe(o.Declared(c.stat), observe.Count, uint64(n))
}

// AddBy is Add that also counts n in a category, which is reported as "name[category]".
func (c Counter) AddBy(a Actor, category string, n int) {
	o := core.Acting(a)
	o.ObserveBy(o.Declared(c.stat), category, observe.Count, uint64(n))
}

// Tally sums up a series of observations. Its sums are exact, so their order
// does not matter.
type Tally struct{ stat observe.StatRef }

// Tally returns the tally of that name. Any object may observe into it.
func (w *World) Tally(name string) Tally {
	return Tally{w.stat(observe.Stat{Name: name, Kind: observe.Tally})}
}

// Observe records x, which must be finite.
func (t Tally) Observe(a Actor, x float64) {
	o := core.Acting(a)
	o.Observe(o.Declared(t.stat), observe.ObserveNumber, o.Finite(t.stat, x))
}

// ObserveTime records d as a number of seconds.
func (t Tally) ObserveTime(a Actor, d Time) {
	o := core.Acting(a)
	o.Observe(o.Declared(t.stat), observe.ObserveTime, uint64(d))
}

// ObserveBy is Observe that also records x in a category, which is reported as "name[category]".
func (t Tally) ObserveBy(a Actor, category string, x float64) {
	o := core.Acting(a)
	o.ObserveBy(o.Declared(t.stat), category, observe.ObserveNumber, o.Finite(t.stat, x))
}

// ObserveTimeBy is ObserveTime that also records d in a category, as ObserveBy does.
func (t Tally) ObserveTimeBy(a Actor, category string, d Time) {
	o := core.Acting(a)
	o.ObserveBy(o.Declared(t.stat), category, observe.ObserveTime, uint64(d))
}

// Level is a value that holds between changes, such as a stock. It starts at 0,
// and its mean is weighted by time. A value that is replaced within the same
// instant does not count towards its minimum or maximum.
type Level struct{ stat observe.StatRef }

// Level returns the level of that name. Any object may change it, and the
// changes apply in stamp order.
func (w *World) Level(name string) Level {
	return Level{w.stat(observe.Stat{Name: name, Kind: observe.Level})}
}

// Set gives the level the value x from a's time on.
func (l Level) Set(a Actor, x float64) { core.Acting(a).ChangeLevel(l.stat, core.SetLevel, x) }

// Add changes the level by x from a's time on.
func (l Level) Add(a Actor, x float64) { core.Acting(a).ChangeLevel(l.stat, core.AddLevel, x) }

func (w *World) stat(s observe.Stat) observe.StatRef {
	world, _ := w.open()
	return world.DeclareStat(s)
}

// Unit names the unit of a statistic that is declared already, such as "t" or "boxes". A tally
// of times needs none: its unit is "s", which tables and pages turn into minutes, hours or days.
func (w *World) Unit(statistic, unit string) {
	world, _ := w.declared(statistic)
	world.Units[statistic] = unit
}

// ByPeriod has a statistic also reported for each period of the given width, as "name[number]". The periods begin again
// after cycle, unless that is Forever. So a width of an Hour in a cycle of a Day gives the hours of the day, from 00 to
// 23. The statistic must be declared already, and may be a stock monitor's.
func (w *World) ByPeriod(statistic string, width, cycle Time) {
	world, s := w.declared(statistic)
	if width <= 0 || cycle < width {
		world.Refuse(fmt.Errorf("the statistic %q cannot have periods of %v in a cycle of %v", statistic, width, cycle))
	} else {
		s.Periods.Width = core.Time(width)
		if cycle != Forever {
			s.Periods.Cycle = core.Time(cycle)
		}
	}
}

// declared returns the statistic of that name. If there is none, it fails the build and returns a dummy.
func (w *World) declared(statistic string) (*core.World, *observe.Stat) {
	world, _ := w.open()
	if i := slices.IndexFunc(world.Stats, func(s observe.Stat) bool { return s.Name == statistic }); i >= 0 {
		return world, &world.Stats[i]
	}
	world.Refuse(fmt.Errorf("the statistic %q is not declared yet", statistic))
	return world, new(observe.Stat)
}
