package statechart

import (
	"cmp"
	"slices"
)

// This file is the algorithm of the SCXML standard, and mostly keeps its names. A microstep takes one set of
// transitions. A macrostep is all the microsteps that follow from one external event.
//
// An action may suspend, and the slices in the instance's status may be replaced meanwhile. So no code here keeps one
// of them in a variable across an action.

// maxMicrosteps is how many microsteps one external event may cause before that counts as an endless cycle.
const maxMicrosteps = 100_000

// occurrence is something that transitions may be waiting for: an event with its value and sender, the timer of a timed
// transition, or a state that is done.
type occurrence struct {
	event  *signature
	value  any
	sender Sender
	timer  *edge
	done   *node
}

// start enters the chart's initial states.
func (c *Context) start() {
	c.enterStates([]*edge{{source: c.program.root, targets: c.program.root.defaults(), local: true}}, true)
	c.macrostep()
}

// react handles an external event or a timer to completion.
func (c *Context) react(o occurrence) {
	if !c.status.Halted {
		c.now = o
		c.microstep(c.selectTransitions(false))
		c.macrostep()
	}
}

// macrostep goes on until no eventless transition and no internal event is left. If the instance halts on the way, it
// runs the exit actions of all active states.
func (c *Context) macrostep() {
	for n := 0; !c.status.Halted; n++ {
		enabled := c.selectTransitions(true)
		if len(enabled) == 0 {
			if len(c.internal) == 0 {
				return
			}
			c.now = c.internal[0]
			c.internal = c.internal[1:]
			enabled = c.selectTransitions(false)
		}
		if n >= maxMicrosteps && len(enabled) > 0 {
			c.monitor.Failf("endless cycle: the chart took %d steps for one event, the last from state %q",
				n, enabled[0].source.path())
		}
		c.microstep(enabled)
	}
	for _, s := range slices.Backward(c.activeIn(c.program.root)) {
		c.run(s, s.exit)
	}
	c.run(c.program.root, c.program.root.exit)
}

func (c *Context) microstep(enabled []*edge) {
	if len(enabled) == 0 {
		return
	}
	c.exitStates(enabled)
	for _, t := range enabled {
		c.run(t.source, t.acts)
	}
	c.enterStates(enabled, false)
}

func (c *Context) run(s *node, actions []action) {
	for _, do := range actions {
		c.at = s
		do(c.data, c)
	}
}

func (c *Context) active(s *node) bool { return c.status.Entered[s.index] != 0 }

// activeIn lists the active descendants of a state, in document order.
func (c *Context) activeIn(outer *node) (all []*node) {
	for _, s := range c.program.states[outer.index+1 : outer.last+1] {
		if c.active(s) {
			all = append(all, s)
		}
	}
	return all
}

// selectTransitions returns the transitions of the next microstep: the eventless ones, or else those for c.now.
func (c *Context) selectTransitions(eventless bool) (enabled []*edge) {
	for _, s := range c.program.states {
		if s.isAtomic() && c.active(s) {
			if t := c.firstEnabled(s, eventless); t != nil && !slices.Contains(enabled, t) {
				enabled = append(enabled, t)
			}
		}
	}
	if len(enabled) < 2 {
		return enabled
	}
	return c.removeConflicts(enabled)
}

// firstEnabled returns the transition that wins among those of s and its ancestors, or nil. It tries the states that
// are OuterFirst from the outside in, and then the others from the inside out.
func (c *Context) firstEnabled(s *node, eventless bool) *edge {
	var around []*node
	for ; s != nil; s = s.parent {
		if s.outerFirst {
			around = slices.Insert(around, 0, s)
		} else {
			around = append(around, s)
		}
	}
	for _, s := range around {
		for _, t := range s.edges {
			c.at = s
			applies := t.isEventless() == eventless && (eventless || c.triggers(t))
			if applies && (t.guard == nil || t.guard(c.data, c)) {
				return t
			}
		}
	}
	return nil
}

// triggers reports whether c.now is what t is waiting for.
func (c *Context) triggers(t *edge) bool {
	switch {
	case t.done:
		return c.now.done == t.source
	case t.delay != nil:
		return c.now.timer == t
	}
	return c.now.event == t.event && (t.port == "" || slices.Contains(c.Peers(t.port), c.now.sender.Component()))
}

// removeConflicts resolves transitions that would leave the same state. It keeps the one that preempts the other, or if
// neither does, the first.
func (c *Context) removeConflicts(enabled []*edge) (kept []*edge) {
	for _, t := range enabled {
		conflicts := func(u *edge) bool {
			a := c.domain(t)
			b := c.domain(u)
			return a != nil && b != nil && (a == b || a.inside(b) || b.inside(a))
		}
		if !slices.ContainsFunc(kept, func(u *edge) bool { return conflicts(u) && !t.preempts(u) }) {
			kept = append(slices.DeleteFunc(kept, conflicts), t)
		}
	}
	return kept
}

// preempts reports whether t has priority over u. The inner one has, unless the outer state is OuterFirst.
func (t *edge) preempts(u *edge) bool {
	return t.source.inside(u.source) && !u.source.outerFirst || u.source.inside(t.source) && t.source.outerFirst
}

// domain returns the innermost state that a transition stays within: it leaves and enters only states inside that one.
// It is nil if the transition has no targets.
func (c *Context) domain(t *edge) *node {
	if len(t.targets) == 0 {
		return nil
	}
	targets := c.effectiveTargets(t.targets)
	contains := func(outer *node) bool {
		return outer.kind != parallel && !slices.ContainsFunc(targets, func(s *node) bool { return !s.inside(outer) })
	}
	if t.source.parent == nil || t.local && contains(t.source) {
		return t.source
	}
	outer := t.source.parent
	for !contains(outer) {
		outer = outer.parent
	}
	return outer
}

// effectiveTargets replaces each history by what it stands for.
func (c *Context) effectiveTargets(targets []*node) (states []*node) {
	for _, s := range targets {
		switch {
		case !s.isHistory():
			states = append(states, s)
		case len(c.status.History[s.index]) == 0:
			states = append(states, s.defaults()...)
		}
		for _, i := range c.status.History[s.index] {
			states = append(states, c.program.states[i])
		}
	}
	return states
}

// inDocumentOrder sorts states in place, parents before their children, and drops duplicates.
func inDocumentOrder(states []*node) []*node {
	slices.SortFunc(states, func(a, b *node) int { return cmp.Compare(a.index, b.index) })
	return slices.Compact(states)
}

func (c *Context) exitStates(enabled []*edge) {
	var leaving []*node
	for _, t := range enabled {
		if domain := c.domain(t); domain != nil {
			leaving = append(leaving, c.activeIn(domain)...)
		}
	}
	leaving = inDocumentOrder(leaving)
	for _, s := range leaving {
		for _, h := range s.children {
			if h.isHistory() {
				c.remember(h)
			}
		}
	}
	for _, s := range slices.Backward(leaving) {
		c.run(s, s.exit)
		c.status.Entered[s.index] = 0
	}
}

// remember records in a history which states are active, just before its parent is left.
func (c *Context) remember(h *node) {
	var states []int
	for _, s := range c.activeIn(h.parent) {
		if h.kind == deep && s.isAtomic() || h.kind == shallow && s.parent == h.parent {
			states = append(states, s.index)
		}
	}
	c.status.History[h.index] = states
}

func (c *Context) enterStates(enabled []*edge, withRoot bool) {
	var entering []*node
	if withRoot {
		entering = append(entering, c.program.root)
	}
	for _, t := range enabled {
		if domain := c.domain(t); domain != nil {
			c.addStates(&entering, t.targets, domain)
		}
	}
	for _, s := range inDocumentOrder(entering) {
		// The exits may have changed what a history stands for, and with it the domain. So the list can have states
		// that were never left.
		if c.active(s) {
			continue
		}
		c.status.Entries++
		c.status.Entered[s.index] = c.status.Entries
		c.run(s, s.entry)
		for _, t := range s.edges {
			if t.delay != nil {
				c.at = s
				c.setTimer(t, t.delay(c.data, c))
			}
		}
		if s.kind == final {
			c.finish(s.parent)
		}
	}
}

// addStates adds to entering the targets, and the states between them and the domain. Where that leaves a state with no
// active child, or a region inactive, it adds the initial states there.
func (c *Context) addStates(entering *[]*node, targets []*node, domain *node) {
	targets = c.effectiveTargets(targets)
	for _, s := range targets {
		*entering = append(*entering, s)
		if !s.isAtomic() {
			c.addStates(entering, s.defaults(), s)
		}
	}
	for _, s := range targets {
		for outer := s.parent; outer != domain; outer = outer.parent {
			*entering = append(*entering, outer)
			if outer.kind != parallel {
				continue
			}
			for _, region := range outer.substates() {
				if !slices.ContainsFunc(*entering, func(s *node) bool { return s == region || s.inside(region) }) {
					c.addStates(entering, []*node{region}, outer)
				}
			}
		}
	}
}

// finish raises the internal event that says that s is done, and does the same for each parallel state that this
// completes. If s is the root, it halts the instance.
func (c *Context) finish(s *node) {
	if s.parent == nil {
		c.status.Halted = true
		return
	}
	c.internal = append(c.internal, occurrence{done: s})
	if s.parent.kind == parallel && c.isDone(s.parent) {
		c.finish(s.parent)
	}
}

func (c *Context) isDone(s *node) bool {
	if s.kind == parallel {
		return !slices.ContainsFunc(s.substates(), func(region *node) bool { return !c.isDone(region) })
	}
	return slices.ContainsFunc(s.children, func(child *node) bool { return child.kind == final && c.active(child) })
}
