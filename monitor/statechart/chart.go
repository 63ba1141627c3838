package statechart

import (
	"unsafe"

	"github.com/timelock-sim/timelock/sim"
)

// Chart is a statechart whose actions work on data of type D. It is its own
// outermost state. A chart with parameters is a function that returns one.
type Chart[D any] struct{ State[D] }

// State is a state of a chart. Its methods add to the chart.
type State[D any] struct{ n *node }

// Transition is a transition of a chart. Its methods complete it, and return it.
type Transition[D any] struct{ t *edge }

// kind is the kind of a state. shallow and deep are the two kinds of history.
type kind uint8

const (
	ordinary kind = iota
	parallel
	final
	shallow
	deep
)

// These take the chart's data as an untyped pointer, so that the code which runs a chart need not be generic.
type (
	action func(data unsafe.Pointer, c *Context)
	guard  func(data unsafe.Pointer, c *Context) bool
	delay  func(data unsafe.Pointer, c *Context) sim.Time
)

// node is a state. An instance runs on a copy of the tree, in which nodes are numbered.
type node struct {
	name        string
	kind        kind
	parent      *node
	children    []*node
	initial     []*node
	entry, exit []action
	edges       []*edge
	outerFirst  bool
	ports       []Port
	// origin is the node that the model made, of which this may be a copy. scope is the state as which its chart was
	// imported, or the root. State.Active uses the two to find the right copy of a chart that is imported twice.
	origin, scope *node
	// index is the node's number in document order, in which a parent comes before its children. Its descendants are
	// numbered from index+1 to last.
	index, last int
}

// edge is a transition.
type edge struct {
	source  *node
	targets []*node
	// A transition has an event, a delay, or done; with none, it is eventless.
	event *signature
	delay delay
	done  bool
	port  Port
	guard guard
	acts  []action
	local bool
	// label is for diagrams.
	label string
	// setting says who set the timer, for the error if its delay is invalid.
	setting string
	index   int
}

// New returns a chart with no states yet. Its name is the type of its instances.
func New[D any](name string) Chart[D] {
	root := &node{name: name}
	root.origin, root.scope = root, root
	return Chart[D]{State[D]{root}}
}

// Ports declares the ports through which instances are linked.
func (c Chart[D]) Ports(ports ...Port) { c.n.ports = append(c.n.ports, ports...) }

func (s State[D]) child(name string, k kind) State[D] {
	n := &node{name: name, kind: k, parent: s.n, scope: s.n.scope}
	n.origin = n
	s.n.children = append(s.n.children, n)
	return State[D]{n}
}

// Add adds a state inside s, or a region if s is parallel. Its name must differ from
// its siblings'. The first one added is the initial state, unless [State.Initial]
// says otherwise.
func (s State[D]) Add(name string) State[D] { return s.child(name, ordinary) }

// Parallel adds a state whose children are orthogonal regions, all active at once.
func (s State[D]) Parallel(name string) State[D] { return s.child(name, parallel) }

// Final adds a state whose entry means that s is done. If s is the chart itself,
// the instance halts.
func (s State[D]) Final(name string) State[D] { return s.child(name, final) }

// History adds a target that stands for the child of s that was active when s was last left. Until s has been left
// once, it stands for the history's own [State.Initial], or if it has none, for the initial state of s.
func (s State[D]) History(name string) State[D] { return s.child(name, shallow) }

// DeepHistory is History for the active states at every depth.
func (s State[D]) DeepHistory(name string) State[D] { return s.child(name, deep) }

// Initial sets the states inside s that it starts in.
func (s State[D]) Initial(states ...State[D]) State[D] {
	s.n.initial = nodes(states)
	return s
}

// OuterFirst gives the transitions of s, and of each state inside it, priority over
// those further in. By default the innermost transition wins.
func (s State[D]) OuterFirst() State[D] {
	s.n.outerFirst = true
	return s
}

// Entry adds an action for whenever s is entered.
func (s State[D]) Entry(do func(data *D, c *Context)) State[D] {
	s.n.entry = append(s.n.entry, erase(do))
	return s
}

// Exit adds an action for whenever s is left.
func (s State[D]) Exit(do func(data *D, c *Context)) State[D] {
	s.n.exit = append(s.n.exit, erase(do))
	return s
}

func (s State[D]) add(t *edge) Transition[D] {
	t.source = s.n
	s.n.edges = append(s.n.edges, t)
	return Transition[D]{t}
}

// On adds a transition for an event. If several transitions of one state are enabled, the first that was added wins.
func (s State[D]) On(event Trigger) Transition[D] {
	sig := event.signature()
	return s.add(&edge{event: sig, label: sig.name})
}

// After adds a transition for when s has been active for d. If its guard is false
// then, it is not tried again.
func (s State[D]) After(d sim.Time) Transition[D] {
	return s.add(&edge{delay: func(unsafe.Pointer, *Context) sim.Time { return d }, label: "after " + d.String()})
}

// AfterFunc is After for a delay that is worked out on each entry, after the entry
// actions. A delay of sim.Forever sets no timer.
func (s State[D]) AfterFunc(d func(data *D, c *Context) sim.Time) Transition[D] {
	return s.add(&edge{delay: func(p unsafe.Pointer, c *Context) sim.Time { return d((*D)(p), c) }, label: "after a delay"})
}

// OnDone adds a transition for when s reaches a final state, or if s is parallel,
// when all its regions have.
func (s State[D]) OnDone() Transition[D] { return s.add(&edge{done: true, label: "done"}) }

// Always adds a transition that needs no event. It is tried after every step.
func (s State[D]) Always() Transition[D] { return s.add(new(edge)) }

// To sets the targets. There can be several only if they are in orthogonal regions. A transition with no target runs
// its actions without leaving or entering any state.
func (t Transition[D]) To(targets ...State[D]) Transition[D] {
	t.t.targets = nodes(targets)
	return t
}

// If adds a guard: the transition is taken only if all its guards return true. A guard must change nothing.
func (t Transition[D]) If(holds func(data *D, c *Context) bool) Transition[D] {
	earlier := t.t.guard
	t.t.guard = func(p unsafe.Pointer, c *Context) bool { return (earlier == nil || earlier(p, c)) && holds((*D)(p), c) }
	return t
}

// Via takes the transition only for events from a component that is linked to port.
func (t Transition[D]) Via(port Port) Transition[D] {
	t.t.port = port
	return t
}

// Do adds an action, which runs after the exits and before the entries.
func (t Transition[D]) Do(do func(data *D, c *Context)) Transition[D] {
	t.t.acts = append(t.t.acts, erase(do))
	return t
}

// Local keeps the source state from being left and entered again, if all the targets lie inside it.
func (t Transition[D]) Local() Transition[D] {
	t.t.local = true
	return t
}

// erase hides the type of an action's data.
func erase[D any](do func(*D, *Context)) action {
	return func(p unsafe.Pointer, c *Context) { do((*D)(p), c) }
}

func nodes[D any](states []State[D]) (all []*node) {
	for _, s := range states {
		all = append(all, s.n)
	}
	return all
}
