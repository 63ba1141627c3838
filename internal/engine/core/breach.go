package core

import (
	"fmt"
	"maps"
	"strings"
	"sync"
)

// This file finds the messages that break a promise of lookahead, and says how to mend the model.

// checkLookahead fails the object if m, which is bound for another group, is stamped too soon.
func (o *Object) checkLookahead(m *Message) {
	w := o.Host.World
	promised := w.Between(o.Group, m.To.Group)
	if o.Heard != Unheard && m.At-o.Heard < promised {
		o.failBreach(m, promised)
	}
	if m.Kind == Call && w.Between(m.To.Group, o.Group) > 0 {
		w.doomed.note(m.Hash, userFrames())
	}
}

// doomedCalls are those that keep the lookahead, though their replies cannot: a monitor always replies at the time of
// the last message that it took. Such a call is harmless for as long as it waits. Once it is answered, the monitor
// fails, perhaps on another site, and knows nothing of the caller's code. So the caller's site notes the lines of each
// such call, by its hash, and the failure is completed at the end of the run.
type doomedCalls struct {
	mu    sync.Mutex
	lines map[uint64]string
}

func (d *doomedCalls) note(call uint64, lines string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lines == nil {
		d.lines = map[uint64]string{}
	}
	d.lines[call] = lines
}

// DoomedCalls returns the lines of this site's calls whose replies would break the lookahead, for Failure.WithCall.
func (w *World) DoomedCalls() map[uint64]string {
	w.doomed.mu.Lock()
	defer w.doomed.mu.Unlock()
	return maps.Clone(w.doomed.lines)
}

// WithCall returns the failure with the lines of the call whose reply caused it, if one did.
func (f *Failure) WithCall(doomed map[uint64]string) *Failure {
	lines := doomed[f.Call]
	if lines == "" {
		return f
	}
	return &Failure{Stamp: f.Stamp, Text: f.Text + "\n  The call was made here:" + lines}
}

// failBreach fails the object over a message that is stamped sooner than was promised, and does not return.
func (o *Object) failBreach(m *Message, promised Time) {
	w := o.Host.World
	from := w.Groups[o.Group].Name
	to := w.Groups[m.To.Group].Name
	what := m.Kind.String()
	if isRelease(m) {
		what = "release"
	}
	var text string
	if w.lacksRoute(o.Group, m.To.Group) {
		text = fmt.Sprintf("no route leads from group %q to group %q, and it sent a %v to %s there.",
			from, to, what, w.receiver(m))
	} else {
		text = fmt.Sprintf("broke the lookahead of %v from group %q to group %q: its %v to %s is stamped only %v after "+
			"the last message that it received.", promised, from, to, what, w.receiver(m), m.At-o.Heard)
	}
	if o.Replay == nil {
		text += " Choose the remedy that fits what you model:\n  - " + strings.Join(o.remedies(m, promised), "\n  - ")
	}
	advice := w.MissingLookaheadAdvice()
	if advice != "" {
		text += "\n  " + advice
	}

	var call uint64
	if m.Kind == Reply {
		call = m.Re
	}
	o.failOverCall(text+userFrames(), call)
	o.unwind()
}

// farCallsAdvice is the remedy that always fits.
const farCallsAdvice = "Call w.AllowFarCalls() in the build. Any two groups can then talk at once, " +
	"at the price of running on one thread"

// remedies lists the ways to mend a broken lookahead that fit the message.
func (o *Object) remedies(m *Message, promised Time) []string {
	w := o.Host.World
	here := w.Groups[o.Group].Name
	there := w.Groups[m.To.Group].Name
	delay := fmt.Sprintf("at least %v", promised)
	if w.lacksRoute(o.Group, m.To.Group) {
		delay = fmt.Sprintf("the time of a route from %q to %q, which you declare with Route", here, there)
	}
	const postInstead = "If no answer is needed, post with a delay in place of the call"

	var all []string
	switch {
	case m.Kind == Reply && m.To.Monitor == NoMonitor:
		all = []string{TravelAdvice(here), postInstead}
	case m.Kind == Call && o.Client != nil:
		all = []string{o.travelAdvice(there), postInstead}
	case m.Kind == Reply || m.Kind == Call:
		all = []string{postInstead + ", or have the answer posted back"}
	case isRelease(m) && o.Place != 0:
		all = []string{
			"If the units are free as soon as it arrives, call grant.ReleaseAfter(p, d) just before p.Travel(there, d)",
			"If they may be freed later, call grant.ReleaseAfter here, with a delay of " + delay,
		}
	case isRelease(m):
		all = []string{"Release with grant.ReleaseAfter, and a delay of " + delay}
	case int(m.To.Monitor) >= len(w.Objects): // an interrupt, a join or the news of an event, which has no delay to give
	case o.Client != nil:
		all = []string{o.travelAdvice(there), "Delay the message by " + delay + ": hold first, or give a post that delay"}
	case m.Kind == Post:
		all = []string{"Delay the post by " + delay}
	default:
		all = []string{"Post to a monitor there with a delay of " + delay + ", and let that start the client"}
	}
	return append(all, farCallsAdvice)
}

// isRelease reports whether m gives units back to a stock monitor.
func isRelease(m *Message) bool {
	return m.Kind == Post && m.Entry.Releases != nil
}

// travelAdvice is TravelAdvice for this client, which may have travelled before.
func (o *Object) travelAdvice(group string) string {
	if o.Place == 0 {
		return TravelAdvice(group)
	}
	return fmt.Sprintf("It is in %q since its last Travel. Let it travel to %q before it acts there",
		o.Host.World.Groups[o.Group].Name, group)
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
