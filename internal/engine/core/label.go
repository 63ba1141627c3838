package core

import "fmt"

// Label names a message's sender. Unlike an ID it points to no lineage, so a monitor's state can keep it. Nth counts
// from 1, and the zero Label is an unknown client.
type Label struct {
	Name, Parent string
	Nth          uint64
}

// LabelOf returns the label of the sender of a request to a stock monitor.
func LabelOf(m *Message) Label {
	if m.From.Parent == nil {
		return Label{Nth: m.From.Nth + 1}
	}
	return Label{m.By, m.From.Parent.Name, m.From.Nth + 1}
}

// Spell returns the name of a declared object, or for a child, its parent's and its own, as in "arrivals/ship#3".
func (w *World) Spell(l Label) string {
	switch {
	case l.Nth == 0:
		return "a client"
	case l.Parent == "":
		return w.MonitorName(int32(l.Nth - 1))
	}
	return fmt.Sprintf("%s/%s#%d", l.Parent, l.Name, l.Nth)
}
