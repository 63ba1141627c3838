package core

import (
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// A travel is a hold after which the client is in another group. It is no message: the client
// only sets its clock and its group, and runs on. What it then sends is stamped no earlier than
// its arrival, so the lookahead between the two groups holds for it.
//
// The client must also get to the host of its new group. If that is another kernel's, it
// sleeps until it arrives, and its engine sees a wake that is not for its own groups.

// Travel takes the running client to a group, in the time d.
func (c *Client) Travel(to int32, d Time) {
	h := c.Host
	arrives := c.tickAfter(d, "a travel")
	if arrives.At == vtime.Last { // it stays under way for the rest of the run
		d = arrives.At - c.Now.At
	}
	if c.Options&(Interruptible|Stays|Homebound) != 0 || !h.World.Groups[c.Group].leadsTo(to, d) {
		c.CheckTravel(to, d)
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
	r := g.routeTo(to)
	return r != nil && d >= r.Least
}

// CheckTravel fails the client unless it may travel to a group in the time d.
func (c *Client) CheckTravel(to int32, d Time) {
	c.CheckDuration(d, "a travel")
	w := c.Host.World
	from := &w.Groups[c.Group]
	there := &w.Groups[to]
	route := from.routeTo(to)
	ahead := w.Between(c.Group, to)
	switch {
	case c.Options&Interruptible != 0 && !w.canTalkAtOnce(c.Home, to):
		c.Failf("a task cannot travel or ride to group %q, since its interrupts and joins are kept in group %q, where it began, and "+
			"the two have promised not to talk at once. "+
			"Make it a plain client, which can start a task at each stop.\n  There is another way. %s",
			there.Name, w.Groups[c.Home].Name, farCallsAdvice)
	case c.Options&Stays != 0:
		c.Failf("it cannot travel, since that may replay its code and the code that started it. " +
			"One of those is marked NoRollback: start the traveller as a sim.Kind with no such mark")
	case c.Options&Homebound != 0:
		c.Failf("it travels, though vet had shown that it never does, which is a bug in timelock: " +
			"run it on one site, or with --checkpoint")
	case route != nil && d < route.Least:
		c.Failf("travelled from %q to %q in %v, which is quicker than the route's %v", from.Name, there.Name, d, route.Least)
	case route != nil:
	case w.lacksRoute(c.Group, to):
		c.Failf("travelled from %q to %q, and no route leads that way: declare one with Route, or follow the legs of p.Way",
			from.Name, there.Name)
	case c.Heard != Unheard && c.Now.At+d-c.Heard < ahead:
		c.Failf("broke the lookahead of %v from group %q to group %q: "+
			"its travel ends only %v after the last message that it received", ahead, from.Name, there.Name, c.Now.At+d-c.Heard)
	}
}

// canTalkAtOnce reports whether no promise stands between two groups, in either direction.
func (w *World) canTalkAtOnce(a, b int32) bool {
	return a == b || w.Between(a, b) == 0 && w.Between(b, a) == 0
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
