package sim

import (
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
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
// as their [World.Lookahead]. To let them talk at once all the same, see [World.AllowFarCalls].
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

// AllowFarCalls lets any two groups of the model talk at once, whatever routes and lookaheads it declares. Routes still
// draw the map, give the ways, and say where and how quickly a client can travel. The price is that timeLock then runs
// the model on one thread.
func (w *World) AllowFarCalls() {
	world, _ := w.open()
	world.FarCalls = true
}

// Place is where the client is: the group in which it began, or to which it last travelled or rode.
func (p *Process) Place() Place { return Place{core.RunningAnywhere(&p.handle).Group + 1} }

// Travel lets d pass, after which the client belongs to another group. Its calls there are local, its children start
// there, and its lookahead counts from its arrival. Its variables, name and random stream go with it, and so do its
// riders, if it has any aboard. Travel to the client's own group is only a Hold.
//
// It fails if d is less than the route takes, or if both groups have routes and none leads that way. A client that is
// marked [NoRollback] cannot travel. A task can, but only to a group that may talk at once with the one where it began.
func (p *Process) Travel(to Place, d Time) {
	o := core.Running(&p.handle)
	switch {
	case !to.isIn(o.Host.World):
		o.Failf("travelled to the zero Place: take one from a group in the build, with World.Place")
	case to.group-1 == o.Group:
		p.Hold(d)
	case !o.Host.World.Travels:
		o.Failf("travelled in a model that has not said that it has travel: call Place on any group in the build")
	default:
		stock.Travel(o, to.group-1, core.Time(d))
	}
}

func (p Place) isIn(w *core.World) bool { return uint32(p.group-1) < uint32(len(w.Groups)) }
