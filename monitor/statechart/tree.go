package statechart

import (
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/sim"
)

// Import adds a copy of another chart, as it is now, as a state inside s. Its
// actions work on the part of the data that part picks. A chart can be imported
// many times.
func Import[D, E any](s State[D], name string, chart Chart[E], part func(data *D) *E) State[D] {
	n := copyTree(chart.n, func(p unsafe.Pointer) unsafe.Pointer { return unsafe.Pointer(part((*D)(p))) })
	n.name = name
	n.parent = s.n
	s.n.children = append(s.n.children, n)
	return State[D]{n}
}

// lens finds an imported chart's data in its importer's.
type lens func(unsafe.Pointer) unsafe.Pointer

// copyTree copies a chart. If part is not nil, the copy's actions, guards and delays reach their data through it. A
// reference to a state outside the chart is kept as it is, so that compile can refuse it.
func copyTree(root *node, part lens) *node {
	copies := map[*node]*node{}
	root.walk(func(n *node) { copies[n] = new(node) })
	find := func(list []*node) (found []*node) {
		for _, n := range list {
			if c := copies[n]; c != nil {
				n = c
			}
			found = append(found, n)
		}
		return found
	}
	root.walk(func(n *node) {
		c := copies[n]
		*c = *n
		c.parent = copies[n.parent]
		c.scope = copies[n.scope]
		c.children = find(n.children)
		c.initial = find(n.initial)
		c.entry = part.actions(n.entry)
		c.exit = part.actions(n.exit)
		c.ports = slices.Clone(n.ports)
		c.edges = nil
		for _, t := range n.edges {
			u := part.edge(*t)
			u.targets = find(t.targets)
			u.source = c
			c.edges = append(c.edges, &u)
		}
	})
	return copies[root]
}

// actions returns copies of the actions that work on the part of the data. edge does the same for a transition.
func (part lens) actions(list []action) (seen []action) {
	if part == nil {
		return slices.Clone(list)
	}
	for _, do := range list {
		seen = append(seen, func(p unsafe.Pointer, c *Context) { do(part(p), c) })
	}
	return seen
}

func (part lens) edge(t edge) edge {
	t.acts = part.actions(t.acts)
	if holds := t.guard; holds != nil && part != nil {
		t.guard = func(p unsafe.Pointer, c *Context) bool { return holds(part(p), c) }
	}
	if d := t.delay; d != nil && part != nil {
		t.delay = func(p unsafe.Pointer, c *Context) sim.Time { return d(part(p), c) }
	}
	return t
}

// walk visits n and its descendants in document order.
func (n *node) walk(visit func(*node)) {
	visit(n)
	for _, c := range n.children {
		c.walk(visit)
	}
}

// path names a state, as in "on/playing". The root's is the chart's name.
func (n *node) path() string {
	if n.parent == nil || n.parent.parent == nil {
		return n.name
	}
	return n.parent.path() + "/" + n.name
}

func (n *node) isHistory() bool { return n.kind == shallow || n.kind == deep }

// substates are the children that can be active.
func (n *node) substates() []*node {
	if !slices.ContainsFunc(n.children, (*node).isHistory) {
		return n.children
	}
	return slices.DeleteFunc(slices.Clone(n.children), (*node).isHistory)
}

func (n *node) isAtomic() bool { return len(n.children) == 0 }

// inside reports whether n is a proper descendant of outer.
func (n *node) inside(outer *node) bool { return outer.index < n.index && n.index <= outer.last }

// defaults are the states that are entered when n is the target.
func (n *node) defaults() []*node {
	switch {
	case n.initial != nil:
		return n.initial
	case n.isHistory():
		return n.parent.defaults()
	case n.kind == parallel:
		return n.substates()
	}
	return n.substates()[:1]
}
