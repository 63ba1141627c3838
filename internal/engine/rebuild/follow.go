package rebuild

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// This file brings a site's stacks up to date. A ferry that was started by a closure of its fleet,
// and sails between sites A and B, is rebuilt like this:
//
//  1. It comes to B for the first time. B runs the fleet up to the ferry's start, takes the closure,
//     and leaves the fleet's stack on the shelf. It then runs the closure on the ferry's log.
//  2. The ferry leaves for A, and its stack stays on B's shelf.
//  3. At A, the stack that it left there runs on through what the ferry did at B.
//  4. A second ferry comes to B. The fleet's stack runs on from the first start to the second.
//
// So each site runs each line once. Only a save point changes that. If one has replaced the notes
// that a stack needs, the client starts again from its birth, and jumps there.

// Life is a client as a snapshot has it.
type Life struct {
	*Birth
	Registers core.Registers
	Position  core.Position
}

// Revive returns the client with its stack, in no host's directory. It returns nil if a replay
// has departed, which breaks the host.
func (s *Shelf) Revive(h *core.Host, life *Life) *core.Client {
	h.ClientReplays++
	place := s.prepare(h, life.Birth)
	if place == nil {
		return nil
	}
	if place.hasRun && place.stack == nil {
		h.Break(fmt.Errorf("%q is on site %d twice", life.ID.Path(life.Name), h.Site))
		return nil
	}
	s.advance(h, place, life.Birth, goal{log: LastOf(life.Position.Log), mark: life.Registers.Mark})
	c := place.stack
	if c.Mark != life.Registers.Mark {
		h.Break(&core.Departure{Object: c.Path(), At: c.Now.At, How: strayed})
	}
	if h.Broken != nil {
		return nil
	}
	s.setStack(place, nil)
	place.past = pastOf(c)
	place.past.hasCrossed = h.Sites > 1 && !h.Restoring
	c.Options |= Guard(h, c.Body)
	c.Logs = logs(&c.Object)
	c.Books = nil
	c.Position = life.Position
	c.SetRegisters(&life.Registers)
	return c
}

// Closure returns that of the client with a key, or nil if a replay has departed.
func (s *Shelf) Closure(h *core.Host, key uint64, p *StartPoint) func(*core.Handle) {
	place := s.placeOf(key)
	if place.body != nil {
		return place.body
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
	if place.body == nil {
		d := &core.Departure{Object: maker, How: "it did not start a client again"}
		if p.Log != nil {
			d.At = p.Log.Now.At
		}
		h.Break(d)
	}
	return place.body
}

// prepare returns a client's place, once that has its code. It returns nil if the host is broken.
func (s *Shelf) prepare(h *core.Host, b *Birth) *shelved {
	if b.Body != nil {
		s.keepClosure(b.Address.Key, b.Body)
	} else if b.StartPoint != nil {
		s.Closure(h, b.Address.Key, b.StartPoint)
	}
	if h.Broken != nil {
		return nil
	}
	return s.placeOf(b.Address.Key)
}

func (s *Shelf) followClient(h *core.Host, p *StartPoint) {
	place := s.prepare(h, p.Birth)
	switch {
	case place == nil:
	case !place.hasRun || place.stack != nil && place.stack.Ops <= p.Mark.Ops:
		s.advance(h, place, p.Birth, p.goal())
	default:
		s.goBack(h, place, p)
	}
}

// advance takes a client's stack on this site to a goal that it has not passed.
func (s *Shelf) advance(h *core.Host, place *shelved, b *Birth, g goal) {
	if !place.hasRun {
		k := keeperOf(h)
		s.setStack(place, unborn(h, b, place.body))
		place.hasRun = true
		k.noteReceiver(place.stack)
		k.release3.noteReceiver(place.stack)
	}
	c := place.stack
	c.Host = h
	var r *replay
	if c.Fiber != nil {
		r = continuation(c, g)
	}
	if r != nil {
		r.shelf = s
		r.onwards()
	} else {
		c.Unwind()
		r = newReplay(&c.Object, g)
		r.shelf = s
		r.fromBirth()
	}
	c.Phase = core.Paused
}

// goBack finds a closure that the site's stack of its maker has jumped over. A maker that has
// save points may run a second time, so a stack is made for this alone.
func (s *Shelf) goBack(h *core.Host, place *shelved, p *StartPoint) {
	past := place.past
	if place.stack != nil {
		past = pastOf(place.stack)
	}
	c := unborn(h, p.Birth, place.body)
	borrower, takeBack := past.lend(c)
	c.Past = borrower
	r := newReplay(&c.Object, p.goal())
	r.shelf = s
	r.fromBirth()
	h.Drop(c)
	takeBack()
}

// followEntry replays one entry on a twin of its monitor.
func (s *Shelf) followEntry(h *core.Host, p *StartPoint) {
	t := twinOf(h, h.World.Monitors[p.Call.To.Monitor], &twin{shelf: s})
	d := t.Delegate(p.Call).Keep()
	if newReplay(&t.Object, p.goal()).ofEntry(d) {
		d.Unwind()
	}
}

// follower is a twin that has taken the first so many bytes of some inputs' messages.
type follower struct {
	twin   *core.Monitor
	inputs *Inputs
	taken  int
}

func (f *follower) close(h *core.Host) {
	f.twin.Host = h
	f.twin.UnwindAll()
}

// followInputs has a twin take all the messages that have come so far.
func (s *Shelf) followInputs(h *core.Host, in *Inputs) {
	f := s.followers[in.Monitor]
	if f != nil && f.inputs.isSame(in) && f.taken <= len(in.Messages) {
		f.twin.Host = h
		retake(f.twin, in.Messages[f.taken:])
	} else {
		if f != nil {
			f.close(h)
		}
		f = &follower{twin: twinOf(h, in.Monitor, &twin{shelf: s}), inputs: in}
		s.followers[in.Monitor] = f
		Repeat(f.twin, in)
	}
	f.taken = len(in.Messages)
}
