package rebuild

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
)

// A client's function makes its own variables anew each time that it runs. But its receiver existed before the
// client did, and the state of a Loop may have too, as when it is a captured variable. A second run would find such
// memory as the first run left it. This file takes images of it before the client changes it, and puts them back,
// so that the client's code can run a second time.

// clientPast is what the keeper has on one client besides its log, in the client's field Past. Most clients
// need none.
type clientPast struct {
	// birth is set once a start point refers to it, so that all the client's start points share one.
	birth *Birth
	// receiver has the parts of the client's receiver that it may change, as they were at its birth.
	receiver []firstValue
	// loops has the states of its Loops that may be older than the client, in the order that the Loops began.
	loops []enteredLoop
	// loopDepth counts the Loops that its stack is in.
	loopDepth int
	// hasCrossed means that other sites may have a stack of it on their shelves.
	hasCrossed bool
	// runsOnce means that it has changed memory that nothing can put back.
	runsOnce bool
	// extraLog is how far its log may grow beyond MaxLog, since its save points are large and therefore rare.
	extraLog int
	// release3 is nil unless the run goes on from one that release 1, 2 or 3 began.
	release3 *release3Past
}

// firstValue is some memory, and an image of it from before the client changed it.
type firstValue struct {
	value.Root
	first *value.Image
}

// enteredLoop is the state of a Loop, and how it was when the Loop began.
type enteredLoop struct {
	firstValue
	// ops is how many operations the client had done as the Loop began.
	ops uint64
	// nested means that the Loop is within another. It may then be entered any number of times, so its image is
	// dropped as soon as no rollback can need it.
	nested bool
}

var emptyClientPast clientPast

// readClientPast returns a client's past, which the caller must not change. All clients that have none share an
// empty one.
func readClientPast(c *core.Client) *clientPast {
	if c.Past == nil {
		return &emptyClientPast
	}
	return c.Past.(*clientPast)
}

// ensureClientPast returns a client's past for the caller to change. It makes one if there is none.
func ensureClientPast(c *core.Client) *clientPast {
	if c.Past == nil {
		c.Past = new(clientPast)
	}
	return c.Past.(*clientPast)
}

func imageOf(c *core.Client, r value.Root) *value.Image {
	img := new(value.Image)
	img.Capture(r.Type, r.At, Env(&c.Object))
	return img
}

// saveReceiver takes images of what a client may change in its receiver. It is called before the client's code
// first runs on this site.
func (k *Keeper) saveReceiver(c *core.Client) {
	receiver, rule := k.receiverOf(c.Body)
	if rule == nil {
		return
	}
	for _, part := range rule.parts {
		r := part.In(receiver.At)
		p := ensureClientPast(c)
		p.receiver = append(p.receiver, firstValue{r, imageOf(c, r)})
	}
}

// restoreReceiver puts the receiver back as it was at the client's birth.
func (p *clientPast) restoreReceiver() {
	for _, part := range p.receiver {
		part.first.Restore()
	}
	p.release3.restoreReceiver()
}

// saveLoopState takes an image of a state that may be older than the client, as its Loop begins. ops is the
// client's count of operations.
func (p *clientPast) saveLoopState(c *core.Client, state value.Root, ops uint64) {
	nested := p.loopDepth > 1
	for i := len(p.loops) - 1; i >= 0 && p.loops[i].ops >= ops; i-- {
		if p.loops[i].ops == ops && p.loops[i].Root == state {
			return // an earlier stack took the image, and has changed the state since
		}
	}
	if nested {
		mayBeUndone := c.Replay == nil && c.Undoable() && c.Host.MayUndo()
		if !mayBeUndone {
			return
		}
	}

	entered := enteredLoop{firstValue{state, imageOf(c, state)}, ops, nested}
	if c.Replay == nil {
		p.loops = append(p.loops, entered)
		return
	}
	// A replay comes to Loops that are listed already. If one is listed with a state at another address, then
	// each stack makes its own, and this one takes its place.
	byOps := func(l enteredLoop, ops uint64) int { return cmp.Compare(l.ops, ops) }
	i, found := slices.BinarySearchFunc(p.loops, ops, byOps)
	if found {
		p.loops[i] = entered
	} else {
		p.loops = slices.Insert(p.loops, i, entered)
	}
}

// restoreLoopsFrom puts back the states of the Loops that began when the client had done at least ops operations,
// and drops their images. It goes latest first, so that if two Loops share a state, the earlier image wins.
func (p *clientPast) restoreLoopsFrom(ops uint64) {
	for len(p.loops) > 0 && p.loops[len(p.loops)-1].ops >= ops {
		p.loops[len(p.loops)-1].first.Restore()
		p.loops = p.loops[:len(p.loops)-1]
	}
}

// Commit is told that no rollback will take a client back beyond a mark. It drops the images of the nested
// Loops that had begun by then.
func Commit(c *core.Client, mark core.Mark) {
	p := readClientPast(c)
	if len(p.loops) > 0 && p.loops[len(p.loops)-1].nested {
		p.loops = slices.DeleteFunc(p.loops, func(l enteredLoop) bool { return l.nested && l.ops <= mark.Ops })
	}
}

// lend lets a second stack of the client work on its memory. It returns the past for that stack, and
// a function that makes the memory again what it is now.
func (p *clientPast) lend(c *core.Client) (borrower *clientPast, takeBack func()) {
	present := p.release3.captureAll(c)
	for _, part := range p.receiver {
		present = append(present, imageOf(c, part.Root))
	}
	for _, l := range p.loops {
		present = append(present, imageOf(c, l.Root))
	}
	return &clientPast{receiver: p.receiver, release3: p.release3}, func() {
		for _, img := range present {
			img.Restore()
		}
	}
}

// MayLend reports whether a replay on a second stack may overwrite the client's receiver or Loop states for a while
// (see Shelf.replayOnSecondStack). Another kernel of the site may do that while the client's own kernel rests, so
// such a client must not be left running on a spare thread.
func MayLend(c *core.Client) bool {
	p := readClientPast(c)
	hasOlderMemory := p.receiver != nil || p.loops != nil || p.release3 != nil
	return hasOlderMemory && keeperOf(c.Host).shelf != nil
}
