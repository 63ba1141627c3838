package sim

import (
	"reflect"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
)

// Model is a simulation with parameters of type P.
type Model[P any] struct{ specified }

// specified lets Model embed core.Specified without an exported field.
type specified = core.Specified

// AnyModel is a *Model of any type of parameters.
type AnyModel = core.Model

// NewModel declares a model.
//
// P is a struct. Each exported field is a parameter, named in snake case
// (CraneTime is crane_time): a number, bool, string or Time, a type with
// MarshalText and UnmarshalText, or a slice of one of those. These tags apply:
//
//	help:"text"    shown by --help
//	min:"1"        the least value allowed
//	above:"0"      a value that it must exceed
//	max:"2h"       the greatest value allowed
//	name:"other"   another name, or "-" for a field that is no parameter
//
// build declares the first objects. Every site of every run calls it, so it must
// depend only on its parameters and on files read through the World. An error
// that it returns is reported as bad input.
func NewModel[P any](name string, defaults P, build func(w *World, params P) error) *Model[P] {
	return &Model[P]{core.Specify(core.Spec{
		Name:   name,
		Params: reflect.ValueOf(&defaults).Elem(),
		Build: func(s *core.Scope, params reflect.Value) error {
			world, _ := s.Open()
			world.GroupMonitor = stock.GroupClass()
			cfg := params.Interface().(P)
			err := (*World)(s).readSamples(reflect.ValueOf(&cfg).Elem())
			if err != nil {
				return err
			}
			return build((*World)(s), cfg)
		},
	})}
}

// About returns a copy of the model with a description of one line, for listings.
func (m *Model[P]) About(text string) *Model[P] {
	spec := core.SpecOf(m)
	spec.About = text
	return &Model[P]{core.Specify(spec)}
}

// Defaults returns the default parameters.
func (m *Model[P]) Defaults() P { return core.SpecOf(m).Params.Interface().(P) }

// With returns a copy of the model that has other default parameters.
func (m *Model[P]) With(params P) *Model[P] {
	spec := core.SpecOf(m)
	spec.Params = reflect.ValueOf(&params).Elem()
	return &Model[P]{core.Specify(spec)}
}
