package cli

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// limits has the range of each numeric flag of every command. A range is written like the tag of a model's parameter,
// so that package params can check it.
var limits = map[string]reflect.StructTag{
	"seed":             ``,
	"replication":      `min:"0" max:"9e18"`,
	"reps":             `min:"1" max:"1000000"`,
	"samples":          `min:"2" max:"10000"`,
	"max-steps":        `min:"0"`,
	"max-objects":      `min:"0"`,
	"sites":            `min:"1" max:"4096"`,
	"rank":             `min:"0" max:"4095"`,
	"workers":          `min:"0" max:"1024"`,
	"save-every":       `min:"0"`,
	"watch-port":       `min:"0" max:"65535"`,
	"pace":             `min:"0"`,
	"checkpoint-every": `above:"0"`,
	"lost-after":       `min:"0"`,
	"join-within":      `min:"0"`,
	"watchdog":         `min:"0"`,
}

// numericTypes maps pflag's name for each numeric type to that type.
var numericTypes = map[string]reflect.Type{
	"int": reflect.TypeFor[int](), "int64": reflect.TypeFor[int64](), "uint64": reflect.TypeFor[uint64](),
	"float64": reflect.TypeFor[float64](), "duration": reflect.TypeFor[time.Duration](),
}

// spellings lets a flag be typed with underscores, or as --minimize and --maximize.
var spellings = strings.NewReplacer("_", "-", "imize", "imise")

// configureFlagParsing has every command read its numeric flags as parameters are read, and hold them to their
// limits. It also allows other spellings of the flags' names, and rewords pflag's errors.
func (a *app) configureFlagParsing(root *cobra.Command) {
	for _, cmd := range root.Commands() {
		cmd.Flags().VisitAll(a.wrapIfNumeric)
	}
	root.SetGlobalNormalizationFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(spellings.Replace(strings.ToLower(name)))
	})
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		unknown, ok := errors.AsType[*pflag.NotExistError](err)
		if ok && unknown.GetSpecifiedShortnames() == "" {
			return fmt.Errorf("unknown flag: --%s", spell.Clip(unknown.GetSpecifiedName()))
		}
		return flagError(err)
	})
}

// wrapIfNumeric puts a numericFlag around the value of a flag that is a number or a duration.
func (a *app) wrapIfNumeric(flag *pflag.Flag) {
	kind := numericTypes[flag.Value.Type()]
	if kind == nil {
		return
	}
	limit, known := limits[flag.Name]
	if !known {
		panic("the flag " + flag.Name + " has no limits")
	}
	if flag.DefValue == "0s" {
		flag.DefValue = "0" // help leaves out a default of "0", but would show "0s"
	}
	doubt := func(text string) { a.doubts = append(a.doubts, "--"+flag.Name+": "+text) }
	flag.Value = &numericFlag{Value: flag.Value, kind: kind, limit: limit, doubt: doubt}
}

// flagError rewords pflag's error for a bad value, and returns any other error as it is.
func flagError(err error) error {
	bad, ok := errors.AsType[*pflag.InvalidValueError](err)
	if !ok {
		return err
	}
	if bad.GetFlag().Value.Type() == "bool" {
		return fmt.Errorf("--%s: %s is neither true nor false", bad.GetFlag().Name, spell.Quote(bad.GetValue()))
	}
	return fmt.Errorf("--%s: %w", bad.GetFlag().Name, bad.Unwrap())
}

// numericFlag parses and checks a flag's text, and then passes it on to pflag's own value in a plain form.
type numericFlag struct {
	pflag.Value
	kind  reflect.Type
	limit reflect.StructTag
	// doubt takes a warning about a text that is accepted, but may not mean what the user intended.
	doubt func(string)
}

func (n *numericFlag) Set(text string) error {
	v := reflect.New(n.kind).Elem()
	if err := n.parse(v, text); err != nil {
		return err
	}
	if err := params.Check(v, n.limit); err != nil {
		return err
	}
	return n.Value.Set(fmt.Sprint(v.Interface()))
}

func (n *numericFlag) parse(v reflect.Value, text string) error {
	if n.Type() == "duration" {
		d, err := time.ParseDuration(text)
		if err != nil {
			// Virtual time has more spellings than Go's durations, such as 2d.
			t, err := vtime.Parse(text)
			if err != nil {
				return err
			}
			d = time.Duration(t)
		}
		v.SetInt(int64(d))
		return nil
	}

	// An integer may be written as in Go, such as 0x10. A leading 0 then means octal, which earns a warning.
	if asGo, err := strconv.ParseUint(text, 0, 64); err == nil && !v.CanFloat() {
		if plain, err := strconv.ParseUint(text, 10, 64); err == nil && plain != asGo {
			n.doubt(fmt.Sprintf("%s is read as octal, which makes it %d: write %[2]d or %d", spell.Clip(text), asGo, plain))
		}
		text = strconv.FormatUint(asGo, 10)
	} else if doubt := params.Doubt(n.kind, text); doubt != "" {
		return fmt.Errorf("%s could have a decimal mark or a thousands mark: write it without", spell.Quote(text))
	}
	return params.Parse(v, text)
}

// byteSize reads a size such as 512KiB or 1.5 mb. Every unit is a power of 1024, with or without its i.
func byteSize(text string) (int, error) {
	digits := strings.TrimRight(text, "kKmMgGtTiIbB ")
	unit := strings.ToUpper(strings.TrimSpace(text[len(digits):]))
	unit = strings.TrimSuffix(unit, "B")
	unit = strings.TrimSuffix(unit, "I")
	shift, known := map[string]int{"": 0, "K": 10, "M": 20, "G": 30, "T": 40}[unit]
	n, err := strconv.ParseFloat(digits, 64)
	n = math.Ldexp(n, shift)
	inRange := n >= 1 && n < math.MaxInt
	if err != nil || !known || !inRange {
		return 0, fmt.Errorf("%s is not a size, such as 512KiB or 2GiB", spell.Quote(text))
	}
	return int(n), nil
}
