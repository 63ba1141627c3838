package rebuild

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
)

// A client's function makes its own variables anew each time that it runs. Its receiver is older
// than that, and so may the state of a Loop be. This file remembers how such memory began, so that
// the client's code can run a second time.

// clientPast is a client's Past. Most clients need none.
type clientPast struct {
	// birth is kept once start points refer to it.
	birth *Birth
	// receiver has the parts of it that the client may change, as they were at its birth.
	receiver []firstValue
	// loops has the states that it may not have made itself, in the order that their Loops began.
	loops []enteredLoop
	// depth counts the Loops that its stack is in.
	depth int
	// hasCrossed means that other sites may have a stack of it on their shelves.
	hasCrossed bool
	// runsOnce means that it has changed memory that nothing can put back.
	runsOnce bool
	// allowance is how much longer its log may get, since its save points are large and so rare.
	allowance int
	// old is set in a run that an earlier release began.
	old *release3Past
}

// firstValue is some memory, and an image of how it began.
type firstValue struct {
	value.Root
	first *value.Image
}

type enteredLoop struct {
	firstValue
	// ops is how many operations the client had done as the Loop began.
	ops uint64
	// nested means that the Loop is within another, and may be entered without end.
	nested bool
}

var noClientPast clientPast

// peekPast returns a client's past for reading. It is empty if the client has none.
func peekPast(c *core.Client) *clientPast {
	if c.Past == nil {
		return &noClientPast
	}
	return c.Past.(*clientPast)
}

// pastOf gives a client a past, unless it has one.
func pastOf(c *core.Client) *clientPast {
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

// noteReceiver is called before the client's code first runs on this site.
func (k *Keeper) noteReceiver(c *core.Client) {
	receiver, rule := k.receiverOf(c.Body)
	if rule == nil {
		return
	}
	for _, part := range rule.parts {
		r := part.In(receiver.At)
		p := pastOf(c)
		p.receiver = append(p.receiver, firstValue{r, imageOf(c, r)})
	}
}

func (p *clientPast) undoReceiver() {
	for _, part := range p.receiver {
		part.first.Restore()
	}
	p.old.undoReceiver()
}

// noteLoop is called as a Loop begins whose state the client may not have made.
func (p *clientPast) noteLoop(c *core.Client, state value.Root, ops uint64) {
	nested := p.depth > 1
	for i := len(p.loops) - 1; i >= 0 && p.loops[i].ops >= ops; i-- {
		if p.loops[i].ops == ops && p.loops[i].Root == state {
			return // the state has outlasted a stack, and is no longer as it began
		}
	}
	if nested && (c.Replay != nil || !c.Undoable() || !c.Host.MayUndo()) {
		return // no rollback can go back beyond it
	}
	entered := enteredLoop{firstValue{state, imageOf(c, state)}, ops, nested}
	if c.Replay == nil {
		p.loops = append(p.loops, entered)
		return
	}
	// An earlier stack had another state here, so each makes its own.
	i, found := slices.BinarySearchFunc(p.loops, ops, func(l enteredLoop, ops uint64) int { return cmp.Compare(l.ops, ops) })
	if found {
		p.loops[i] = entered
	} else {
		p.loops = slices.Insert(p.loops, i, entered)
	}
}

// undoLoopsFrom puts back the states of the Loops that began after so many operations, or more.
func (p *clientPast) undoLoopsFrom(ops uint64) {
	for len(p.loops) > 0 && p.loops[len(p.loops)-1].ops >= ops {
		p.loops[len(p.loops)-1].first.Restore()
		p.loops = p.loops[:len(p.loops)-1]
	}
}

// Commit says that no rollback will take a client back beyond a mark.
func Commit(c *core.Client, mark core.Mark) {
	p := peekPast(c)
	if len(p.loops) > 0 && p.loops[len(p.loops)-1].nested {
		p.loops = slices.DeleteFunc(p.loops, func(l enteredLoop) bool { return l.nested && l.ops <= mark.Ops })
	}
}

// lend lets a second stack of the client work on its memory. It returns the past for that stack, and
// a function that makes the memory again what it is now.
func (p *clientPast) lend(c *core.Client) (borrower *clientPast, takeBack func()) {
	present := p.old.present(c)
	for _, part := range p.receiver {
		present = append(present, imageOf(c, part.Root))
	}
	for _, l := range p.loops {
		present = append(present, imageOf(c, l.Root))
	}
	return &clientPast{receiver: p.receiver, old: p.old}, func() {
		for _, img := range present {
			img.Restore()
		}
	}
}

// MayLend reports whether a replay may want the client's memory whenever its kernel rests.
func MayLend(c *core.Client) bool {
	p := peekPast(c)
	return (p.receiver != nil || p.loops != nil || p.old != nil) && keeperOf(c.Host).shelf != nil
}
