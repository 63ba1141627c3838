package rebuild

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// This file brings the stacks on a site's shelf up to date: a traveller's when it arrives, and a maker's when
// one of its closures is needed. The package comment works an example.

// Life is a client as a snapshot has it: how it began, and how far it has come. Position includes its log.
type Life struct {
	*Birth
	Registers core.Registers
	Position  core.Position
}

// Revive rebuilds a client that has come from another site or from a checkpoint. It returns the client with its
// stack, for the caller to add to a host. If a replay departs, it breaks the host and returns nil.
func (s *Shelf) Revive(h *core.Host, life *Life) *core.Client {
	h.ClientReplays++
	slot := s.prepareSlot(h, life.Birth)
	if slot == nil {
		return nil
	}
	if slot.hasRun && slot.stack == nil {
		h.Break(fmt.Errorf("%q is on site %d twice", life.ID.Path(life.Name), h.Site))
		return nil
	}

	s.advance(h, slot, life.Birth, goal{log: LastOf(life.Position.Log), mark: life.Registers.Mark})
	c := slot.stack
	if c.Mark != life.Registers.Mark {
		h.Break(&core.Departure{Object: c.Path(), At: c.Now.At, How: strayed})
	}
	if h.Broken != nil {
		return nil
	}

	// The stack leaves the shelf, and is a live client again.
	s.setStack(slot, nil)
	slot.past = ensureClientPast(c)
	slot.past.hasCrossed = h.Sites > 1 && !h.Restoring
	c.Options |= RollbackOption(h, c.Body)
	c.Logs = needsLog(&c.Object)
	c.EngineData = nil
	c.Position = life.Position
	c.SetRegisters(&life.Registers)
	return c
}

// Closure returns the closure of the client with the given key. If that is not on the shelf, it follows the
// maker to the start point. If a replay departs, it breaks the host, and may return nil.
func (s *Shelf) Closure(h *core.Host, key uint64, p *StartPoint) func(*core.Handle) {
	slot := s.ensureSlot(key)
	if slot.body != nil {
		return slot.body
	}
	var maker string
	switch {
	case p.Birth != nil:
		s.followClient(h, p)
		maker = p.Birth.Name
	case p.Inputs != nil && p.Inputs.Monitor == nil:
		h.Break(wire.ErrMalformed)
	case p.Inputs != nil:
		s.followInputs(h, p.Inputs)
		maker = p.Inputs.Monitor.Name
	default:
		s.followEntry(h, p)
		maker = h.World.MonitorName(p.Call.To.Monitor)
	}
	if slot.body == nil {
		d := &core.Departure{Object: maker, How: "it did not start a client again"}
		if p.Log != nil {
			d.At = p.Log.Now.At
		}
		h.Break(d)
	}
	return slot.body
}

// prepareSlot returns a client's slot, with the client's body in it unless it is a kind. It returns nil if the
// host is broken.
func (s *Shelf) prepareSlot(h *core.Host, b *Birth) *shelfSlot {
	if b.Body != nil {
		s.addClosure(b.Address.Key, b.Body)
	} else if b.StartPoint != nil {
		s.Closure(h, b.Address.Key, b.StartPoint)
	}
	if h.Broken != nil {
		return nil
	}
	return s.ensureSlot(b.Address.Key)
}

// followClient replays a client up to a start that it made, which puts the closure on the shelf.
func (s *Shelf) followClient(h *core.Host, p *StartPoint) {
	slot := s.prepareSlot(h, p.Birth)
	if slot == nil {
		return
	}
	isBeforeStart := !slot.hasRun || slot.stack != nil && slot.stack.Ops <= p.Mark.Ops
	if isBeforeStart {
		s.advance(h, slot, p.Birth, p.goal())
	} else {
		s.replayOnSecondStack(h, slot, p)
	}
}

// advance takes a client's stack on this site to a goal that it has not passed. The stack catches up if it can.
// If there is none yet, or a save point has replaced notes that it needs, the client runs from its birth.
func (s *Shelf) advance(h *core.Host, slot *shelfSlot, b *Birth, g goal) {
	if !slot.hasRun {
		k := keeperOf(h)
		s.setStack(slot, newUnborn(h, b, slot.body))
		slot.hasRun = true
		k.saveReceiver(slot.stack)
		k.release3.saveReceiver(slot.stack)
	}

	c := slot.stack
	c.Host = h
	var r *replay
	if c.Fiber != nil {
		r = continuation(c, g)
	}
	if r != nil {
		r.shelf = s
		r.catchUp()
	} else {
		c.Unwind()
		r = newReplay(&c.Object, g)
		r.shelf = s
		r.runFromBirth()
	}
	c.Phase = core.Paused
}

// replayOnSecondStack gets a closure that the maker's stack on this site never made, because it jumped over that
// start to a later save point. A stack cannot go backwards, but a maker that has save points may run a second time.
// So a second stack is run from birth up to the start, and dropped. The maker's receiver and Loop states are then
// put back as the first stack left them.
func (s *Shelf) replayOnSecondStack(h *core.Host, slot *shelfSlot, p *StartPoint) {
	past := slot.past
	if slot.stack != nil {
		past = ensureClientPast(slot.stack)
	}
	c := newUnborn(h, p.Birth, slot.body)
	borrower, takeBack := past.lend(c)
	c.Past = borrower
	r := newReplay(&c.Object, p.goal())
	r.shelf = s
	r.runFromBirth()
	h.Drop(c)
	takeBack()
}

// followEntry replays one entry up to a start that it made, which puts the closure on the shelf. It uses a twin,
// since the real monitor has moved on, and may be on another site.
func (s *Shelf) followEntry(h *core.Host, p *StartPoint) {
	t := newTwin(h, h.World.Monitors[p.Call.To.Monitor], &twin{shelf: s})
	d := t.Delegate(p.Call).Keep()
	if newReplay(&t.Object, p.goal()).runEntry(d) {
		d.Unwind()
	}
}

// follower is a twin that has taken a monitor's inputs. It is kept on the shelf, so that for a later closure it
// need only take the messages that are new.
type follower struct {
	twin   *core.Monitor
	inputs *Inputs
	// taken is how many bytes of the inputs' messages it has taken.
	taken int
}

func (f *follower) close(h *core.Host) {
	f.twin.Host = h
	f.twin.UnwindAll()
}

// followInputs has a twin take all the messages of a monitor's inputs, which puts the closures that they start
// on the shelf.
func (s *Shelf) followInputs(h *core.Host, in *Inputs) {
	f := s.followers[in.Monitor]
	canCatchUp := f != nil && f.inputs.hasSameBase(in) && f.taken <= len(in.Messages)
	if canCatchUp {
		f.twin.Host = h
		takeAgain(f.twin, in.Messages[f.taken:])
	} else {
		if f != nil {
			f.close(h)
		}
		f = &follower{twin: newTwin(h, in.Monitor, &twin{shelf: s}), inputs: in}
		s.followers[in.Monitor] = f
		Repeat(f.twin, in)
	}
	f.taken = len(in.Messages)
}
