package sim

import (
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/observe"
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
