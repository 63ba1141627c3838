package core

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/engine/ways"
)

// DeclareRoute adds a route. Of several between two groups, the quickest counts.
func (w *World) DeclareRoute(from, to int32, least Time) {
	g := &w.Groups[from]
	known := g.routeTo(to)
	switch {
	case least < 0 || least == vtime.Forever:
		w.Refuse(fmt.Errorf("the route from %q to %q cannot take %v", g.Name, w.Groups[to].Name, least))
	case known != nil:
		known.Least = min(known.Least, least)
	case from != to:
		g.routes = append(g.routes, ways.Route{To: to, Least: least})
		g.routed = true
		w.Groups[to].routed = true
	}
}

// Routes lists those that begin at the group, in the order of their declaration. The caller must not change them.
func (g *Group) Routes() []ways.Route { return g.routes }

// routeTo returns the route to a group, or nil.
func (g *Group) routeTo(to int32) *ways.Route {
	for i := range g.routes {
		if g.routes[i].To == to {
			return &g.routes[i]
		}
	}
	return nil
}

// promiseRoutes declares each route's least time as a lookahead, once all routes are known.
func (w *World) promiseRoutes() {
	for from := range w.Groups {
		g := &w.Groups[from]
		if g.routed {
			w.routedGroups++
		}
		for _, r := range g.routes {
			d, promised := g.Promises[r.To]
			if !promised || r.Least < d {
				w.Promise(int32(from), r.To, r.Least)
			}
			w.longestRoute = max(w.longestRoute, r.Least)
			w.hasLookahead = true
		}
	}
}

// Ways returns the network of the routes. Any thread may use it, once the build is over.
func (w *World) Ways() *ways.Network {
	w.makingWays.Do(func() {
		routes := make([][]ways.Route, len(w.Groups))
		for i := range w.Groups {
			routes[i] = w.Groups[i].routes
		}
		w.ways = ways.New(routes)
	})
	return w.ways
}
