package sim

import (
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Place is a group that a client can travel to. It can be copied, compared, kept in a state
// and sent.
type Place struct {
	group int32 // one more than the index, so that the zero Place is none
}

// Place returns w's group as a destination for [Process.Travel]. w must come from [World.Group].
func (w *World) Place() Place {
	if (*core.Scope)(w).IsClosed() {
		core.Misuse("took a Place after build had returned: take it in the build, and keep it")
	}
	world, group := w.open()
	world.Travels = true
	if group == core.NoGroup {
		world.Refuse(errors.New("Place needs a group, from World.Group"))
	}
	return Place{group + 1}
}

// At puts w's group on the map that reports and the live page draw. x grows to the right and y upwards,
// in any one unit. It changes no result.
func (w *World) At(x, y float64) {
	world, group := w.open()
	switch {
	case group == core.NoGroup:
		world.Refuse(errors.New("a position needs a group: call At on one from World.Group"))
	case isNotFinite(x) || isNotFinite(y):
		world.Refuse(fmt.Errorf("the group %q cannot be at %v, %v", world.Groups[group].Name, x, y))
	default:
		world.Groups[group].Position = &[2]float64{x, y}
	}
}

// Route declares a one-way route from this group to another, which never takes less than d. d may be 0. If there are
// several routes, the quickest counts.
//
// Groups that have routes reach each other only along them, whether by travel or by message. The routes therefore serve
// as their [World.Lookahead].
func (w *World) Route(to *World, d Time) {
	world, from := w.open()
	there := int32(core.NoGroup)
	if to != nil {
		_, there = to.open()
	}
	if from == core.NoGroup || there == core.NoGroup {
		world.Refuse(errors.New("Route needs two groups, each from World.Group"))
		return
	}
	world.DeclareRoute(from, there, core.Time(d))
}

// Travel lets d pass, after which the client belongs to another group. Its calls there are local, its children start
// there, and its lookahead counts from its arrival. Its variables, name and random stream go with it. Travel to the
// client's own group is only a Hold.
//
// It fails if d is less than the route takes, or if both groups have routes and none leads that way. A task cannot
// travel, nor can a client that is marked [NoRollback].
func (p *Process) Travel(to Place, d Time) {
	o := core.Running(&p.handle)
	switch {
	case uint32(to.group-1) >= uint32(len(o.Host.World.Groups)):
		o.Failf("travelled to the zero Place: take one from a group in the build, with World.Place")
	case to.group-1 == o.Group:
		p.Hold(d)
	default:
		o.Client.Travel(to.group-1, core.Time(d))
	}
}
