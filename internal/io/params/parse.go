package params

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// The types of other modules that have a reading of their own here.
var (
	DecimalType = reflect.TypeFor[apd.Decimal]()
	DateType    = reflect.TypeFor[time.Time]()
)

// IsTime recognises sim.Time, which this package comes before.
func IsTime(t reflect.Type) bool {
	return t.Name() == "Time" && strings.HasSuffix(t.PkgPath(), "/timelock/sim")
}

type textual interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func isTextual(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[textual]())
}

// CanParse reports whether Parse can set a value of the type.
func CanParse(t reflect.Type) bool {
	v := reflect.Zero(t)
	return isTextual(t) || IsList(t) ||
		v.CanInt() || v.CanUint() || v.CanFloat() || t.Kind() == reflect.Bool || t.Kind() == reflect.String
}

var truths = map[string]bool{
	"true": true, "t": true, "1": true, "yes": true, "y": true, "on": true,
	"false": false, "f": false, "0": false, "no": false, "n": false, "off": false,
}

// Parse sets v from text.
func Parse(v reflect.Value, text string) error {
	trimmed := strings.TrimSpace(text)
	switch p := v.Addr().Interface().(type) {
	case *apd.Decimal:
		if p.UnmarshalText([]byte(trimmed)) != nil {
			return notNumber(text, "a number")
		}
		return nil
	case *time.Time:
		return parseDate(p, trimmed)
	case *time.Duration:
		if t, err := vtime.Parse(text); err == nil && !vtime.IsBare(text) {
			*p = time.Duration(t)
			return nil
		}
	case textual:
		// Tools write 0.1 as 0.10000000000000001.
		if IsTime(v.Type()) {
			if t, _, err := vtime.Nearest(text); err == nil && t != 0 {
				v.SetInt(int64(t))
				return nil
			}
		}
		err := p.UnmarshalText([]byte(text))
		if short := spell.Clip(text); err != nil && short != text {
			return errors.New(strings.NewReplacer(strconv.Quote(text), strconv.Quote(short), text, short).Replace(err.Error()))
		}
		return err
	}
	switch {
	case v.Kind() == reflect.Slice:
		return parseList(v, trimmed)
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		b, ok := truths[strings.ToLower(trimmed)]
		if !ok {
			return fmt.Errorf("%s is neither true nor false", spell.Quote(trimmed))
		}
		v.SetBool(b)
	case v.CanFloat():
		x, err := strconv.ParseFloat(trimmed, v.Type().Bits())
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return notNumber(trimmed, "a number")
		}
		v.SetFloat(x)
	default:
		return parseWhole(v, trimmed)
	}
	return nil
}

func notNumber(text, what string) error {
	if strings.Contains(text, ",") {
		what += ": write a decimal point, and no thousands marks"
	}
	return fmt.Errorf("%s is not %s", spell.Quote(text), what)
}

func parseWhole(v reflect.Value, text string) error {
	short, err := strconv.ParseInt(text, 10, 32)
	if err == nil && v.CanInt() && !v.OverflowInt(short) {
		v.SetInt(short)
		return nil
	}
	digits := text
	// People write 1e6 and 40.0, and tools write them for them.
	if x, err := strconv.ParseFloat(text, 64); err == nil && x == math.Trunc(x) && math.Abs(x) < 1<<53 {
		digits = strconv.FormatInt(int64(x), 10)
	} else if err == nil && !math.IsInf(x, 0) {
		if d, _, err := apd.NewFromString(text); err == nil && d.Form == apd.Finite {
			d.Reduce(d)
			digits = d.Text('f')
		}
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
		return fmt.Errorf("%s is out of range for %v", spell.Clip(text), v.Kind())
	}
	if err != nil {
		return notNumber(text, "a whole number")
	}
	return nil
}

// parseDate reads ISO 8601. With no offset it is UTC, so that every machine reads it alike.
func parseDate(into *time.Time, text string) (err error) {
	if into.UnmarshalText([]byte(text)) == nil {
		return nil
	}
	for _, clock := range []string{"", "T15:04", "T15:04:05", "T15:04Z07:00", "T15:04:05Z07:00"} {
		*into, err = time.ParseInLocation(time.DateOnly+clock, strings.Replace(text, " ", "T", 1), time.UTC)
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("%s is not a date: write it as in 2026-04-01, 2026-04-01 06:00 or 2026-04-01T06:00:00+02:00",
		spell.Quote(text))
}

// Doubters has, for types that come after this package, what [Doubt] is to say of a text.
// They are added as the program starts.
var Doubters = map[reflect.Type]func(text string) string{}

var thousands = spell.Pattern(`^\s*[-+]?[1-9]\d{0,2}\.000\s*$`)

// Doubt says what else a text that Parse accepts could mean, if anything.
func Doubt(t reflect.Type, text string) string {
	if doubter := Doubters[t]; doubter != nil {
		return doubter(text)
	}
	if v := reflect.Zero(t); (v.CanInt() || v.CanUint()) && thousands().MatchString(text) {
		whole, _, _ := strings.Cut(strings.TrimSpace(text), ".")
		return fmt.Sprintf("%s is read as %s: write %[2]s or %[2]s000", spell.Quote(text), whole)
	}
	return ""
}
