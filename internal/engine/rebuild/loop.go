package rebuild

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

// This file runs a client's Loop: it makes save points as the rounds go by, and has a replay jump to them.

// A Loop that has save points makes one as its first round begins. The next is due after leastInterval operations,
// plus one operation for every bytesPerOperation bytes in the last save point. So saving costs about the same for
// each operation, whatever the size of the state.
const (
	leastInterval     = 32
	bytesPerOperation = 128
)

// runningLoop is one client on its way through one Loop.
type runningLoop struct {
	c    *core.Client
	past *clientPast
	// carried is the memory that the save points hold. Its form is nil if the Loop makes none.
	carried
	// began and before are the client's mark and log as the Loop began. Each save point follows before, and so
	// replaces all the notes that were made in the Loop.
	began  core.Mark
	before *Note
	round  int
	// due is the client's count of operations from which the next save point may be made.
	due uint64
}

// Loop calls yield with the number of each round, until that returns false. A replay may begin at a later round
// than 0.
func (k *Keeper) Loop(c *core.Client, state value.Root, yield func(int) bool) {
	l := runningLoop{c: c, past: ensureClientPast(c), began: c.Mark, before: LastOf(c.Log), due: c.Ops}
	l.past.loopDepth++
	defer func() { l.past.loopDepth-- }()
	k.enterLoop(&l, state, gohacks.Code(yield))
	if c.Replay != nil {
		k.jump(&l)
	}
	for ; ; l.round++ {
		core.RunningAnywhere(c.Handle()) // the engine may want to break into an endless Loop
		if c.Ops >= l.due && l.maySave() {
			l.makeSavePoint()
		}
		if !yield(l.round) {
			return
		}
	}
}

// enterLoop finds the plan for a Loop, and readies the client for it. It warns once of a Loop that should have
// save points, and cannot.
func (k *Keeper) enterLoop(l *runningLoop, state value.Root, code uintptr) {
	c := l.c
	receiver, rule := k.receiverOf(c.Body)
	l.state, l.receiver = state, receiver
	p := k.planFor(code, state.Type, receiver.Type, rule)

	mayRunAgain := c.Undoable() || k.world.Resumed || k.shelf != nil
	if p.runsOnce {
		forbidSecondRun(c)
	} else if p.inherited && mayRunAgain {
		l.past.saveLoopState(c, state, l.began.Ops)
	}

	if p.form != nil {
		l.carried = newCarried(c, p.form, state, receiver)
		return
	}
	stopsSpeculation := p.runsOnce && c.Host.Speculating() != nil
	if needsLog(&c.Object) || stopsSpeculation {
		if !p.warned.Swap(true) {
			c.Host.Warn(p.fault)
		}
	}
}

// forbidSecondRun is called before a client changes memory that nothing could put back. From here on it is
// never rolled back, and makes no save points. If what it is doing may yet be undone, that is aborted, and done
// again once it is certain.
func forbidSecondRun(c *core.Client) {
	if c.Replay != nil {
		c.Options |= core.NoRollback
	} else if c.Undoable() {
		core.Running(c.Handle())
		if c.Host.Speculating().AheadOfGVT {
			c.Abort(core.Defer)
		}
		PinClient(c)
	}
	ensureClientPast(c).runsOnce = true
}

// jump takes a replay to the save point that its log has for the Loop, if it has one.
func (k *Keeper) jump(l *runningLoop) {
	n := l.c.Replay.(*replay).takeSavePoint()
	if n == nil {
		// No save point was made in this Loop, so the log has its rounds one by one. The new stack goes on in the
		// same way, and makes none either.
		l.form = nil
		return
	}
	if !k.restoreSavePoint(l, &n.Loop) {
		l.c.Depart("it entered another Loop, or one with another type of state")
	}
	l.before = n.Prev
	l.round = int(n.Word)
	l.due = l.c.Ops + l.intervalAfter(&n.Loop)
}

// restoreSavePoint puts back what a save point holds, and reports whether it fits the Loop.
func (k *Keeper) restoreSavePoint(l *runningLoop, s *SavePoint) bool {
	switch {
	case s.Format <= lastRelease3Format:
		return k.release3.restore(l, s)
	case s.hasForm(l.form):
		return l.carried.restore(s)
	}

	// The save point is from a run that chose other fields, as when vet read the model for only one of the run that
	// wrote a checkpoint and the run that resumes it. So go by the save point's own list of fields.
	f := s.readForm(l.state.Type, l.receiver.Type)
	if f == nil {
		return false
	}
	if l.state.Type != nil {
		l.past.saveLoopState(l.c, l.state, l.began.Ops) // the state may be older than the client
	}
	other := newCarried(l.c, f, l.state, l.receiver)
	return other.restore(s)
}

// maySave reports whether the client makes save points in this Loop at present.
func (l *runningLoop) maySave() bool {
	return l.form != nil && l.c.Replay == nil && l.c.Logs && !l.past.runsOnce
}

// intervalAfter returns how many operations are to pass between a save point and the next.
func (l *runningLoop) intervalAfter(s *SavePoint) uint64 {
	interval := uint64(len(s.Data) / bytesPerOperation)
	if l.c.Host.Check {
		return interval // so that jumps are checked often
	}
	return interval + leastInterval
}

// makeSavePoint replaces the Loop's notes in the client's log with a save point of this round.
func (l *runningLoop) makeSavePoint() {
	c := l.c
	h := core.Running(c.Handle()).Host
	n := newPointNote(&c.Object, l.before, l.began)
	if !l.save(&n.Loop) {
		l.form = nil
		h.Warn(fmt.Sprintf(`a Loop of %q makes no more save points, `+
			`since a field that is tagged sim:"const" has changed, or its state points to what encloses it. `+
			`That costs memory and time, and changes no result. To mend it, keep an index in its place`, c.Name))
		return
	}

	forgetIfCertain(h, c.Log, l.before.Log())
	c.Log = n.Log()
	n.Word = uint64(l.round)
	countLogBytes(h, len(n.Loop.Data))

	interval := l.intervalAfter(&n.Loop)
	l.due = c.Ops + interval
	if interval > MaxLog/2 { // the log could reach MaxLog before the next save point cuts it
		l.past.extraLog = max(l.past.extraLog, int(interval))
	}
}
