package core

import "fmt"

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
	return w.From(from)
}

// From is the lookahead from a group to those that it has no promise for.
func (w *World) From(group int32) Time {
	if d := w.Groups[group].Lookahead; d >= 0 {
		return d
	}
	return w.Lookahead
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
	if d := w.Between(o.Group, m.To.Group); o.Heard != unheard && m.At-o.Heard < d {
		o.Failf("broke the lookahead of %v from group %q to group %q: its %v to %s is stamped only %v after the last message that it received",
			d, w.Groups[o.Group].Name, w.Groups[m.To.Group].Name, m.Kind, w.receiver(m), m.At-o.Heard)
	}
}

// receiver names the object that a message is for, as far as its sender knows it.
func (w *World) receiver(m *Message) string {
	switch {
	case m.To.Monitor != NoMonitor:
		return fmt.Sprintf("%q", w.monitorName(m.To.Monitor))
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
		return fmt.Sprintf("%q", w.monitorName(int32(m.From.Nth)))
	}
	return fmt.Sprintf("child #%d of %q", m.From.Nth+1, m.From.Parent.path(m.From.Parent.Name))
}
