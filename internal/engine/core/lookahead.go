package core

import (
	"fmt"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Lookahead is a model's promise about one group's messages to another: each is stamped at least that long
// after the last message that its sender received. Engines count on it to run groups side by side, so a
// sender that breaks it fails.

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
	w.hasLookahead = w.hasLookahead || d > 0
}

// Between is the lookahead from one group to another.
func (w *World) Between(from, to int32) Time {
	if promises := w.Groups[from].Promises; promises != nil {
		if d, ok := promises[to]; ok {
			return d
		}
	}
	if w.lacksRoute(from, to) {
		return vtime.Forever
	}
	return w.generalLookahead(from)
}

// lacksRoute reports whether both groups have routes, but no route or promise leads from the one to the other. No
// message may then go that way.
func (w *World) lacksRoute(from, to int32) bool {
	_, promised := w.Groups[from].Promises[to]
	return w.Groups[from].routed && w.Groups[to].routed && !promised && from != to
}

// generalLookahead is a group's lookahead towards those that it has no particular promise for.
func (w *World) generalLookahead(group int32) Time {
	if d := w.Groups[group].Lookahead; d >= 0 {
		return d
	}
	return w.Lookahead
}

// From is the lookahead that engines may count on, from a group to those that it has no particular promise for.
// Where no route leads, the true lookahead is Forever. From gives the longest route's instead, since a Stop takes
// effect only after the largest lookahead.
func (w *World) From(group int32) Time {
	switch {
	case !w.Groups[group].routed:
		return w.generalLookahead(group)
	case w.routedGroups < len(w.Groups):
		return min(w.generalLookahead(group), w.longestRoute)
	}
	return w.longestRoute
}

// HasLookahead reports whether the model promises any.
func (w *World) HasLookahead() bool { return w.hasLookahead }

// LargestLookahead is how far any other group may have run ahead of this one.
func (w *World) LargestLookahead(group int32) Time {
	d := w.From(group)
	for _, promise := range w.Groups[group].Promises {
		d = max(d, promise)
	}
	return d
}

// checkLookahead fails the object if m, which is bound for another group, is stamped too soon.
func (o *Object) checkLookahead(m *Message) {
	w := o.Host.World
	d := w.Between(o.Group, m.To.Group)
	if o.Heard == Unheard || m.At-o.Heard >= d {
		return
	}
	from := w.Groups[o.Group].Name
	to := w.Groups[m.To.Group].Name
	if w.lacksRoute(o.Group, m.To.Group) {
		o.Failf("no route leads from group %q to group %q, and it sent a %v to %s there%s",
			from, to, m.Kind, w.receiver(m), o.remedy(m))
	}
	o.Failf("broke the lookahead of %v from group %q to group %q: its %v to %s is stamped only %v after the last "+
		"message that it received%s",
		d, from, to, m.Kind, w.receiver(m), m.At-o.Heard, o.remedy(m)+asNextSentence(w.MissingLookaheadAdvice()))
}

// asNextSentence prepares text, which may be empty, to follow another sentence.
func asNextSentence(text string) string {
	if text == "" {
		return ""
	}
	return ". " + text
}

// MissingLookaheadAdvice returns advice for a model that promises lookahead to some pairs of groups, and leaves other pairs
// with none. For any other model it is empty.
func (w *World) MissingLookaheadAdvice() string {
	hasPromises := func(g Group) bool { return len(g.Promises) > 0 }
	if !slices.ContainsFunc(w.Groups, hasPromises) {
		return ""
	}
	groups := int32(len(w.Groups))
	for from := range groups {
		if w.From(from) != 0 {
			continue
		}
		for to := range groups {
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

// remedy returns advice to follow the error for a broken lookahead, or "". The usual cause is a client that acts in
// a group without having travelled there.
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
	case o.Place != 0 && isRelease(m):
		return ". A grant's units stay where their resource is: release them before the Travel, or after coming back"
	}
	return ""
}

// isRelease reports whether m gives units back to a stock monitor.
func isRelease(m *Message) bool {
	return m.Kind == Post && m.Entry.Serve != nil && strings.HasPrefix(m.Entry.Name, "Release")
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
