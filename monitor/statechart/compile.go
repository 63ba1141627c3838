package statechart

import (
	"errors"
	"fmt"
	"slices"
)

// program is a chart that has been checked and numbered. It never changes.
type program struct {
	root   *node
	states []*node
	edges  []*edge
	// events are those that some transition takes.
	events []*signature
	ports  []Port
	faults []error
}

// compile copies a chart, numbers its states and transitions, and returns all its faults as one error.
func compile(chart *node) (*program, error) {
	if chart == nil {
		return nil, errors.New("the chart was not made by statechart.New")
	}
	p := &program{root: copyTree(chart, nil)}
	p.number(p.root)
	for _, n := range p.states {
		p.checkState(n)
		for _, t := range n.edges {
			p.checkEdge(t)
		}
	}
	return p, errors.Join(p.faults...)
}

// number lists n and its descendants in document order, with their transitions and ports.
func (p *program) number(n *node) {
	n.index = len(p.states)
	p.states = append(p.states, n)
	p.ports = append(p.ports, n.ports...)
	n.outerFirst = n.outerFirst || n.parent != nil && n.parent.outerFirst
	for _, t := range n.edges {
		t.index = len(p.edges)
		p.edges = append(p.edges, t)
		if t.delay != nil {
			t.setting = fmt.Sprintf("state %q set a timer", n.name)
		}
	}
	for _, c := range n.children {
		p.number(c)
	}
	n.last = len(p.states) - 1
}

func (p *program) refuse(n *node, format string, args ...any) {
	where := fmt.Sprintf("chart %q", p.root.name)
	if n != p.root {
		where += fmt.Sprintf(", state %q", n.path())
	}
	p.faults = append(p.faults, fmt.Errorf("%s: %s", where, fmt.Sprintf(format, args...)))
}

func (p *program) has(n *node) bool {
	return n != nil && n.index < len(p.states) && p.states[n.index] == n
}

func (p *program) checkState(n *node) {
	up := n.parent
	empty := len(n.substates()) == 0
	switch {
	case n.name == "":
		p.refuse(n, "it needs a name")
	case up != nil && slices.ContainsFunc(up.children, func(c *node) bool { return c.name == n.name && c.index < n.index }):
		p.refuse(n, "it is declared twice")
	case up == nil && empty:
		p.refuse(n, "it has no states")
	case n.kind == parallel && empty:
		p.refuse(n, "a parallel state needs regions")
	case n.kind == parallel && n.initial != nil:
		p.refuse(n, "a parallel state starts in all its regions, so it has no initial state")
	case n.kind == final && len(n.children)+len(n.edges) > 0:
		p.refuse(n, "a final state cannot have states or transitions")
	case n.kind == final && up.kind == parallel:
		p.refuse(n, "a final state cannot be a region; put it inside one")
	case n.isHistory() && len(n.children)+len(n.edges)+len(n.entry)+len(n.exit) > 0:
		p.refuse(n, "a history cannot have states, transitions or actions")
	case n.isHistory() && len(up.substates()) == 0:
		p.refuse(n, "a history needs sibling states to remember")
	case n.isHistory() && slices.ContainsFunc(n.defaults(), func(s *node) bool { return s != nil && s.isHistory() }):
		p.refuse(n, "a history needs an Initial of its own that is no history")
	case n.isHistory():
		p.checkTargets(n, up, n.initial, "its initial state")
	default:
		p.checkTargets(n, n, n.initial, "its initial state")
	}
}

func (p *program) checkEdge(t *edge) {
	n := t.source
	p.checkTargets(n, p.root, t.targets, "the target of a transition")
	switch {
	case t.port != "" && (t.event == nil || !slices.Contains(p.ports, t.port)):
		p.refuse(n, "Via(%q) needs a transition on an event, and a port that the chart declares", t.port)
	case t.done && !n.canFinish():
		p.refuse(n, "OnDone would never fire: it lacks a final state")
	case t.isEventless() && t.guard == nil && (t.targets == nil || slices.Contains(t.targets, n)):
		p.refuse(n, "a transition with no event and no guard must leave for another state")
	case t.event == nil || slices.Contains(p.events, t.event): // there is no new event to check
	case t.event.name == "":
		p.refuse(n, "a transition's event has no name, or was not made by NewEvent")
	case t.event.err != nil:
		p.refuse(n, "event %q: %v", t.event.name, t.event.err)
	case slices.ContainsFunc(p.events, func(e *signature) bool { return e.name == t.event.name }):
		p.refuse(n, "two different events are named %q", t.event.name)
	default:
		p.events = append(p.events, t.event)
	}
}

// checkTargets makes sure that the targets lie in outer, and can be active together.
func (p *program) checkTargets(n, outer *node, targets []*node, what string) {
	for i, a := range targets {
		switch {
		case !p.has(a):
			p.refuse(n, "%s is not a state of this chart", what)
			return
		case !a.inside(outer):
			p.refuse(n, "%s, %q, is not inside %q", what, a.path(), outer.path())
			return
		}
		for _, b := range targets[:i] {
			common := a.parent
			for !b.inside(common) {
				common = common.parent
			}
			if a == b || a.inside(b) || b.inside(a) || common.kind != parallel {
				p.refuse(n, "%q and %q cannot be entered together: they are not in orthogonal regions", b.path(), a.path())
			}
		}
	}
}

func (t *edge) isEventless() bool { return t.event == nil && t.delay == nil && !t.done }

// canFinish reports whether n has the final states that it needs in order ever to be done.
func (n *node) canFinish() bool {
	if n.kind == parallel {
		return !slices.ContainsFunc(n.substates(), func(region *node) bool { return !region.canFinish() })
	}
	return slices.ContainsFunc(n.children, func(c *node) bool { return c.kind == final })
}
