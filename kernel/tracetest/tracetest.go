// Package tracetest checks the committed trace of any model against a regular
// pattern of events, from a Go test.
//
// A pattern speaks only of the events that it mentions: the others are skipped.
// Those that remain must match the whole pattern, in stamp order.
package tracetest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// Event describes events by the fields of a [kernel.Event]. An empty field matches
// any, and one that ends in * matches any that begins with the rest.
type Event struct {
	// Kind is any but "reply" if it is empty, so that a call counts once.
	Kind, From, To, Entry string
	// Value is JSON.
	Value string
	// If is a further condition, such as on the time.
	If func(kernel.Event) bool
}

// Pattern is a set of sequences of events. The zero Pattern is the empty sequence.
type Pattern struct {
	events []*Event
	// link returns the start of an automaton for the pattern, that goes on to next.
	link func(next *state) *state
}

// state is a state of the pattern's automaton, which may be in several at once. From a state with an event, that event
// leads to next. From one without, the automaton goes on to all of next at once.
type state struct {
	event *Event
	next  []*state
}

// before returns the first state of an automaton that matches p, and then goes on to next.
func (p Pattern) before(next *state) *state {
	if p.link == nil {
		return next
	}
	return p.link(next)
}

// Is matches one event.
func Is(e Event) Pattern {
	return Pattern{[]*Event{&e}, func(next *state) *state { return &state{&e, []*state{next}} }}
}

// Seq matches the parts one after another.
func Seq(parts ...Pattern) Pattern {
	return combine(parts, func(next *state) *state {
		for _, p := range slices.Backward(parts) {
			next = p.before(next)
		}
		return next
	})
}

// Or matches any one of the parts.
func Or(parts ...Pattern) Pattern {
	return combine(parts, func(next *state) *state {
		fork := new(state)
		for _, p := range parts {
			fork.next = append(fork.next, p.before(next))
		}
		return fork
	})
}

// Many matches the parts in sequence, any number of times or none.
func Many(parts ...Pattern) Pattern {
	return combine(parts, func(next *state) *state {
		loop := new(state)
		loop.next = []*state{Seq(parts...).before(loop), next}
		return loop
	})
}

// Repeat matches p from least to most times. With 0 and 0 it forbids p's events.
func Repeat(p Pattern, least, most int) Pattern {
	return combine([]Pattern{p}, func(next *state) *state {
		end := next
		for range most - least {
			next = &state{next: []*state{p.before(next), end}}
		}
		for range least {
			next = p.before(next)
		}
		return next
	})
}

func combine(parts []Pattern, link func(*state) *state) Pattern {
	p := Pattern{link: link}
	for _, part := range parts {
		p.events = append(p.events, part.events...)
	}
	return p
}

// Check runs a model, and returns an error that names the first event that departs
// from the pattern, and what was expected instead.
func Check(ctx context.Context, model sim.AnyModel, opt kernel.Options, p Pattern) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	end := new(state)
	trace := opt.Trace
	states := reachable([]*state{p.before(end)})
	opt.Trace = func(e kernel.Event) {
		if trace != nil {
			trace(e)
		}
		if ctx.Err() != nil || !slices.ContainsFunc(p.events, func(want *Event) bool { return want.matches(e) }) {
			return
		}
		var next []*state
		for _, at := range states {
			if at.event != nil && at.event.matches(e) {
				next = append(next, at.next...)
			}
		}
		if next == nil {
			got := Event{e.Kind, e.From, e.To, e.Entry, string(e.Value), nil}
			cancel(fmt.Errorf("at %v the trace has %s; expected %s", e.Time, got.describe(), expected(states)))
		}
		states = reachable(next)
	}
	result, err := kernel.Run(ctx, model, opt)
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case err == nil && !slices.Contains(states, end):
		return fmt.Errorf("the run ended at %v; expected %s", result.End.Time, expected(states))
	}
	return err
}

// reachable returns the given states, and all that they lead to without an event.
func reachable(from []*state) (all []*state) {
	seen := map[*state]bool{}
	for len(from) > 0 {
		at := from[0]
		from = from[1:]
		if !seen[at] {
			seen[at] = true
			all = append(all, at)
			if at.event == nil {
				from = append(from, at.next...)
			}
		}
	}
	return all
}

func (want *Event) matches(e kernel.Event) bool {
	fits := func(want, got string) bool {
		prefix, open := strings.CutSuffix(want, "*")
		return want == "" || want == got || open && strings.HasPrefix(got, prefix)
	}
	if want.Kind == "" && e.Kind == "reply" {
		return false
	}
	fieldsFit := fits(want.Kind, e.Kind) &&
		fits(want.From, e.From) &&
		fits(want.To, e.To) &&
		fits(want.Entry, e.Entry) &&
		fits(want.Value, string(e.Value))
	return fieldsFit && (want.If == nil || want.If(e))
}

func (want *Event) describe() string {
	var parts []string
	for _, f := range [][2]string{
		{"", want.Kind},
		{"entry ", want.Entry},
		{"from ", want.From},
		{"to ", want.To},
		{"value ", want.Value},
	} {
		if f[1] != "" {
			parts = append(parts, f[0]+f[1])
		}
	}
	if want.If != nil {
		parts = append(parts, "with a condition")
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

func expected(states []*state) string {
	var options []string
	for _, at := range states {
		if at.event != nil {
			options = append(options, at.event.describe())
		} else if at.next == nil {
			options = append(options, "the end")
		}
	}
	slices.Sort(options)
	return strings.Join(slices.Compact(options), " or ")
}
