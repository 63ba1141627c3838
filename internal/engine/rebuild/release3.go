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

// Releases 1 to 3 made a save point of every Loop, with all that its state reached and a share of the
// client's receiver. A run that one of them began still has those in its logs. This file reads
// them, by finding the same memory in the same way, and nothing else depends on it.

const lastRelease3Format = 3

// release3ChildBytes is how much of what a child's receiver reaches they took for its own.
const release3ChildBytes = 32 << 10

type release3 struct {
	world *core.World
	// shared is what the receivers of several declared clients reach.
	shared map[unsafe.Pointer]bool
	warned atomic.Bool
}

// release3Past is the memory of one client's that such save points overwrite.
type release3Past struct {
	// receiver is zero if none was saved, and birth is how it began.
	receiver value.Root
	limit    value.Limit
	birth    value.Image
	loops    []release3Loop
}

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

// noteReceiver is called before a replay first runs the client's code on this site. r may be nil.
func (r *release3) noteReceiver(c *core.Client) {
	if r == nil {
		return
	}
	t, at, _ := gohacks.Receiver(c.Body)
	if t == nil || t.Size() == 0 || r.shared[at] || len(r.world.Outputs) > 0 && !r.world.Travels {
		return
	}
	old := &release3Past{receiver: value.Root{Type: value.Of(t), At: at}, limit: value.Limit{Shared: r.shared}}
	if c.ID.Parent != nil {
		old.limit.Bytes = release3ChildBytes
	}
	old.birth.CaptureWithin(old.receiver, old.limit, Env(&c.Object))
	pastOf(c).old = old
}

// undoReceiver does nothing if p is nil.
func (p *release3Past) undoReceiver() {
	if p != nil && p.receiver.Type != nil {
		p.birth.Renew()
	}
}

// present returns images of the memory as it is now. p may be nil.
func (p *release3Past) present(c *core.Client) (all []*value.Image) {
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

// restore reports whether the save point fits the Loop. r may be nil.
func (r *release3) restore(l *looping, s *SavePoint) bool {
	t := l.state.Type
	if r == nil || s.Layout != release3Layout(t) {
		return false
	}
	r.warnOfPointers(l)
	if s.Format == 1 {
		return t == nil || t.DecodeFormat1(s.Data, l.state.At) == nil
	}
	env := Env(&l.c.Object)
	env.Anchors = r.anchors(l, s.Format)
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

// anchors returns nil for a state that was written without any.
func (r *release3) anchors(l *looping, format int) *value.Anchors {
	if l.past.old == nil {
		l.past.old = &release3Past{limit: value.Limit{Shared: r.shared}}
	}
	old := l.past.old
	receiver := old.receiver
	if format == 2 && gohacks.IsThroughInterface(l.c.Body) {
		receiver = value.Root{} // release 2 could not find it
	}
	inReceiver := receiver.Type != nil && uintptr(l.state.At)-uintptr(receiver.At) < receiver.Type.Size
	for _, known := range old.loops {
		if known.began == l.began && known.state == l.state && l.state.Type != nil && !inReceiver {
			return known.anchors // the state has outlasted a stack, and is no longer as it began
		}
	}
	entered := release3Loop{began: l.began, state: l.state}
	if receiver.Type != nil || l.state.Type != nil && !l.state.Type.NeededNoAnchors() {
		entered.anchors = value.Format3Anchors(l.state, receiver, old.limit, Env(&l.c.Object))
	}
	if !slices.ContainsFunc(old.loops, func(known release3Loop) bool { return known.began == l.began }) {
		old.loops = append(old.loops, entered)
	}
	return entered.anchors
}

// warnOfPointers speaks if the Loop is one that gets no save points today.
func (r *release3) warnOfPointers(l *looping) {
	if l.form == nil && !r.warned.Swap(true) {
		l.c.Host.Warn(fmt.Sprintf("an earlier release saved this run, with a copy of the state of a Loop of %q. "+
			"If that pointed into memory that the build made, or the "+
			"client changed memory outside it, the result may differ from that of a run that was never stopped", l.c.Name))
	}
}

func release3Layout(t *value.Type) uint64 {
	if t == nil {
		return 0
	}
	return mix.String(0, t.Layout()) | 1
}
