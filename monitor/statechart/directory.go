package statechart

import (
	"fmt"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/sim"
)

// Component refers to an instance, wherever it is placed. It can be copied, compared,
// kept in a state and sent.
type Component struct {
	index int32 // one more than the monitor's, so that the zero value is none
}

// Port is the name of a chart's end of its links.
type Port string

// Query picks components. Each field that is set must match.
type Query struct {
	Name string
	// Type is the name of the chart.
	Type    string
	Keyword string
}

// Link joins a port, in both directions, to a port of every other component that a query finds. It is made when the
// build ends, so the components may be declared in any order.
type Link struct {
	Port   Port
	To     Query
	ToPort Port
	// Delay is how long an emitted event takes.
	Delay sim.Time
}

type link struct {
	peer  *machine
	delay sim.Time
}

// directory is the naming service of Feng's paper. Every site builds the same one, so a lookup sends no message.
type directory struct {
	all     []*machine
	byIndex map[Component]*machine
}

// Find returns the components that match, in the order declared.
func Find(a sim.Actor, q Query) (found []Component) {
	for _, m := range core.Attached[directory](core.Acting(a).Host.World).find(q) {
		found = append(found, m.self)
	}
	return found
}

func (d *directory) find(q Query) (found []*machine) {
	if d == nil {
		return nil
	}
	for _, m := range d.all {
		if q.matches(m) {
			found = append(found, m)
		}
	}
	return found
}

func (q Query) matches(m *machine) bool {
	hasName := q.Name == "" || q.Name == m.name
	hasType := q.Type == "" || q.Type == m.program.root.name
	hasKeyword := q.Keyword == "" || slices.Contains(m.config.Keywords, q.Keyword)
	return hasName && hasType && hasKeyword
}

// machine returns the instance that c refers to, and fails o if there is none.
func (c Component) machine(o *core.Object) *machine {
	d := core.Attached[directory](o.Host.World)
	if d == nil || d.byIndex[c] == nil {
		o.Failf("sent an event to something that is no statechart component, such as a client or a zero Component")
	}
	return d.byIndex[c]
}

// enrol enters an instance in the directory, and has its links made when the build ends.
func enrol(world *core.World, m *machine) {
	d := core.Attached[directory](world)
	if d.byIndex == nil {
		d.byIndex = map[Component]*machine{}
	}
	d.all = append(d.all, m)
	d.byIndex[m.self] = m
	world.Finishers = append(world.Finishers, func() {
		for _, l := range m.config.Links {
			if err := d.connect(m, l); err != nil {
				world.Refuse(fmt.Errorf("component %q, link from port %q: %w", m.name, l.Port, err))
			}
		}
	})
}

func (d *directory) connect(m *machine, l Link) error {
	peers := slices.DeleteFunc(d.find(l.To), func(peer *machine) bool { return peer == m })
	switch {
	case len(peers) == 0:
		return fmt.Errorf("no other component matches %s", l.To.describe())
	case l.Delay < 0:
		return fmt.Errorf("its delay, %v, is negative", l.Delay)
	}
	for _, peer := range peers {
		if err := m.join(l.Port, peer, l.Delay); err != nil {
			return err
		}
		if err := peer.join(l.ToPort, m, l.Delay); err != nil {
			return err
		}
	}
	return nil
}

// join adds one direction of a link.
func (m *machine) join(port Port, peer *machine, delay sim.Time) error {
	switch {
	case !slices.Contains(m.program.ports, port):
		return fmt.Errorf("chart %q declares no port %q", m.program.root.name, port)
	case slices.ContainsFunc(m.links[port], func(l link) bool { return l.peer == peer }):
		return fmt.Errorf("%q is linked to port %q of %q already; a link works in both directions", peer.name, port, m.name)
	}
	m.links[port] = append(m.links[port], link{peer, delay})
	return nil
}

func (q Query) describe() string {
	var parts []string
	for _, f := range [][2]string{{"name", q.Name}, {"type", q.Type}, {"keyword", q.Keyword}} {
		if f[1] != "" {
			parts = append(parts, fmt.Sprintf("the %s %q", f[0], f[1]))
		}
	}
	if parts == nil {
		return "the empty query"
	}
	return strings.Join(parts, " and ")
}
