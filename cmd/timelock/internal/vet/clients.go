package vet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/finding"
)

// A rollback runs a client's code a second time, and so does a jump to a save point. That is right
// only if the code then finds all memory as it found it the first time. What the client makes itself
// is made anew. The runtime can put back its receiver, and the state of its Loop. This file shows
// that a client changes nothing else, and that a Loop carries nothing else from round to round.
//
// Nothing here is a mistake of the model's. What is not shown is only run in a slower way.

// client is the evidence on one kind of client.
type client struct {
	*trace
	*object
	// own are its accesses, and byCell those of all objects.
	own    []access
	byCell map[*cell][]access
	// rounds are the frames of the bodies of its Loops.
	rounds []*frame
	// receiver is the part of its receiver that it changes.
	receiver holding
}

// fault is an access that keeps a client from being run twice, or a Loop from having save points.
type fault struct {
	access
	why, mend string
}

func (f *fault) String() string {
	return fmt.Sprintf("‘%s’, at %v, %s. To mend it, %s", f.name(), f.blamed().At, f.why, f.mend)
}

// vetClients works out what the runtime needs to know of each client. It also returns a finding for each that
// cannot be run twice.
func (t *trace) vetClients() (v *settings.Vetting, found []report) {
	v = settings.NewVetting()
	t.findMovers(v)
	for _, c := range t.clients() {
		obstacle := c.findReceiver()
		if obstacle == nil {
			obstacle = c.obstacleToRerun()
		}
		if obstacle != nil {
			v.ClientsStand = true
			found = append(found, report{obstacle.blamed().At, finding.Unkept, obstacle.name(), obstacle.why, obstacle.mend})
		} else if c.method() != "" {
			v.AddReceiver(c.method(), c.receiver.fields)
		}
		for _, round := range c.rounds {
			if obstacle != nil {
				v.AddLoop(round.op().Name, settings.VettedLoop{Fault: obstacle.String()})
			} else {
				v.AddLoop(round.op().Name, c.vetLoop(round))
			}
		}
	}
	return v, found
}

func (t *trace) clients() (all []*client) {
	byObject := map[*object]*client{}
	byCell := map[*cell][]access{}
	for _, f := range t.frames {
		if f.object == nil || !f.object.isClient() {
			continue
		}
		if f.object.first == f {
			byObject[f.object] = &client{trace: t, object: f.object, byCell: byCell}
			all = append(all, byObject[f.object])
		} else if f.op().Kind == opLoop && !f.op().is(many) {
			byObject[f.object].rounds = append(byObject[f.object].rounds, f)
		}
	}
	for _, a := range t.accesses {
		if a.caller.object == nil || a.to.op.Kind == opStream {
			continue
		}
		byCell[a.to] = append(byCell[a.to], a)
		c := byObject[a.caller.object]
		if c != nil {
			c.own = append(c.own, a)
		}
	}
	return all
}

// made reports whether the client's own code has made what a pointer leads to.
func (c *client) made(p pointer) bool {
	// If it starts its like, its parent's memory comes from the same lines.
	return p.to.frame.descendsFrom(c.first) && (!c.first.recursive || p.scope >= len(c.first.loops))
}

// isChild reports whether an access is that of a client which this one starts, or of a later descendant.
func (c *client) isChild(a access) bool {
	return a.caller.object != c.object && a.caller.descendsFrom(c.first)
}

// findReceiver sets c.receiver to what the client changes in its receiver. It returns a fault if a save point
// could not hold that.
func (c *client) findReceiver() *fault {
	if c.method() == "" {
		return nil
	}
	var writes []access
	for _, a := range c.own {
		if a.writes && !c.made(a.pointer) {
			writes = append(writes, a)
		}
	}
	isRoot := func(p pointer) bool { return p.receiverOf == c.object }
	var failed *fault
	c.receiver, failed = c.hold(c.object.receiver, isRoot, writes, c.object.receiver)
	return failed
}

// obstacleToRerun returns what would keep a second run of the client from finding memory as the first did.
func (c *client) obstacleToRerun() *fault {
	for _, a := range c.own {
		if c.made(a.pointer) || c.receiver.has(a.pointer) {
			continue
		}
		if a.writes && !slices.ContainsFunc(c.rounds, func(round *frame) bool { return c.inheritsState(round, a) }) {
			return &fault{a, "is changed by a client that did not make it, so a rollback would not restore it",
				"declare it in the client's function, or start the client as a method of the struct that holds it, " +
					"with no interface or type parameter in between"}
		}
		for _, w := range c.byCell[a.to] {
			if w.writes && c.isChild(w) && overlap(a.path, w.path) {
				return &fault{a, "is read by a client whose child then changes it, so a rollback would not restore it",
					"let the client make what it hands to its child"}
			}
		}
	}
	return nil
}

// inheritsState reports whether a write is to the state of a Loop, which the runtime can put back
// although the client did not make it: it has no pointers, and is used only from that Loop on.
func (c *client) inheritsState(round *frame, w access) bool {
	state, found := c.stateOf(round)
	if !found || !isSame(state, w.pointer) || len(round.around()) > len(c.first.loops) {
		return false
	}
	hasPointers := false
	c.loadedDirectly(state, func(_ string, p pointer) {
		hasPointers = hasPointers || p.to.op.Kind != opCounter && p.to.op.Kind != opRef
	})
	isEarly := func(a access) bool {
		return a.caller.object == c.object && overlap(a.path, state.path) && !a.caller.descendsFrom(round) && !isAfter(a, round)
	}
	return !hasPointers && c.usedByOthers(state) == nil && !slices.ContainsFunc(c.byCell[state.to], isEarly)
}

// isAfter reports whether an access can only come after a Loop.
func isAfter(a access, round *frame) bool {
	p, loop, _ := commonFrame(a.position, round.position)
	return !p.caller.mayPrecede(p.at, loop.at)
}

// stateOf returns the state of a Loop, if that is sure to be one and the same thing.
func (c *client) stateOf(round *frame) (state pointer, found bool) {
	var all []pointer
	for _, box := range round.caller.register(round.op().Args[0]).at(opBox) {
		c.loaded(box, func(_ string, p pointer) { all = append(all, p) })
	}
	if len(all) != 1 {
		return state, false
	}
	state = all[0]
	isOne := commonLoops(state.to.loops, round.around()) == len(state.to.loops) && !strings.ContainsAny(state.path, "[{*")
	return state, isOne && isSame(state, state)
}

// isSame reports whether a pointer is sure to lead into a state.
func isSame(state, p pointer) bool {
	return p.to == state.to && p.scope == len(p.to.loops) && begins(strings.TrimSuffix(p.path, anywhere), state.path)
}

// vetLoop says what the save points of one Loop must hold, or why it can have none. The client must be one that
// can be run twice.
func (c *client) vetLoop(round *frame) (l settings.VettedLoop) {
	state, found := c.stateOf(round)
	l.Inherited = found && !c.made(state) && state.receiverOf != c.object && slices.ContainsFunc(c.own, func(a access) bool {
		return a.writes && isSame(state, a.pointer)
	})
	if round.Defers {
		l.Fault = "its rounds defer calls until after it. To mend it, move the round into a function of its own"
		return l
	}
	if c.leavesByRecursion(round) {
		l.Fault = "its rounds call the function that it is in. To mend it, move the Loop out of that function"
		return l
	}
	writes := c.carriedWrites(round)
	body := round.caller.register(round.op().Args[1]).at(opClosure)
	var kept holding
	failed := c.checkAlone(&c.receiver, body)
	if found && failed == nil {
		isRoot := func(p pointer) bool { return isSame(state, p) }
		kept, failed = c.hold([]pointer{state}, isRoot, writes, body)
	}
	for _, w := range writes {
		if failed == nil && !kept.has(w.pointer) && c.isReadLater(w, round) {
			failed = &fault{w, "may carry over from one round to the next, and is not in its state",
				"declare it within the round, or make it part of the state"}
		}
	}
	if failed != nil {
		l.Fault = failed.String()
	}
	l.Fields = kept.fields
	return l
}

// leavesByRecursion reports whether some of what the rounds do is traced in a frame outside them.
func (c *client) leavesByRecursion(round *frame) bool {
	for _, f := range c.frames {
		if f.object != c.object || !f.descendsFrom(round) {
			continue
		}
		for call, g := range f.callees {
			if f.Ops[call.at].Kind != opStart && !g.descendsFrom(round) {
				return true
			}
		}
	}
	return false
}

// carriedWrites lists those of a Loop's rounds that a jump to a save point would leave out: all but
// those to what the rounds have made, to the receiver, and those after which the Loop is left.
func (c *client) carriedWrites(round *frame) (writes []access) {
	for _, w := range c.own {
		if !w.writes || !w.caller.descendsFrom(round) || w.to.frame.descendsFrom(round) || c.receiver.has(w.pointer) {
			continue
		}
		if !w.in(round).op().is(leaves) {
			writes = append(writes, w)
		}
	}
	return writes
}

// isReadLater reports whether what a round has written may be read after that round.
func (c *client) isReadLater(w access, round *frame) bool {
	return slices.ContainsFunc(c.byCell[w.to], func(r access) bool {
		switch {
		case r.writes || !overlap(r.path, w.path):
			return false
		case r.caller.object != c.object:
			return c.isChild(r)
		case r.caller.descendsFrom(round):
			return !c.isOverwrittenFirst(r, round)
		}
		p, loop, _ := commonFrame(r.position, round.position)
		return p.caller.mayPrecede(loop.at, p.at) || commonLoops(r.around(), round.around()) > r.scope
	})
}

// isOverwrittenFirst reports whether each round is sure to set a variable before it comes to a read of it.
func (c *client) isOverwrittenFirst(r access, round *frame) bool {
	read := r.in(round)
	return slices.ContainsFunc(c.byCell[r.to], func(w access) bool {
		setsVariable := w.op().is(assigns) && !strings.ContainsAny(w.path, "[{*")
		isWhole := setsVariable && isSame(w.pointer, w.pointer) && isSame(w.pointer, r.pointer)
		if !isWhole || w.caller != round || len(round.register(w.op().Args[0]).holds) != 1 {
			return false
		}
		from := w.op().Block
		to := read.op().Block
		if from == to {
			return w.at < read.at
		}
		return !round.leads([]int{0}, to, []int{from})
	})
}
