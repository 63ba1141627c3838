package core

import (
	"reflect"

	"github.com/timelock-sim/timelock/internal/engine/settings"
)

// Spec is a model as the runtime sees it, with the type of its parameters known only by reflection.
type Spec struct {
	Name, About string
	// Params is a struct of defaults.
	Params reflect.Value
	Build  func(s *Scope, params reflect.Value) error
	// Vetting is nil unless vet has read the model's source.
	Vetting *settings.Vetting
}

// Vetted returns the model together with what vet has shown of it. That decides how the model can
// be run and still be right, so it goes wherever the model goes, and becomes a setting of each run.
func Vetted(m Model, v *settings.Vetting) Model {
	spec := SpecOf(m)
	spec.Vetting = v
	return &Specified{spec}
}

// Specified is embedded in each typed model of package sim. It carries the Spec without adding to the public API.
type Specified struct{ spec Spec }

// Specify wraps a spec.
func Specify(s Spec) Specified { return Specified{s} }

func (s *Specified) model() *Specified { return s }

// Model is a type that embeds Specified.
type Model interface{ model() *Specified }

// SpecOf returns the spec of a model.
func SpecOf(m Model) Spec { return m.model().spec }
