package core

import (
	"fmt"
	"reflect"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/value"
)

// survey is what a world knows of the constant data that its objects share.
type survey struct {
	// Constants is nil if the run has no use for it.
	Constants *value.Constants
	// owners names the monitor of each state that was surveyed.
	owners []string

	// These serve while the world is being built.
	latest *value.Constants
	effort int
}

// maxEffort is how many constants a build lists before it makes do with the last list.
// Thousands of monitors may share one large table.
const maxEffort = 1 << 22

// constantsOf returns what the first state of a monitor must not copy.
func (w *World) constantsOf(t *value.Type, state unsafe.Pointer) *value.Constants {
	if !t.PointsIntoConstants() {
		return nil
	}
	if w.effort < maxEffort {
		w.latest = value.ListConstants([]value.Root{{Type: t, At: state}})
		w.effort += w.latest.Len()
	}
	return w.latest
}

// Survey comes between the build and the run. saves means that states will be saved or restored.
func (w *World) Survey(saves bool, params reflect.Value) {
	w.latest = nil
	if !saves && !w.sendsConstants() {
		return
	}
	var states []value.Root
	for _, m := range w.Monitors {
		if m != nil {
			states = append(states, value.Root{Type: m.Class.State, At: m.State})
			w.owners = append(w.owners, m.Name)
		}
	}
	copied := reflect.New(params.Type())
	copied.Elem().Set(params)
	states = append(states, value.Root{Type: value.Of(params.Type()), At: copied.UnsafePointer()})
	w.owners = append(w.owners, "the parameters")
	w.Constants = value.ListConstants(states)
	if saves {
		w.Constants.Seal()
	}
	if w.Variables {
		w.Constants.AddVariables()
	}
}

func (w *World) sendsConstants() bool {
	needs := func(s *Shape) bool { return s != nil && s.NeedsConstants() }
	classes := map[*Class]bool{&w.Kinds: true}
	for _, d := range w.Targets {
		classes[d.Class] = true
	}
	for c := range classes {
		if c != nil && slices.ContainsFunc(c.Entries, func(e *Entry) bool { return needs(e.Arg) || needs(e.Result) }) {
			return true
		}
	}
	return slices.ContainsFunc(w.Outputs, func(o Output) bool { return needs(o.Shape) })
}

// CheckConstants says which constant data has changed since the build, if any.
func (w *World) CheckConstants() error {
	if state, field, changed := w.Constants.Changed(); changed {
		return fmt.Errorf("monitor %q: %w", w.owners[state], &value.Unkept{
			Field:  field,
			Reason: `is tagged sim:"const", but what it refers to has changed since build: drop the tag, or fill it in build`,
		})
	}
	return nil
}
