package monitor

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Team is a [Pool] of like units, such as nurses or lathes. It is declared and used as a [Resource] is. But each of its
// units has its own shifts and breakdowns, it takes all the settings of a pool, and a request takes just one unit.
type Team struct{ pool Pool[stock.None, stock.None] }

// NewTeam declares a team of so many units. A [Shift] of capacity n has the first n of them at work.
//
// If a [Roster] names units, the team's units have those names, in the order in which they first appear. size may then
// be 0, for as many as there are names.
func NewTeam(w *sim.World, name string, size int, settings ...Setting) Team {
	c := configure(w, name, settings, aPool)
	var units []Unit[stock.None]
	named := map[string]bool{"": true}
	for _, rule := range c.calendars {
		for _, d := range rule.duties {
			if !named[d.Unit] {
				named[d.Unit] = true
				units = append(units, Unit[stock.None]{Name: d.Unit})
			}
		}
	}
	if size != 0 && size < len(units) || size < 0 {
		refuse(w, name, "a team of %d is too small, and its roster names %d", size, len(units))
	}
	units = slices.Concat(units, make([]Unit[stock.None], max(size-len(units), 0)))
	return Team{newPool(c, units, Rules[stock.None, stock.None]{}, true)}
}

// Use is [Pool.Use].
func (t Team) Use(a sim.Actor, d sim.Time, terms ...Term) error {
	_, err := t.pool.Use(a, stock.None{}, d, terms...)
	return err
}

// Acquire is [Pool.Acquire].
func (t Team) Acquire(a sim.Actor, terms ...Term) (Grant, error) {
	_, grant, err := t.pool.Acquire(a, stock.None{}, terms...)
	return grant, err
}

// Load is [Pool.Load].
func (t Team) Load(a sim.Actor) Load { return t.pool.Load(a) }

func (t Team) declared() ref { return t.pool.ref }
