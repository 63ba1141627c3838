package rebuild

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/gohacks"
	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/value"
	"github.com/timelock-sim/timelock/internal/wire"
)

// loopEntry is a Loop's state as the Loop began.
type loopEntry struct {
	at    core.Mark
	state value.Root
	// anchors is nil for a plain state.
	anchors *value.Anchors
	// first is kept if a rollback may go back beyond the Loop. The state may be a variable
	// from outside the client's function, which a replay does not make anew.
	first *Saved
}

// A round is a save point only after so many operations since the last, and one more for
// each savedBytes of the state. So saving costs about the same for each operation.
const leastSpell, savedBytes = 32, 128

// Loop counts rounds until yield returns false. The note of a save point replaces the log of
// the rounds before it, and a replay jumps there.
func (k *Keeper) Loop(c *core.Client, state value.Root, yield func(int) bool) {
	l := k.enterLoop(c, state)
	before, round, due := c.Log, 0, c.Ops
	var n *Note
	if r, _ := c.Replay.(*replay); r != nil {
		n = r.next()
	}
	// A save point would lose what an unsaved receiver holds, so then the whole log is kept.
	if _, unsaved := k.ownReceiver(c.Body); unsaved && n == nil {
		for ; yield(round); round++ {
		}
		return
	}
	if c.Replay != nil {
		if n == nil || n.Point == nil || !l.restore(c, n) {
			c.Depart("it entered another Loop, or one with another type of state")
		}
		if before, round, due = n.Prev.Log(), int(n.Word), c.Ops+leastSpell; c.Host.Check {
			due = c.Ops
		}
	}
	for began := ^uint64(0); ; round++ {
		// A round with no operation is a save point too, so a replay always gets somewhere.
		if core.Peek(c.Handle()); c.Replay != nil && c.Ops == began {
			c.Depart("it went round a Loop again")
		}
		if c.Replay == nil && c.Logs && (c.Ops >= due || c.Ops == began) {
			forgetNow(core.Running(c.Handle()).Host, c.Log, before)
			n := notePoint(&c.Object, LastOf(before), l.at)
			c.Log, n.Word, n.Saves = n.Log(), uint64(round), true
			spell := l.save(c, &n.State) / savedBytes
			if due = c.Ops + uint64(spell); !c.Host.Check {
				due += leastSpell
			}
			if spell > MaxLog/2 {
				k.own(c).allowance = max(k.own(c).allowance, spell)
			}
		}
		if began = c.Ops; !yield(round) {
			return
		}
	}
}

// enterLoop finds the anchors of a state, and of the client's receiver.
func (k *Keeper) enterLoop(c *core.Client, state value.Root) loopEntry {
	l := loopEntry{at: c.Mark, state: state}
	var own receiver
	if kept := keptBy(c); kept != nil && kept.receiver != nil {
		own.Root, own.limit = kept.receiver.Root, kept.receiver.limit
	}
	if state.Type == nil && own.Type == nil || !c.Logs && c.Replay == nil {
		return l
	}
	plain := own.Type == nil && state.Type.IsPlain()
	again := c.Undoable() || k.lends()
	if plain && !again {
		return l
	}
	loops := &k.own(c).loops
	i := slices.IndexFunc(*loops, func(old loopEntry) bool { return old.at == l.at })
	if i >= 0 && (*loops)[i].state == state && state.Type != nil && !own.Holds(state.At) {
		return (*loops)[i] // the state has outlasted a stack, and is no longer as it began
	}
	if !plain {
		l.anchors = value.NewAnchors(state, own.Root, own.limit, Env(&c.Object))
	}
	if again {
		l.first = new(Saved)
		l.save(c, l.first)
	}
	if i >= 0 {
		(*loops)[i] = l
	} else if len(*loops) < MaxLog {
		*loops = append(*loops, l)
	} else { // an inner Loop is entered again and again
		*loops = append(slices.Delete(*loops, MaxLog/4, MaxLog/2), l)
	}
	return l
}

// leaveLoops undoes the Loops that a rollback has gone back beyond.
func (k *kept) leaveLoops(c *core.Client) {
	loops := &k.loops
	for n := len(*loops) - 1; n >= 0 && (c.Phase == core.Unborn || (*loops)[n].at.Ops > c.Ops); n-- {
		switch l := (*loops)[n]; {
		case l.first == nil:
		case l.anchors == nil:
			l.state.Type.Assign(l.state.At, l.first.Copy)
		default:
			l.first.Image.Restore()
		}
		*loops = (*loops)[:n]
	}
}

func (l *loopEntry) env(c *core.Client) value.Env {
	env := Env(&c.Object)
	env.Anchors = l.anchors
	return env
}

func (l *loopEntry) save(c *core.Client, s *Saved) (bytes int) {
	switch t := l.state.Type; {
	case l.anchors != nil:
		bytes = s.Capture(t, l.state.At, l.env(c))
	case t != nil:
		t.Assign(s.Room(t), l.state.At)
		bytes = int(t.Size)
	default:
		*s = Saved{}
	}
	noted(c.Host, bytes)
	return bytes
}

// restore sets a Loop's state from a save point, if the two are alike.
func (l *loopEntry) restore(c *core.Client, n *Note) bool {
	t, at := l.state.Type, l.state.At
	switch s := n.Stored; {
	case s == nil && (!n.Saves || n.State.Typ != t || (n.State.Image == nil || n.State.Copy != nil) != (l.anchors == nil)):
		return false
	case s == nil && l.anchors != nil:
		return n.State.Image.RestoreAt(at, l.env(c))
	case s == nil && t != nil:
		t.Assign(at, n.State.Copy)
	case s == nil:
	case s.Layout != LayoutHash(t):
		return false
	case s.Format == 1:
		return t == nil || t.DecodeFormat1(s.Data, at) == nil
	case s.Format == 2 && gohacks.IsThroughInterface(c.Body): // it has no receiver
		alone := loopEntry{state: l.state}
		if t != nil && !t.IsPlain() {
			alone.anchors = value.NewAnchors(l.state, value.Root{}, value.Limit{}, Env(&c.Object))
		}
		return alone.decode(c, s.Data)
	default:
		return l.decode(c, s.Data)
	}
	return true
}

func (l *loopEntry) decode(c *core.Client, data []byte) bool {
	switch t := l.state.Type; {
	case l.anchors != nil:
		return value.DecodeState(data, l.env(c)) == nil
	case t != nil:
		r := wire.Reader{Rest: data}
		t.Decode(&r, l.state.At, c.Host.World.Constants)
		return r.Err == nil && len(r.Rest) == 0
	}
	return true
}

// LayoutHash identifies the type of a Loop's state, which is known only once the
// client has come there.
func LayoutHash(t *value.Type) uint64 {
	if t == nil {
		return 0
	}
	return mix.String(0, t.Layout()) | 1
}
