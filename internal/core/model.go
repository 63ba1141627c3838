package core

import "reflect"

// Spec is a model without its type of parameters.
type Spec struct {
	Name, About string
	// Params is a struct of defaults.
	Params reflect.Value
	Build  func(s *Scope, params reflect.Value) error
}

// Specified is embedded in each typed model.
type Specified struct{ spec Spec }

// Specify wraps a spec.
func Specify(s Spec) Specified { return Specified{s} }

func (s *Specified) model() *Specified { return s }

// Model is a type that embeds Specified.
type Model interface{ model() *Specified }

// SpecOf returns the spec of a model.
func SpecOf(m Model) Spec { return m.model().spec }
