package core

import (
	"fmt"
	"reflect"
	"slices"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/value"
)

// survey is what a world knows of its constants: the data behind fields tagged sim:"const". Objects share that, so a
// copy of a state or a message refers to it and does not copy it.
type survey struct {
	// inputZones are those of the dates in tables, and of the calendar.
	inputZones []*time.Location
	// Constants is nil if the run has no use for it.
	Constants *value.Constants
	// owners names the monitor of each state that was surveyed, for errors.
	owners []string

	// While the world is being built, latest has the constants of the last monitor that was surveyed,
	// and listed counts those of all monitors so far.
	latest *value.Constants
	listed int
}

// maxListed is how many constants a build lists before it uses the last list for all further monitors. Thousands of
// monitors may share one large table, and listing it for each would take too long.
const maxListed = 1 << 22

// surveyState returns the constants that a monitor's first state refers to, which its copy must share.
func (w *World) surveyState(t *value.Type, state unsafe.Pointer) *value.Constants {
	if !t.PointsIntoConstants() {
		return nil
	}
	if w.listed < maxListed {
		w.latest = value.ListConstants([]value.Root{{Type: t, At: state}})
		w.listed += w.latest.Len()
	}
	return w.latest
}

// Survey lists the constants of all states and of the parameters, if the run needs them. It is called between the
// build and the run. saves means that states will be saved or restored.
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
	if w.Calendar != nil {
		w.NoteZone(w.Calendar.Zero.Location())
	}
	// These come last, so that the other zones have the numbers that older checkpoints know them by.
	states = append(states, value.Root{Type: value.Of(reflect.TypeOf(w.inputZones)), At: unsafe.Pointer(&w.inputZones)})
	w.owners = append(w.owners, "the tables")
	w.Constants = value.ListConstants(states)
	if saves {
		w.Constants.Seal()
	}
	if w.Variables {
		w.Constants.AddVariables()
	}
}

// NoteZone keeps the identity of a zone that the build's dates have, on every site and after a resume.
func (w *World) NoteZone(zone *time.Location) {
	const most = 256 // no more are listed
	if len(w.inputZones) < most && !slices.Contains(w.inputZones, zone) {
		w.inputZones = append(w.inputZones, zone)
	}
}

// sendsConstants reports whether any argument, result or output may refer to constants.
func (w *World) sendsConstants() bool { return w.sends((*Shape).NeedsConstants) }

// Sends reports whether any argument, result or output may have a value of the type in it.
func (w *World) Sends(t reflect.Type) bool {
	hasIt := func(s *Shape) bool {
		return s.Contains(func(part reflect.Type) bool { return part == t })
	}
	return w.sends(hasIt) || slices.ContainsFunc(w.Encoded, hasIt)
}

// sends reports whether the shape of any argument, result or output passes a test.
func (w *World) sends(wanted func(*Shape) bool) bool {
	needs := func(s *Shape) bool { return s != nil && wanted(s) }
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
		return fmt.Errorf("monitor %q: %w", w.owners[state], &value.Unstorable{
			Field:  field,
			Reason: `is tagged sim:"const", but what it refers to has changed since build: drop the tag, or fill it in build`,
		})
	}
	return nil
}
