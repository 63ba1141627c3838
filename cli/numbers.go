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

// limits has the range of each numeric flag, on whatever command, written as a parameter's tag is.
var limits = map[string]reflect.StructTag{
	"seed":             ``,
	"replication":      `min:"0" max:"9e18"`,
	"reps":             `min:"1" max:"1000000"`,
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

var numericTypes = map[string]reflect.Type{
	"int": reflect.TypeFor[int](), "int64": reflect.TypeFor[int64](), "uint64": reflect.TypeFor[uint64](),
	"float64": reflect.TypeFor[float64](), "duration": reflect.TypeFor[time.Duration](),
}

var spellings = strings.NewReplacer("_", "-", "imize", "imise")

// checkFlags has the flags of every command read as parameters are, and held to their limits.
func (a *app) checkFlags(root *cobra.Command) {
	for _, cmd := range root.Commands() {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if t := numericTypes[flag.Value.Type()]; t != nil {
				limit, known := limits[flag.Name]
				if !known {
					panic("the flag " + flag.Name + " has no limits")
				}
				if flag.DefValue == "0s" {
					flag.DefValue = "0" // which help leaves out
				}
				flag.Value = &number{flag.Value, t, limit, func(doubt string) {
					a.doubts = append(a.doubts, "--"+flag.Name+": "+doubt)
				}}
			}
		})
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

// flagError words a flag's bad value.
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

// number is a numeric flag.
type number struct {
	pflag.Value
	kind  reflect.Type
	limit reflect.StructTag
	doubt func(string)
}

func (n *number) Set(text string) error {
	v := reflect.New(n.kind).Elem()
	if err := n.parse(v, text); err != nil {
		return err
	}
	if err := params.Check(v, n.limit); err != nil {
		return err
	}
	return n.Value.Set(fmt.Sprint(v.Interface()))
}

func (n *number) parse(v reflect.Value, text string) error {
	if n.Type() == "duration" {
		d, err := time.ParseDuration(text)
		t, notOurs := vtime.Parse(text)
		if err != nil && notOurs != nil {
			return notOurs
		}
		if err != nil {
			d = time.Duration(t)
		}
		v.SetInt(int64(d))
		return nil
	}
	// Go's own spellings, such as 0x10, stay as they were, and so does octal.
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

func byteSize(text string) (int, error) {
	digits := strings.TrimRight(text, "kKmMgGtTiIbB ")
	unit := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(strings.TrimSpace(text[len(digits):])), "B"), "I")
	shift, known := map[string]int{"": 0, "K": 10, "M": 20, "G": 30, "T": 40}[unit]
	n, err := strconv.ParseFloat(digits, 64)
	n = math.Ldexp(n, shift)
	if err != nil || !known || !(n >= 1 && n < math.MaxInt) {
		return 0, fmt.Errorf("%s is not a size, such as 512KiB or 2GiB", spell.Quote(text))
	}
	return int(n), nil
}
