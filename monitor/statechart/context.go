package statechart

import (
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/monitor"
)

// Context is an action's or a guard's view of its instance. An action can do all
// that a monitor's entry can. Events queue while it holds or calls.
type Context struct {
	*monitor.Call
	*machine
	monitor *core.Monitor
	status  *status
	data    unsafe.Pointer
	// now is the last event taken, and internal those raised and not yet taken.
	now      occurrence
	internal []occurrence
	// at is the state whose action or guard is running.
	at *node
}

// Self returns the instance itself.
func (c *Context) Self() Component { return c.self }

// Sender says where the event that is being handled came from.
func (c *Context) Sender() Sender { return c.now.sender }

// Peers returns the components that are linked to a port, in the order linked.
func (c *Context) Peers(port Port) (peers []Component) {
	for _, l := range c.linksOf(port) {
		peers = append(peers, l.peer.self)
	}
	return peers
}

func (c *Context) linksOf(port Port) []link {
	if !slices.Contains(c.program.ports, port) {
		c.monitor.Failf("state %q used port %q, which chart %q does not declare", c.at.path(), port, c.program.root.name)
	}
	return c.links[port]
}

// Active reports whether s is active. If the chart of s was imported more than once, it asks about the copy that the
// running action or guard belongs to.
func (s State[D]) Active(c *Context) bool {
	for scope := c.at.scope; scope != nil; scope = scope.parent {
		for _, n := range c.program.states[scope.index : scope.last+1] {
			if n.origin == s.n.origin && n.scope == scope {
				return c.active(n)
			}
		}
	}
	c.monitor.Failf("state %q asked about %q, which is not a state of its chart", c.at.path(), s.n.path())
	return false
}
