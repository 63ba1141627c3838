package core

import (
	"fmt"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Promise declares the lookahead from one group to another. NoGroup stands for
// all of them.
func (w *World) Promise(from, to int32, d Time) {
	switch {
	case d < 0:
		w.Refuse(fmt.Errorf("a lookahead of %v is negative", d))
	case from == NoGroup:
		w.Lookahead = d
	case to == NoGroup:
		w.Groups[from].Lookahead = d
	default:
		g := &w.Groups[from]
		if g.Promises == nil {
			g.Promises = map[int32]Time{}
		}
		g.Promises[to] = d
	}
	w.promises = w.promises || d > 0
}

// Between is the lookahead from one group to another.
func (w *World) Between(from, to int32) Time {
	if promises := w.Groups[from].Promises; promises != nil {
		if d, ok := promises[to]; ok {
			return d
		}
	}
	if w.isClosed(from, to) {
		return vtime.Forever
	}
	return w.general(from)
}

// isClosed reports whether routes leave no way from one group to another.
func (w *World) isClosed(from, to int32) bool {
	_, promised := w.Groups[from].Promises[to]
	return w.Groups[from].routed && w.Groups[to].routed && !promised && from != to
}

func (w *World) general(group int32) Time {
	if d := w.Groups[group].Lookahead; d >= 0 {
		return d
	}
	return w.Lookahead
}

// From is the lookahead that engines may count on, from a group to those that it has no
// promise for. Where no route leads it is that of the longest route, so that a Stop can take effect.
func (w *World) From(group int32) Time {
	switch {
	case !w.Groups[group].routed:
		return w.general(group)
	case w.routed < len(w.Groups):
		return min(w.general(group), w.longestRoute)
	}
	return w.longestRoute
}

// HasLookahead reports whether the model promises any.
func (w *World) HasLookahead() bool { return w.promises }

// LargestLookahead is how far any other group may have run ahead of this one.
func (w *World) LargestLookahead(group int32) Time {
	d := w.From(group)
	for _, promise := range w.Groups[group].Promises {
		d = max(d, promise)
	}
	return d
}

// keepPromise fails the object if m, bound for another group, comes too soon.
func (o *Object) keepPromise(m *Message) {
	w := o.Host.World
	d := w.Between(o.Group, m.To.Group)
	if o.Heard == Unheard || m.At-o.Heard >= d {
		return
	}
	from := w.Groups[o.Group].Name
	to := w.Groups[m.To.Group].Name
	if w.isClosed(o.Group, m.To.Group) {
		o.Failf("no route leads from group %q to group %q, and it sent a %v to %s there%s",
			from, to, m.Kind, w.receiver(m), o.remedy(m))
	}
	o.Failf("broke the lookahead of %v from group %q to group %q: its %v to %s is stamped only %v after the last "+
		"message that it received%s",
		d, from, to, m.Kind, w.receiver(m), m.At-o.Heard, o.remedy(m)+sentence(w.UnnamedAdvice()))
}

func sentence(text string) string {
	if text == "" {
		return ""
	}
	return ". " + text
}

// UnnamedAdvice is for a model that promises lookahead to some pairs of groups, and leaves others
// with none. It is empty for any other.
func (w *World) UnnamedAdvice() string {
	named := slices.ContainsFunc(w.Groups, func(g Group) bool { return len(g.Promises) > 0 })
	for from := int32(0); named && int(from) < len(w.Groups); from++ {
		for to := int32(0); w.From(from) == 0 && int(to) < len(w.Groups); to++ {
			_, promised := w.Groups[from].Promises[to]
			if to != from && !promised && w.Between(from, to) == 0 {
				return fmt.Sprintf("The pairs of groups that no LookaheadTo or Route names, such as %q to %q, "+
					"have no lookahead, which holds them to one thread. Give every group its routes, with Route, "+
					"or if the others never meet, add w.Lookahead(sim.Forever)",
					w.Groups[from].Name, w.Groups[to].Name)
			}
		}
	}
	return ""
}

// remedy is for a client that has broken a promise by acting where it is not.
func (o *Object) remedy(m *Message) string {
	w := o.Host.World
	switch {
	case o.Replay != nil:
	case m.Kind == Call && o.Place != 0:
		return fmt.Sprintf(". It is in %q since its last Travel, and must travel to %q before it calls there",
			w.Groups[o.Group].Name, w.Groups[m.To.Group].Name)
	case m.Kind == Reply && m.To.Monitor == NoMonitor:
		return ". " + TravelAdvice(w.Groups[o.Group].Name)
	case m.Kind == Call && o.Client != nil:
		return ". " + TravelAdvice(w.Groups[m.To.Group].Name)
	case o.Place != 0 && m.Kind == Post && m.Entry.Serve != nil && strings.HasPrefix(m.Entry.Name, "Release"):
		return ". A grant's units stay where their resource is: release them before the Travel, or after coming back"
	}
	return ""
}

// TravelAdvice says what a client should write in order to call the monitors of a group.
func TravelAdvice(group string) string {
	return fmt.Sprintf("A client that goes there should travel: take there := w.Group(%q).Place() in the build, "+
		"and write p.Travel(there, d) in place of the Hold before the call", group)
}

// receiver names the object that a message is for, as far as its sender knows it.
func (w *World) receiver(m *Message) string {
	switch {
	case m.To.Monitor != NoMonitor:
		return fmt.Sprintf("%q", w.MonitorName(m.To.Monitor))
	case m.Kind == Start:
		return fmt.Sprintf("a new %q", m.Name)
	}
	for _, d := range w.Objects {
		if d.Key == m.To.Key {
			return fmt.Sprintf("%q", d.Name)
		}
	}
	return "the caller of " + m.Entry.Name
}

// DescribeSender names the sender of a message, as far as its receiver can.
func (w *World) DescribeSender(m *Message) string {
	if m.From.Born == AtBuild {
		return fmt.Sprintf("%q", w.MonitorName(int32(m.From.Nth)))
	}
	return fmt.Sprintf("child #%d of %q", m.From.Nth+1, m.From.Parent.Path(m.From.Parent.Name))
}
