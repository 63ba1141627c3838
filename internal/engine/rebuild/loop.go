package rebuild

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

// A save point's note replaces the notes of the rounds before it. A replay runs the code above the
// Loop, finds that note, puts back what it holds, and enters the Loop at that round.

// A round is a save point only after leastSpell operations since the last, and one more for
// each savedBytes that it holds. So saving costs about the same for each operation.
const leastSpell, savedBytes = 32, 128

// looping is one client on its way through one Loop.
type looping struct {
	c    *core.Client
	past *clientPast
	// carried has no form if the Loop makes no save points.
	carried
	// began is the client's mark as the Loop did, and before its log.
	began  core.Mark
	before *Note
	round  int
	// due is the number of operations from which a round is a save point.
	due uint64
}

// Loop counts rounds until yield returns false.
func (k *Keeper) Loop(c *core.Client, state value.Root, yield func(int) bool) {
	l := looping{c: c, past: pastOf(c), began: c.Mark, before: LastOf(c.Log), due: c.Ops}
	l.past.depth++
	defer func() { l.past.depth-- }()
	k.enter(&l, state, gohacks.Code(yield))
	if c.Replay != nil {
		k.jump(&l)
	}
	for ; ; l.round++ {
		core.Peek(c.Handle()) // the engine may want to break into an endless Loop
		if c.Ops >= l.due && l.saves() {
			l.savePoint()
		}
		if !yield(l.round) {
			return
		}
	}
}

// enter finds the plan for a Loop, and readies the client for it.
func (k *Keeper) enter(l *looping, state value.Root, code uintptr) {
	c := l.c
	receiver, rule := k.receiverOf(c.Body)
	l.state, l.receiver = state, receiver
	p := k.planFor(code, state.Type, receiver.Type, rule)
	if p.runsOnce {
		runOnce(c)
	} else if p.inherited && (c.Undoable() || k.world.Resumed || k.shelf != nil) {
		l.past.noteLoop(c, state, l.began.Ops)
	}
	switch {
	case p.form != nil:
		l.carried = carry(c, p.form, state, receiver)
	case (logs(&c.Object) || p.runsOnce && c.Host.Speculating() != nil) && !p.named.Swap(true):
		c.Host.Warn(p.fault)
	}
}

// runOnce keeps a client from running a second time, before it changes what nothing could put back.
func runOnce(c *core.Client) {
	if c.Replay != nil {
		c.Options |= core.NoRollback
	} else if c.Undoable() {
		core.Running(c.Handle())
		if c.Host.Speculating().Doubtful {
			c.Abort(core.Defer)
		}
		PinClient(c)
	}
	pastOf(c).runsOnce = true
}

// jump takes a replay to the save point that its log has for the Loop, if it has one.
func (k *Keeper) jump(l *looping) {
	n := l.c.Replay.(*replay).nextSavePoint()
	if n == nil {
		l.form = nil // the log must go on as it began, with all its rounds
		return
	}
	if !k.restore(l, &n.Loop) {
		l.c.Depart("it entered another Loop, or one with another type of state")
	}
	l.before = n.Prev
	l.round = int(n.Word)
	l.due = l.c.Ops + l.spell(&n.Loop)
}

func (k *Keeper) restore(l *looping, s *SavePoint) bool {
	switch {
	case s.Format <= lastRelease3Format:
		return k.release3.restore(l, s)
	case s.isOf(l.form):
		return l.carried.restore(s)
	}
	f := s.formFor(l.state.Type, l.receiver.Type)
	if f == nil {
		return false
	}
	if l.state.Type != nil {
		l.past.noteLoop(l.c, l.state, l.began.Ops) // this run cannot tell who made it
	}
	other := carry(l.c, f, l.state, l.receiver)
	return other.restore(s)
}

func (l *looping) saves() bool {
	return l.form != nil && l.c.Replay == nil && l.c.Logs && !l.past.runsOnce
}

func (l *looping) spell(s *SavePoint) uint64 {
	spell := uint64(len(s.Data) / savedBytes)
	if l.c.Host.Check {
		return spell // so that jumps are checked often
	}
	return spell + leastSpell
}

func (l *looping) savePoint() {
	c := l.c
	h := core.Running(c.Handle()).Host
	n := notePoint(&c.Object, l.before, l.began)
	if !l.save(&n.Loop) {
		l.form = nil
		h.Warn(fmt.Sprintf(`a Loop of %q makes no more save points, since a field that is tagged sim:"const" has changed, or its state points to what encloses it. `+
			`That costs memory and time, and changes no result. To mend it, keep an index in its place`, c.Name))
		return
	}
	forgetNow(h, c.Log, l.before.Log())
	c.Log = n.Log()
	n.Word = uint64(l.round)
	noted(h, len(n.Loop.Data))
	spell := l.spell(&n.Loop)
	l.due = c.Ops + spell
	if spell > MaxLog/2 {
		l.past.allowance = max(l.past.allowance, int(spell))
	}
}
