package rebuild

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
)

// StartPoint is how a checkpoint holds a closure, which cannot be written down: replay
// its maker up to the start, and take the closure from there.
//
// A maker may have started thousands of clients, so one replay takes every closure that it
// passes, and a resume is as long as its checkpoint.
type StartPoint struct {
	// The maker is a client with the given birth, the entry that Call began, or else
	// whatever entry made that operation in a monitor's inputs.
	Birth  *Birth
	Call   *core.Message
	Log    *Note
	Inputs *Inputs
	// Mark is the maker's, just before the start.
	Mark core.Mark
	// generations counts the start points that this one depends on.
	generations int
	// Body is the closure, once the start point has been followed.
	Body func(*core.Handle)
}

// StartPointOf returns the one that a message or a client carries, or nil.
func StartPointOf(p core.StartPoint) *StartPoint { return (*StartPoint)(p) }

// Opaque is the reverse of StartPointOf.
func (p *StartPoint) Opaque() core.StartPoint { return core.StartPoint(p) }

// startPointHere returns that of the closure which an object is starting.
func startPointHere(o *core.Object) *StartPoint {
	p := &StartPoint{Mark: o.Mark}
	if c := o.Client; c != nil {
		p.Birth, p.Log = BirthOf(c), LastOf(c.Log)
		if pastOf(c).birth = p.Birth; p.Birth.StartPoint != nil {
			p.generations = p.Birth.StartPoint.generations + 1
		}
	} else if p.Inputs = peek(o.Monitor).inputs; p.Inputs == nil {
		d := o.Monitor.Current()
		if d.Past.Log == nil {
			loseBet(d)
		}
		call := *d.Call
		call.Next, call.Margin = nil, core.Margin{}
		p.Call, p.Log = &call, LastOf(d.Past.Log)
	}
	p.Log.Share()
	return p
}

// capture takes the closure of a start that is being repeated, if a start point wants it.
func capture(maker *core.Object, body func(*core.Handle)) {
	r, _ := maker.Replay.(*replay)
	var wanted []*StartPoint
	if m := maker.Monitor; m != nil && peek(m).twin != nil {
		wanted = peek(m).twin.wanted
	} else if r != nil {
		wanted = r.wanted
	}
	i, _ := slices.BinarySearchFunc(wanted, maker.Ops, func(p *StartPoint, ops uint64) int { return cmp.Compare(ops, p.Mark.Ops) })
	for ; i < len(wanted) && wanted[i].Mark.Ops == maker.Ops; i++ {
		if wanted[i].Mark != maker.Mark {
			maker.Depart(strayed)
		}
		wanted[i].Body = body
	}
	if r != nil && r.partial && maker.Ops >= r.goal.Ops {
		r.Arrive()
		maker.Quit()
	}
}

// checkFollowed breaks the run unless a replay of maker has completed some start points.
func checkFollowed(maker *core.Object, wanted []*StartPoint) {
	if i := slices.IndexFunc(wanted, func(p *StartPoint) bool { return p.Body == nil }); i >= 0 {
		d := &core.Departure{Object: maker.Path(), How: "it did not start a client again"}
		if n := wanted[i].Log; n != nil {
			d.At = n.Now.At
		}
		maker.Host.Break(d)
	}
}

func sortLatestFirst(all []*StartPoint) {
	slices.SortStableFunc(all, func(a, b *StartPoint) int { return cmp.Compare(b.Mark.Ops, a.Mark.Ops) })
}

// passes divides one maker's start points among the fewest replays, earliest first. The first
// start point of each is its goal. With own, the last replay is instead that of the maker's own log.
func passes(startPoints []*StartPoint, own *core.Client) (all [][]*StartPoint) {
	if sortLatestFirst(startPoints); len(startPoints) == 1 && own == nil {
		return append(all, startPoints)
	}
	after := map[*Note][]*StartPoint{}
	for _, p := range startPoints {
		after[p.Log] = append(after[p.Log], p)
	}
	along := func(log *Note) {
		var pass []*StartPoint
		for n := log; ; n = n.Prev {
			pass = append(pass, after[n]...)
			if delete(after, n); n == nil {
				break
			}
		}
		sortLatestFirst(pass)
		all = append(all, pass)
	}
	if own != nil {
		along(LastOf(own.Log))
	}
	for _, p := range startPoints {
		if after[p.Log] != nil {
			along(p.Log)
		}
	}
	slices.Reverse(all)
	return all
}

func partialReplay(o *core.Object, pass []*StartPoint) *replay {
	r := newReplay(o, pass[0].Log, pass[0].Mark)
	r.partial, r.wanted = true, pass
	return r
}

// FollowClient completes the start points of a client with the given birth, and rebuilds it if
// it is alive. That comes last, since all its replays may share variables.
func FollowClient(h *core.Host, b *Birth, startPoints []*StartPoint, alive *core.Client) {
	c, all, upTo := alive, passes(startPoints, alive), uint64(stillAlive)
	if alive == nil {
		c, upTo = Revive(h, b, new(core.Registers), core.Position{}), startPoints[0].Mark.Ops // they are sorted
		c.Logs = false
		defer h.Recycle(c)
	}
	c.Body = b.Body
	registers, position := c.Registers, c.Position
	defer keeperOf(h).borrowMemory(c, upTo)()
	for i := 0; i < len(all) && h.Broken == nil; i++ {
		if alive != nil && i == len(all)-1 {
			c.Registers, c.Position = registers, position
			restack(c, all[i])
		} else {
			partialReplay(&c.Object, all[i]).fromBirth()
			c.Unwind()
		}
		checkFollowed(&c.Object, all[i])
	}
}

// FollowEntry completes the start points of one entry, or of one stretch of a monitor's inputs.
func FollowEntry(h *core.Host, startPoints []*StartPoint) {
	if in := startPoints[0].Inputs; in != nil {
		sortLatestFirst(startPoints)
		t := twinOf(h, in.Monitor, &twin{wanted: startPoints})
		Repeat(t, in)
		t.UnwindAll()
		checkFollowed(&t.Object, startPoints)
		return
	}
	following := new(twin)
	t := twinOf(h, h.World.Monitors[startPoints[0].Call.To.Monitor], following)
	for _, following.wanted = range passes(startPoints, nil) {
		d := t.Delegate(following.wanted[0].Call).Keep()
		if h.Broken == nil && partialReplay(&t.Object, following.wanted).ofEntry(d) {
			d.Unwind()
		}
		checkFollowed(&t.Object, following.wanted)
	}
}
