package core

import (
	"reflect"
	"slices"

	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/value"
	"github.com/timelock-sim/timelock/internal/wire"
)

// loopEntry is a Loop's state as the Loop began.
type loopEntry struct {
	at    Mark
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
func (c *Client) Loop(state any, yield func(int) bool) {
	var root value.Root
	if state != nil {
		v := reflect.ValueOf(state)
		if v.Kind() != reflect.Pointer || v.IsNil() {
			c.Failf("Loop needs nil or a pointer to its state, not a %T", state)
		}
		root = value.Root{Type: value.Of(v.Type().Elem()), At: v.UnsafePointer()}
		if err := root.Type.CheckSavable(); err != nil {
			c.Failf("the state of a Loop cannot be saved: %v", err)
		}
	}
	if c.Pass(0); c.Logs || c.Host.speculates() || c.replay != nil {
		c.loopSaving(c.enterLoop(root), yield)
		return
	}
	for round := 0; yield(round); round++ {
	}
}

func (c *Client) loopSaving(l loopEntry, yield func(int) bool) {
	before, round, due := c.Log, 0, c.Ops
	if c.replay != nil {
		n := c.recall()
		if n == nil || n.Data.Point == nil || !c.restoreLoop(&l, n) {
			c.Depart("it entered another Loop, or one with another type of state")
		}
		if before, round, due = n.Prev, int(n.Data.Word), c.Ops+leastSpell; c.Host.Check {
			due = c.Ops
		}
	}
	for began := ^uint64(0); ; round++ {
		// A round with no operation is a save point too, so a replay always gets somewhere.
		if Peek(c.handle); c.replay != nil && c.Ops == began {
			c.Depart("it went round a Loop again")
		}
		if c.replay == nil && c.Logs && (c.Ops >= due || c.Ops == began) {
			Running(c.handle).Host.forgetNow(c.Log, before)
			c.Log = c.note(before, l.at)
			c.Log.Data.Word, c.Log.Data.Saves = uint64(round), true
			spell := c.saveLoop(&l, &c.Log.Data.State) / savedBytes
			if due = c.Ops + uint64(spell); !c.Host.Check {
				due += leastSpell
			}
			if spell > MaxLog/2 {
				c.own().allowance = max(c.own().allowance, spell)
			}
		}
		if began = c.Ops; !yield(round) {
			return
		}
	}
}

// enterLoop finds the anchors of a state, and of the client's receiver.
func (c *Client) enterLoop(state value.Root) loopEntry {
	l := loopEntry{at: c.Mark, state: state}
	var own receiver
	if c.kept != nil && c.kept.receiver != nil {
		own.Root, own.limit = c.kept.receiver.Root, c.kept.receiver.limit
	}
	if state.Type == nil && own.Type == nil || !c.Logs && c.replay == nil {
		return l
	}
	plain := own.Type == nil && state.Type.IsPlain()
	again := c.Undoable() || c.Host.lends()
	if plain && !again {
		return l
	}
	loops := &c.own().loops
	i := slices.IndexFunc(*loops, func(old loopEntry) bool { return old.at == l.at })
	if i >= 0 && (*loops)[i].state == state && state.Type != nil && !own.Holds(state.At) {
		return (*loops)[i] // the state has outlasted a stack, and is no longer as it began
	}
	if !plain {
		l.anchors = value.NewAnchors(state, own.Root, own.limit, c.Env())
	}
	if again {
		l.first = new(Saved)
		c.saveLoop(&l, l.first)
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
func (c *Client) leaveLoops() {
	loops := &c.kept.loops
	for n := len(*loops) - 1; n >= 0 && (c.Phase == Unborn || (*loops)[n].at.Ops > c.Ops); n-- {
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

func (c *Client) loopEnv(l *loopEntry) value.Env {
	env := c.Env()
	env.Anchors = l.anchors
	return env
}

func (c *Client) saveLoop(l *loopEntry, s *Saved) (bytes int) {
	switch t := l.state.Type; {
	case l.anchors != nil:
		bytes = s.Capture(t, l.state.At, c.loopEnv(l))
	case t != nil:
		t.Assign(s.Room(t), l.state.At)
		bytes = int(t.Size)
	default:
		*s = Saved{}
	}
	c.Host.noted(bytes)
	return bytes
}

// restoreLoop sets a Loop's state from a save point, if the two are alike.
func (c *Client) restoreLoop(l *loopEntry, n *Note) bool {
	t, at := l.state.Type, l.state.At
	switch s := n.Data.Stored; {
	case s == nil && (!n.Data.Saves || n.Data.State.Typ != t || (n.Data.State.Image == nil || n.Data.State.Copy != nil) != (l.anchors == nil)):
		return false
	case s == nil && l.anchors != nil:
		return n.Data.State.Image.RestoreAt(at, c.loopEnv(l))
	case s == nil && t != nil:
		t.Assign(at, n.Data.State.Copy)
	case s == nil:
	case s.Layout != LayoutHash(t):
		return false
	case s.Format == 1:
		return t == nil || t.DecodeFormat1(s.Data, at) == nil
	case l.anchors != nil:
		return value.DecodeState(s.Data, c.loopEnv(l)) == nil
	case t != nil:
		r := wire.Reader{Rest: s.Data}
		t.Decode(&r, at, c.Host.World.Constants)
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
