// Package params sets and lists the fields of a model's parameter struct.
//
// The invariant: a value that [Format] writes, [Parse] reads back the same, so every site
// and every resumed run has the same parameters.
package params

import (
	"cmp"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/internal/value"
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
}

// Resolve copies the defaults, applies the settings and checks every limit.
func Resolve(defaults reflect.Value, settings map[string]string) (*Set, error) {
	if defaults.Kind() != reflect.Struct {
		return nil, fmt.Errorf("a model's parameters must be a struct, not a %v", defaults.Type())
	}
	s := &Set{Struct: reflect.New(defaults.Type()).Elem()}
	s.Struct.Set(defaults)
	var names []string
	for _, f := range reflect.VisibleFields(defaults.Type()) {
		if !f.IsExported() || f.Anonymous && f.Type.Kind() == reflect.Struct || f.Tag.Get("name") == "-" {
			continue
		}
		v, err := s.Struct.FieldByIndexErr(f.Index)
		if err != nil || !CanParse(f.Type) {
			return nil, fmt.Errorf(`parameter %s is a %v: use a number, bool, string or sim.Time, or a type with UnmarshalText and MarshalText, or tag it name:"-"`, f.Name, f.Type)
		}
		// A value such as a big.Int is unmarshalled in place, and must not share the default's memory.
		if t := value.Of(f.Type); !t.Shallow && t.CheckSendable() == nil {
			t.Detach(v.Addr().UnsafePointer(), nil)
		} else if _, set := settings[cmp.Or(f.Tag.Get("name"), spell.Snake(f.Name))]; set && !t.Shallow {
			v.SetZero()
		}
		p := Param{cmp.Or(f.Tag.Get("name"), spell.Snake(f.Name)), f.Tag.Get("help"), v, f.Tag}
		s.Params, names = append(s.Params, p), append(names, p.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		i := slices.Index(names, name)
		if i < 0 {
			return nil, spell.Unknown("parameter", name, names)
		}
		if err := Parse(s.Params[i].value, settings[name]); err != nil {
			return nil, fmt.Errorf("parameter %s: %w", name, err)
		}
	}
	for _, p := range s.Params {
		if err := Check(p.value, p.tag); err != nil {
			return nil, fmt.Errorf("parameter %s: %w", p.Name, err)
		}
	}
	return s, nil
}

type textual interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

// CanParse reports whether Parse can set a value of the type.
func CanParse(t reflect.Type) bool {
	v := reflect.Zero(t)
	return reflect.PointerTo(t).Implements(reflect.TypeFor[textual]()) ||
		v.CanInt() || v.CanUint() || v.CanFloat() || t.Kind() == reflect.Bool || t.Kind() == reflect.String
}

// Parse sets v from text.
func Parse(v reflect.Value, text string) error {
	if t, ok := v.Addr().Interface().(textual); ok {
		return t.UnmarshalText([]byte(text))
	}
	if v.Kind() == reflect.String {
		v.SetString(text)
		return nil
	}
	text = strings.TrimSpace(text)
	switch {
	case v.Kind() == reflect.Bool:
		b, err := strconv.ParseBool(text)
		if err != nil {
			return fmt.Errorf("%q is neither true nor false", text)
		}
		v.SetBool(b)
	case v.CanFloat():
		x, err := strconv.ParseFloat(text, v.Type().Bits())
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return fmt.Errorf("%q is not a number", text)
		}
		v.SetFloat(x)
	default:
		return parseWhole(v, text)
	}
	return nil
}

func parseWhole(v reflect.Value, text string) (err error) {
	digits := text
	// People write 1e6 and 40.0, and tools write them for them.
	if x, err := strconv.ParseFloat(text, 64); err == nil && x == math.Trunc(x) && math.Abs(x) < 1<<53 {
		digits = strconv.FormatInt(int64(x), 10)
	}
	if v.CanInt() {
		var n int64
		n, err = strconv.ParseInt(digits, 10, v.Type().Bits())
		v.SetInt(n)
	} else {
		var n uint64
		n, err = strconv.ParseUint(digits, 10, v.Type().Bits())
		v.SetUint(n)
	}
	if errors.Is(err, strconv.ErrRange) || err != nil && v.CanUint() && strings.HasPrefix(text, "-") {
		return fmt.Errorf("%s is out of range for %v", text, v.Kind())
	} else if err != nil {
		return fmt.Errorf("%q is not a whole number", text)
	}
	return nil
}

// Check holds v to the limits min, above and max of its tag.
func Check(v reflect.Value, tag reflect.StructTag) error {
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
		default:
			return fmt.Errorf("it has a %s tag, but is no number", limit.key)
		}
		if !limit.allows(order) {
			return fmt.Errorf("%s is out of range: it must be %s %s", Format(v), limit.words, text)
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

// Text is the parameter's value as --set takes it.
func (p Param) Text() string { return Format(p.value) }

// JSON is the parameter's value in a result.
func (p Param) JSON() json.RawMessage {
	data, err := json.Marshal(p.value.Addr().Interface())
	if err != nil {
		data, _ = json.Marshal(p.Text()) // a string always encodes
	}
	return data
}
