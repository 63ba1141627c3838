package core

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// A travel is a hold after which the client is in another group. It is no message: the client
// only sets its clock and its group, and runs on. What it then sends is stamped no earlier than
// its arrival, so the lookahead between the two groups holds for it.
//
// The client must also get to the host of its new group. If that is another kernel's, it
// sleeps until it arrives, and its engine sees a wake that is not for its own groups.

// route is a way out of a group.
type route struct {
	to    int32
	least Time
}

// DeclareRoute adds a route. Of several between two groups, the quickest counts.
func (w *World) DeclareRoute(from, to int32, least Time) {
	g := &w.Groups[from]
	if least < 0 || least == vtime.Forever {
		w.Refuse(fmt.Errorf("the route from %q to %q cannot take %v", g.Name, w.Groups[to].Name, least))
	} else if i := slices.IndexFunc(g.routes, func(r route) bool { return r.to == to }); i >= 0 {
		g.routes[i].least = min(g.routes[i].least, least)
	} else if from != to {
		g.routes = append(g.routes, route{to, least})
		g.routed = true
		w.Groups[to].routed = true
	}
}

// Routes lists the groups that a route leads to.
func (g *Group) Routes() (to []int32) {
	for _, r := range g.routes {
		to = append(to, r.to)
	}
	return to
}

// promiseRoutes declares each route's least time as a lookahead, once all routes are known.
func (w *World) promiseRoutes() {
	for from := range w.Groups {
		g := &w.Groups[from]
		if g.routed {
			w.routedGroups++
		}
		for _, r := range g.routes {
			if d, promised := g.Promises[r.to]; !promised || r.least < d {
				w.Promise(int32(from), r.to, r.least)
			}
			w.longestRoute = max(w.longestRoute, r.least)
			w.hasLookahead = true
		}
	}
}

// Travel takes the running client to a group, in the time d.
func (c *Client) Travel(to int32, d Time) {
	h := c.Host
	arrives := c.tickAfter(d, "a travel")
	if c.Options&(Interruptible|Stays|Homebound) != 0 || !h.World.Groups[c.Group].leadsTo(to, d) {
		c.checkTravel(to, d)
	}
	for i := 0; i < len(h.watchers) && !c.Muted; i++ {
		h.watchers[i].Travelling(c, to, d)
	}
	c.Hear(arrives)
	c.Group, c.Place = to, to+1
	c.CountOp(mix.Two(uint64(d), uint64(to)))
	if c.Muted {
		c.Pace()
		return
	}

	setOut := arrives.At - d
	h.lastTravel = max(h.lastTravel, setOut+1)
	if !h.IsLocal(to) {
		c.Sleep(c.Now)
	} else if c.Ops >= c.pauseAt || c.Now.At >= h.PauseFrom {
		c.pause()
	}
}

// leadsTo reports whether a route leads to a group, and allows a travel as quick as d.
func (g *Group) leadsTo(to int32, d Time) bool {
	for _, r := range g.routes {
		if r.to == to {
			return d >= r.least
		}
	}
	return false
}

// checkTravel is for a client that may not travel, or a travel that no route allows. It fails the client, unless the
// travel merely has no route, needs none, and keeps the lookahead.
func (c *Client) checkTravel(to int32, d Time) {
	w := c.Host.World
	from := &w.Groups[c.Group]
	there := &w.Groups[to]
	i := slices.IndexFunc(from.routes, func(r route) bool { return r.to == to })
	ahead := w.Between(c.Group, to)
	switch {
	case c.Options&Interruptible != 0:
		c.Failf("a task cannot travel, since those who interrupt or join it seek it in group %q, where it began: "+
			"let a plain client travel, and start a task at each stop", from.Name)
	case c.Options&Stays != 0:
		c.Failf("it cannot travel, since that may replay its code and the code that started it. " +
			"One of those is marked NoRollback: start the traveller as a sim.Kind with no such mark")
	case c.Options&Homebound != 0:
		c.Failf("it travels, though vet had shown that it never does, which is a bug in timelock: " +
			"run it on one site, or with --checkpoint")
	case i >= 0:
		c.Failf("travelled from %q to %q in %v, which is quicker than the route's %v",
			from.Name, there.Name, d, from.routes[i].least)
	case w.lacksRoute(c.Group, to):
		c.Failf("travelled from %q to %q, and no route leads that way: declare one with Route", from.Name, there.Name)
	case c.Heard != Unheard && c.Now.At+d-c.Heard < ahead:
		c.Failf("broke the lookahead of %v from group %q to group %q: "+
			"its travel ends only %v after the last message that it received", ahead, from.Name, there.Name, c.Now.At+d-c.Heard)
	}
}

// TracedFrom is the time from which a trace that began now would miss nothing. Earlier messages have been taken, and
// earlier travels begun, already.
func (h *Host) TracedFrom() Time { return max(h.Safe+1, h.lastTravel) }

// RemoveClient removes a client from the host. It then belongs to none, until it is passed to AddClient, Drop or
// ReleaseToOtherSite.
func (h *Host) RemoveClient(c *Client) { h.Clients.remove(c) }

// AddClient takes in a client that belongs to no host.
func (h *Host) AddClient(c *Client) {
	h.Clients.add(c)
	c.Host = h
}

// Drop gives up a client that belongs to no host, and that this site has no more use for.
func (h *Host) Drop(c *Client) {
	c.Host = h
	c.Unwind()
	h.Recycle(c)
}

// ReleaseToOtherSite gives up a client that lives on at another site, and belongs to no host here.
func (h *Host) ReleaseToOtherSite(c *Client) {
	if h.World.Travels && h.Sites > 1 {
		h.Keeper.Shelve(h, c) // it may come back
	} else {
		h.Drop(c)
	}
}
