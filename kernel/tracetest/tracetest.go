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
	link func(next *place) *place
}

// place is a state of the automaton. One with no event leads on to all of next.
type place struct {
	event *Event
	next  []*place
}

func (p Pattern) before(next *place) *place {
	if p.link == nil {
		return next
	}
	return p.link(next)
}

// Is matches one event.
func Is(e Event) Pattern {
	return Pattern{[]*Event{&e}, func(next *place) *place { return &place{&e, []*place{next}} }}
}

// Seq matches the parts one after another.
func Seq(parts ...Pattern) Pattern {
	return combine(parts, func(next *place) *place {
		for _, p := range slices.Backward(parts) {
			next = p.before(next)
		}
		return next
	})
}

// Or matches any one of the parts.
func Or(parts ...Pattern) Pattern {
	return combine(parts, func(next *place) *place {
		fork := new(place)
		for _, p := range parts {
			fork.next = append(fork.next, p.before(next))
		}
		return fork
	})
}

// Many matches the parts in sequence, any number of times or none.
func Many(parts ...Pattern) Pattern {
	return combine(parts, func(next *place) *place {
		loop := new(place)
		loop.next = []*place{Seq(parts...).before(loop), next}
		return loop
	})
}

// Repeat matches p from least to most times. With 0 and 0 it forbids p's events.
func Repeat(p Pattern, least, most int) Pattern {
	return combine([]Pattern{p}, func(next *place) *place {
		end := next
		for range most - least {
			next = &place{next: []*place{p.before(next), end}}
		}
		for range least {
			next = p.before(next)
		}
		return next
	})
}

func combine(parts []Pattern, link func(*place) *place) Pattern {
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
	end := new(place)
	trace := opt.Trace
	places := spread([]*place{p.before(end)})
	opt.Trace = func(e kernel.Event) {
		if trace != nil {
			trace(e)
		}
		if ctx.Err() != nil || !slices.ContainsFunc(p.events, func(want *Event) bool { return want.matches(e) }) {
			return
		}
		var next []*place
		for _, at := range places {
			if at.event != nil && at.event.matches(e) {
				next = append(next, at.next...)
			}
		}
		if next == nil {
			got := Event{e.Kind, e.From, e.To, e.Entry, string(e.Value), nil}
			cancel(fmt.Errorf("at %v the trace has %s; expected %s", e.Time, got.describe(), expected(places)))
		}
		places = spread(next)
	}
	result, err := kernel.Run(ctx, model, opt)
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case err == nil && !slices.Contains(places, end):
		return fmt.Errorf("the run ended at %v; expected %s", result.End.Time, expected(places))
	}
	return err
}

// spread adds the places that can be reached with no event.
func spread(from []*place) (all []*place) {
	seen := map[*place]bool{}
	for len(from) > 0 {
		at := from[0]
		from = from[1:]
		if !seen[at] {
			seen[at], all = true, append(all, at)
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
	return fits(want.Kind, e.Kind) && (want.Kind != "" || e.Kind != "reply") && fits(want.From, e.From) && fits(want.To, e.To) &&
		fits(want.Entry, e.Entry) && fits(want.Value, string(e.Value)) && (want.If == nil || want.If(e))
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

func expected(places []*place) string {
	var options []string
	for _, at := range places {
		if at.event != nil {
			options = append(options, at.event.describe())
		} else if at.next == nil {
			options = append(options, "the end")
		}
	}
	slices.Sort(options)
	return strings.Join(slices.Compact(options), " or ")
}
