package core

import (
	"cmp"
	"slices"
)

// Following a start point replays its maker. A maker may have started thousands of clients, so
// one replay takes every closure that it passes, and a resume is as long as its checkpoint.

// capture takes the closure of a start that is being repeated, if a start point wants it.
func (o *Object) capture(body func(*Handle)) {
	if o.Host.maker != o {
		return
	}
	wanted := o.Host.wanted
	i, _ := slices.BinarySearchFunc(wanted, o.Ops, func(r *StartPoint, ops uint64) int { return cmp.Compare(ops, r.Mark.Ops) })
	for ; i < len(wanted) && wanted[i].Mark.Ops == o.Ops; i++ {
		r := wanted[i]
		if r.Mark != o.Mark {
			o.Depart("it did something else on the way")
		}
		r.Body = body
	}
	if r := o.replay; r != nil && r.partial && o.Ops >= r.Goal.Ops {
		o.arrive()
		o.Host.unwinds = 0
		o.unwind()
	}
}

// want has the next replay of maker complete some start points, and returns what checks that it did.
func (h *Host) want(maker *Object, startPoints []*StartPoint) (check func()) {
	h.maker, h.wanted = maker, startPoints
	slices.SortStableFunc(h.wanted, latestFirst)
	return func() {
		h.maker, h.wanted = nil, nil
		if i := slices.IndexFunc(startPoints, func(r *StartPoint) bool { return r.Body == nil }); i >= 0 {
			h.Break(&Departure{maker.Path(), timeOf(startPoints[i].Log), "it did not start a client again"})
		}
	}
}

func latestFirst(a, b *StartPoint) int { return cmp.Compare(b.Mark.Ops, a.Mark.Ops) }

// passes divides one maker's start points among the fewest replays, earliest first. The first
// start point of each is its goal. With own, the last replay is instead that of the maker's own log.
func passes(startPoints []*StartPoint, own *Client) (all [][]*StartPoint) {
	if slices.SortStableFunc(startPoints, latestFirst); len(startPoints) == 1 && own == nil {
		return append(all, startPoints)
	}
	after := map[*Note][]*StartPoint{}
	for _, r := range startPoints {
		after[r.Log] = append(after[r.Log], r)
	}
	along := func(log *Note) {
		var pass []*StartPoint
		for n := log; ; n = n.Prev {
			pass = append(pass, after[n]...)
			if delete(after, n); n == nil {
				break
			}
		}
		all = append(all, pass)
	}
	if own != nil {
		along(own.Log)
	}
	for _, r := range startPoints {
		if after[r.Log] != nil {
			along(r.Log)
		}
	}
	slices.Reverse(all)
	return all
}

func partialReplay(goal *StartPoint) *replaying {
	r := newReplay(goal.Log, goal.Mark)
	r.partial = true
	return r
}

// FollowClient completes the start points of a client with the given birth, and rebuilds it if
// it is alive. That comes last, since all its replays may share variables.
func (h *Host) FollowClient(b *Birth, startPoints []*StartPoint, alive *Client) {
	c := alive
	if c == nil {
		c = h.blankClient()
		c.SetBirth(b)
		c.Registers, c.Position, c.Logs = Registers{}, Position{}, false
		defer func() {
			h.handles.put(c.handle)
			h.clients = append(h.clients, c)
		}()
	}
	c.Body = b.Body
	registers, position, all := c.Registers, c.Position, passes(startPoints, alive)
	upTo := uint64(stillAlive)
	if alive == nil {
		upTo = startPoints[0].Mark.Ops // they are sorted, latest first
	}
	defer c.borrowMemory(upTo)()
	for i, pass := range all {
		if h.Broken != nil {
			return
		}
		check := h.want(&c.Object, pass)
		if alive != nil && i == len(all)-1 {
			c.Registers, c.Position, c.origin = registers, position, nil
			c.Rebuild()
		} else {
			c.replayFromBirth(partialReplay(pass[0]))
			c.Unwind()
		}
		check()
	}
}

// FollowEntry completes the start points of one entry, or of one stretch of a monitor's inputs.
func (h *Host) FollowEntry(startPoints []*StartPoint) {
	if in := startPoints[0].Inputs; in != nil {
		t := h.twinOf(in.Monitor)
		defer h.want(&t.Object, startPoints)()
		t.Repeat(in)
		t.Rewind(nil, false)
		return
	}
	t := h.twinOf(h.World.Monitors[startPoints[0].Call.To.Monitor])
	for _, pass := range passes(startPoints, nil) {
		check, a := h.want(&t.Object, pass), t.delegate(pass[0].Call).Keep()
		if t.mode = live; h.Broken == nil && t.replayEntry(a, partialReplay(pass[0])) {
			t.unwindEntry(a)
		}
		check()
	}
}
