package sim

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/ways"
)

// Leg is one route, as seen from where it begins.
type Leg struct {
	To Place
	// Least is the route's time: the least that a travel along it may take.
	Least Time
}

// Way returns the quickest way along the routes from one place to another, and false if there is none. The way from a
// place to itself has no legs. It takes no virtual time, and sends no message.
//
//	legs, _ := p.Way(p.Place(), bergen)
//	for _, leg := range legs {
//		p.Travel(leg.To, leg.Least)
//	}
//
// Of several ways that are equally quick, it gives one with the fewest legs. Of several such, it takes at each place
// the route that was declared first. So the rest of a way is always the way from there.
func (o *Object) Way(from, to Place) (legs []Leg, ok bool) {
	w := o.worldOf(from, to)
	routes, ok := w.Ways().Quickest(from.group-1, to.group-1)
	return legsOf(routes), ok
}

// Neighbours returns the routes that begin at a place, in the order in which they were first declared.
func (o *Object) Neighbours(of Place) []Leg {
	return legsOf(o.worldOf(of).Groups[of.group-1].Routes())
}

// worldOf returns the object's world, and fails the object if one of the places is not in it.
func (o *Object) worldOf(places ...Place) *core.World {
	w := core.RunningAnywhere(&o.handle).Host.World
	for _, place := range places {
		if !place.isIn(w) {
			core.Running(&o.handle).Failf("asked about the zero Place: take one from a group in the build, with World.Place")
		}
	}
	return w
}

func legsOf(routes []ways.Route) []Leg {
	legs := make([]Leg, len(routes))
	for i, r := range routes {
		legs[i] = Leg{Place{r.To + 1}, Time(r.Least)}
	}
	return legs
}
