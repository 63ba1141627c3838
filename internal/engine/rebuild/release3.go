package rebuild

import (
	"fmt"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Releases 1 to 3 made a save point of every Loop, with all that its state reached and a share of the client's
// receiver. A run that one of them began still has such save points in its logs. This file reads them, by
// finding the same memory in the same order. Nothing here is used in any other run: the rest of the package
// only calls the methods of release3 and release3Past, whose receivers are then nil.

// lastRelease3Format is the latest format of save point that this file reads.
const lastRelease3Format = 3

// release3ChildBytes is the most that those releases saved of what a receiver reaches, for a client that
// another had started.
const release3ChildBytes = 32 << 10

// release3 is what a site needs in order to read such save points.
type release3 struct {
	world *core.World
	// shared is what the receivers of several declared clients reach.
	shared map[unsafe.Pointer]bool
	warned atomic.Bool
}

// release3Past is the memory of one client that such save points overwrite.
type release3Past struct {
	// receiver is zero if none was saved, and birth is how it began.
	receiver value.Root
	limit    value.Limit
	birth    value.Image
	loops    []release3Loop
}

// release3Loop is a Loop that a replay has entered, and the memory that its save points are read into.
type release3Loop struct {
	began   core.Mark
	state   value.Root
	anchors *value.Anchors
}

// newRelease3 is called before any client has changed its receiver.
func newRelease3(w *core.World) *release3 {
	var receivers []value.Root
	for _, d := range w.Objects {
		t, at, _ := gohacks.Receiver(d.Body)
		if t != nil {
			receivers = append(receivers, value.Root{Type: value.Of(t), At: at})
		}
	}
	return &release3{world: w, shared: value.Shared(receivers, w.Constants)}
}

// saveReceiver takes an image of as much of a client's receiver as those releases saved. It is called before a
// replay first runs the client's code on this site. r may be nil.
func (r *release3) saveReceiver(c *core.Client) {
	if r == nil {
		return
	}
	t, at, _ := gohacks.Receiver(c.Body)
	if t == nil || t.Size() == 0 {
		return
	}
	outputsMayShareIt := len(r.world.Outputs) > 0 && !r.world.Travels
	if r.shared[at] || outputsMayShareIt {
		return
	}
	old := &release3Past{receiver: value.Root{Type: value.Of(t), At: at}, limit: value.Limit{Shared: r.shared}}
	if c.ID.Parent != nil {
		old.limit.Bytes = release3ChildBytes
	}
	old.birth.CaptureWithin(old.receiver, old.limit, Env(&c.Object))
	ensureClientPast(c).release3 = old
}

// restoreReceiver puts the receiver back as it was at the client's birth. p may be nil.
func (p *release3Past) restoreReceiver() {
	if p != nil && p.receiver.Type != nil {
		p.birth.Renew()
	}
}

// captureAll returns images of the memory as it is now. p may be nil.
func (p *release3Past) captureAll(c *core.Client) (all []*value.Image) {
	if p == nil {
		return nil
	}
	capture := func(r value.Root, limit value.Limit) {
		if r.Type != nil {
			img := new(value.Image)
			img.CaptureWithin(r, limit, Env(&c.Object))
			all = append(all, img)
		}
	}
	capture(p.receiver, p.limit)
	for _, l := range p.loops {
		capture(l.state, value.Limit{Shared: p.limit.Shared})
	}
	return all
}

// restore puts back what an old save point holds, and reports whether it fits the Loop. r may be nil.
func (r *release3) restore(l *runningLoop, s *SavePoint) bool {
	t := l.state.Type
	if r == nil || s.Layout != release3Layout(t) {
		return false
	}
	r.warnOfPointers(l)
	if s.Format == 1 {
		return t == nil || t.DecodeFormat1(s.Data, l.state.At) == nil
	}
	env := Env(&l.c.Object)
	env.Anchors = r.findAnchors(l, s.Format)
	switch {
	case env.Anchors != nil:
		return value.DecodeState(s.Data, env) == nil
	case t != nil:
		data := wire.Reader{Rest: s.Data}
		t.Decode(&data, l.state.At, env.Constants)
		return data.Err == nil && len(data.Rest) == 0
	}
	return true
}

// findAnchors returns the memory that a Loop's save point was written against, and remembers it for later
// stacks. It returns nil for a state that was written without anchors.
func (r *release3) findAnchors(l *runningLoop, format int) *value.Anchors {
	if l.past.release3 == nil {
		l.past.release3 = &release3Past{limit: value.Limit{Shared: r.shared}}
	}
	old := l.past.release3
	receiver := old.receiver
	if format == 2 && gohacks.IsThroughInterface(l.c.Body) {
		receiver = value.Root{} // release 2 could not find it
	}
	inReceiver := receiver.Type != nil && uintptr(l.state.At)-uintptr(receiver.At) < receiver.Type.Size
	mayOutlastStack := l.state.Type != nil && !inReceiver
	for _, known := range old.loops {
		if mayOutlastStack && known.began == l.began && known.state == l.state {
			return known.anchors // the state has outlasted a stack, and is no longer as it began
		}
	}

	entered := release3Loop{began: l.began, state: l.state}
	stateHadAnchors := l.state.Type != nil && !l.state.Type.NeededNoAnchors()
	if receiver.Type != nil || stateHadAnchors {
		entered.anchors = value.Format3Anchors(l.state, receiver, old.limit, Env(&l.c.Object))
	}
	if !slices.ContainsFunc(old.loops, func(known release3Loop) bool { return known.began == l.began }) {
		old.loops = append(old.loops, entered)
	}
	return entered.anchors
}

// warnOfPointers warns, once, if the Loop is one for which this release would make no save points, since it
// cannot show them to be right.
func (r *release3) warnOfPointers(l *runningLoop) {
	if l.form == nil && !r.warned.Swap(true) {
		l.c.Host.Warn(fmt.Sprintf("an earlier release saved this run, with a copy of the state of a Loop of %q. "+
			"If that pointed into memory that the build made, or the "+
			"client changed memory outside it, the result may differ from that of a run that was never stopped", l.c.Name))
	}
}

// release3Layout returns the Layout that those releases gave the save points of a state of type t, which may be
// nil.
func release3Layout(t *value.Type) uint64 {
	if t == nil {
		return 0
	}
	return mix.String(0, t.Layout()) | 1
}
