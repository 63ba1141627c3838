// Package params sets and lists the fields of a model's parameter struct.
//
// The invariant: a value that [Format] writes, [Parse] reads back the same, so every site
// and every resumed run has the same parameters.
package params

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Param is one field of the struct.
type Param struct {
	Name, Help string
	value      reflect.Value
	tag        reflect.StructTag
}

// Set is a struct of parameters.
type Set struct {
	Struct reflect.Value
	Params []Param
	// Doubts are about settings that could mean something other than what they were taken for.
	Doubts []string
}

// Defaults returns a set with a copy of a model's default parameters.
func Defaults(defaults reflect.Value) (*Set, error) {
	if defaults.Kind() != reflect.Struct {
		return nil, fmt.Errorf("a model's parameters must be a struct, not a %v", defaults.Type())
	}
	s := &Set{Struct: reflect.New(defaults.Type()).Elem()}
	s.Struct.Set(defaults)
	for _, f := range reflect.VisibleFields(defaults.Type()) {
		isEmbedded := f.Anonymous && f.Type.Kind() == reflect.Struct // its fields are listed too
		if !f.IsExported() || isEmbedded || f.Tag.Get("name") == "-" {
			continue
		}
		v, err := s.Struct.FieldByIndexErr(f.Index)
		if err != nil || !CanParse(f.Type) {
			return nil, fmt.Errorf(`parameter %s is a %v: use a number, bool, string or sim.Time, `+
				`a type with UnmarshalText and MarshalText, or a slice of one of those, or tag it name:"-"`, f.Name, f.Type)
		}
		// A value such as a big.Int is unmarshalled in place, and must not share the default's memory.
		if t := value.Of(f.Type); !t.Shallow && t.CheckSendable() == nil {
			t.Detach(v.Addr().UnsafePointer(), nil)
		}
		s.Params = append(s.Params, Param{cmp.Or(f.Tag.Get("name"), spell.Snake(f.Name)), f.Tag.Get("help"), v, f.Tag})
	}
	return s, nil
}

// Resolve copies the defaults, applies the settings and checks every limit.
func Resolve(defaults reflect.Value, settings map[string]string) (*Set, error) {
	s, err := Defaults(defaults)
	if err != nil {
		return nil, err
	}
	given := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		p, err := s.Find(name)
		if err != nil {
			return nil, err
		}
		if other, twice := given[p.Name]; twice {
			return nil, fmt.Errorf("parameter %s is set twice, as %s and as %s", p.Name, spell.Quote(other), spell.Quote(name))
		}
		given[p.Name] = name
		if t := value.Of(p.Type()); !t.Shallow && t.CheckSendable() != nil {
			p.value.SetZero()
		}
		if err := Parse(p.value, settings[name]); err != nil {
			return nil, fmt.Errorf("parameter %s: %w", p.Name, err)
		}
		if doubt := Doubt(p.Type(), settings[name]); doubt != "" {
			s.Doubts = append(s.Doubts, fmt.Sprintf("parameter %s: %s", p.Name, doubt))
		}
	}
	for _, p := range s.Params {
		if err := Check(p.value, p.tag); err != nil {
			return nil, fmt.Errorf("parameter %s: %w", p.Name, err)
		}
	}
	return s, nil
}

// Find returns the parameter of a name, in any case and with hyphens for underscores. A name such as agents[2] gives
// one element of a list.
func (s *Set) Find(name string) (Param, error) {
	var names []string
	for _, p := range s.Params {
		names = append(names, p.Name)
	}
	element := elementName().FindStringSubmatch(name)
	if element != nil && !slices.Contains(names, name) {
		return s.findElement(element[1], element[2])
	}
	name, err := spell.Find("parameter", name, names)
	if err != nil {
		return Param{}, err
	}
	return s.Params[slices.Index(names, name)], nil
}

// Check holds v to the limits min, above and max of its tag. Those of a list are for each element.
func Check(v reflect.Value, tag reflect.StructTag) error {
	if v.Kind() == reflect.Slice && IsList(v.Type()) {
		for i := range v.Len() {
			err := Check(v.Index(i), tag)
			if err != nil {
				return fmt.Errorf("element %d: %w", i, err)
			}
		}
		return nil
	}
	for _, limit := range []struct {
		key, words string
		allows     func(order int) bool
	}{
		{"min", "at least", func(order int) bool { return order >= 0 }},
		{"above", "more than", func(order int) bool { return order > 0 }},
		{"max", "at most", func(order int) bool { return order <= 0 }},
	} {
		text, ok := tag.Lookup(limit.key)
		if !ok {
			continue
		}
		bound := reflect.New(v.Type()).Elem()
		if err := Parse(bound, text); err != nil {
			return fmt.Errorf("its %s tag: %w", limit.key, err)
		}
		var order int
		switch {
		case v.CanInt():
			order = cmp.Compare(v.Int(), bound.Int())
		case v.CanUint():
			order = cmp.Compare(v.Uint(), bound.Uint())
		case v.CanFloat():
			order = cmp.Compare(v.Float(), bound.Float())
		case v.Type() == DecimalType:
			order = v.Addr().Interface().(*apd.Decimal).Cmp(bound.Addr().Interface().(*apd.Decimal))
		default:
			return fmt.Errorf("it has a %s tag, but is no number", limit.key)
		}
		if !limit.allows(order) {
			return fmt.Errorf("%s is out of range: it must be %s %s", spell.Clip(Format(v)), limit.words, text)
		}
	}
	return nil
}

// Format gives the text that Parse reads.
func Format(v reflect.Value) string {
	if t, ok := v.Addr().Interface().(textual); ok {
		text, _ := t.MarshalText() // a parameter that cannot be shown shows as empty
		return string(text)
	}
	switch {
	case v.Kind() == reflect.Slice:
		return formatList(v)
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10)
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10)
	case v.CanFloat():
		return strconv.FormatFloat(v.Float(), 'g', -1, v.Type().Bits())
	case v.Kind() == reflect.Bool:
		return strconv.FormatBool(v.Bool())
	}
	return v.String()
}

// Type is that of the parameter's field.
func (p Param) Type() reflect.Type { return p.value.Type() }

// Text is the parameter's value as --set takes it.
func (p Param) Text() string { return Format(p.value) }

// Number is the parameter's value, if it is a number or a duration. A duration counts as its seconds.
func (p Param) Number() (float64, bool) {
	v := p.value
	switch {
	case IsTime(v.Type()) || v.Type() == reflect.TypeFor[time.Duration]():
		return time.Duration(v.Int()).Seconds(), true
	case v.Kind() == reflect.String:
		return 0, false
	}
	x, err := strconv.ParseFloat(p.Text(), 64)
	return x, err == nil
}

// JSON is the parameter's value in a result.
func (p Param) JSON() json.RawMessage {
	if IsList(p.Type()) && p.value.Len() == 0 {
		return json.RawMessage("[]")
	}
	data, err := json.Marshal(p.value.Addr().Interface())
	if err != nil {
		data, _ = json.Marshal(p.Text()) // a string always encodes
	}
	return data
}

// Texts gives every parameter's value, as --set would take it.
func (s *Set) Texts() map[string]string {
	texts := map[string]string{}
	for _, p := range s.Params {
		texts[p.Name] = p.Text()
	}
	return texts
}
