package core

import (
	"fmt"
	"slices"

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

// withdrawPromises makes every lookahead 0.
func (w *World) withdrawPromises() {
	w.Lookahead = 0
	w.hasLookahead = false
	for i := range w.Groups {
		g := &w.Groups[i]
		g.Lookahead = 0
		for to := range g.Promises {
			g.Promises[to] = 0
		}
	}
}

// Between is the lookahead from one group to another.
func (w *World) Between(from, to int32) Time {
	if promises := w.Groups[from].Promises; promises != nil {
		if d, ok := promises[to]; ok {
			return d
		}
	}
	if w.lacksRoute(from, to) && !w.FarCalls {
		return vtime.Forever
	}
	return w.generalLookahead(from)
}

// lacksRoute reports whether both groups have routes, but no route or promise leads from the one to the other. No
// client may then travel that way, and unless far calls are allowed, no message may go that way either.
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

// MissingLookaheadAdvice returns advice for a model that promises lookahead to some pairs of groups, and leaves other pairs
// with none. For any other model it is empty.
func (w *World) MissingLookaheadAdvice() string {
	hasPromises := func(g Group) bool { return len(g.Promises) > 0 }
	if w.FarCalls || !slices.ContainsFunc(w.Groups, hasPromises) {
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

// DescribeSender names the sender of a message, as far as its receiver can.
func (w *World) DescribeSender(m *Message) string {
	if m.From.Born == AtBuild {
		return fmt.Sprintf("%q", w.MonitorName(int32(m.From.Nth)))
	}
	return fmt.Sprintf("child #%d of %q", m.From.Nth+1, m.From.Parent.Path(m.From.Parent.Name))
}
