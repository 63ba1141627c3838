// Package config reads the file of --config: TOML or JSON, or the result of an earlier run.
//
// The invariant: a value reaches its parameter as the text that the command line would have had.
package config

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/table"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// File is what a --config file gives: parameters, and values for the flags that
// decide a result.
type File struct {
	Model string
	// Arithmetic is set if the file is a result. It identifies the floating-point arithmetic of the machine that gave
	// it.
	Arithmetic    string
	Params, Flags map[string]string
}

// Flags are those that a file may set.
var Flags = []string{"seed", "replication", "until", "warmup"}

const maxConfig = 64 << 20

// Read reads TOML or JSON. The parameters are either all of its keys, or
// those under "params", as in a result.
func Read(path string, known *params.Set, warn func(string)) (*File, error) {
	data, err := safefile.Read(path, maxConfig)
	if err != nil {
		return nil, err
	}
	text, err := table.Text(data, nil, func(line int) {
		warn(fmt.Sprintf("%s, line %d: the file is not UTF-8, so it is read as Windows-1252", path, line))
	})
	var tree map[string]any
	if err == nil {
		tree, err = decode(path, text)
	}
	var c *File
	if err == nil {
		c, err = configOf(tree, known)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// decode parses a file's text: as JSON if it looks like that or is named so, and otherwise as TOML.
func decode(path, text string) (map[string]any, error) {
	trimmed := strings.TrimSpace(text)
	switch {
	case trimmed == "":
		return nil, errors.New("it is empty")
	case strings.HasPrefix(trimmed, "{") || strings.EqualFold(filepath.Ext(path), ".json"):
		return decodeJSON(text)
	}
	return decodeTOML(text)
}

// configOf sorts a file's keys into parameters, flags and the model's name. A result's other keys are ignored.
func configOf(tree map[string]any, known *params.Set) (*File, error) {
	c := &File{Params: map[string]string{}, Flags: map[string]string{}}
	var values map[string]any // the table "params", if there is one
	for key, v := range tree {
		if table, ok := v.(map[string]any); ok && spell.Fold(key) == "params" {
			values = table
		}
	}

	format, formatErr := strconv.Atoi(fmt.Sprint(tree["format"]))
	isResult := formatErr == nil && values != nil
	if isResult && format > kernel.Format {
		return nil, fmt.Errorf("it is a result of format %d, and this timelock reads up to %d", format, kernel.Format)
	}
	if isResult {
		c.Arithmetic = arithmeticOf(tree)
	}

	for _, key := range slices.Sorted(maps.Keys(tree)) {
		_, paramErr := known.Find(key)
		isParam := paramErr == nil
		name, err := spell.Find("key", key, append([]string{"params", "model"}, Flags...))
		switch {
		case values == nil && (isParam || err != nil || name == "params"):
			// With no table of parameters, any key is taken for one, unless it names only a flag or the model.
			err = storeAsText(c.Params, key, tree[key], known)
		case name == "model":
			c.Model, _ = tree[key].(string)
		case slices.Contains(Flags, name):
			err = storeAsText(c.Flags, name, tree[key], known)
		case isResult && slices.Contains(resultKeys, key):
			err = nil
		case isParam && err != nil:
			err = fmt.Errorf("%w; a parameter belongs under params", err)
		case isResult && tree["model"] != nil:
			err = nil // a later release may have added it
		}
		if err != nil {
			return nil, err
		}
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if err := storeAsText(c.Params, key, values[key], known); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// arithmeticOf returns the arithmetic that a result records, or for a study, that of its first run.
func arithmeticOf(tree map[string]any) string {
	for _, key := range []string{"scenarios", "replications"} {
		if list, _ := tree[key].([]any); len(list) > 0 {
			tree, _ = list[0].(map[string]any)
		}
	}
	run, _ := tree["run"].(map[string]any)
	text, _ := run["arithmetic"].(string)
	return text
}

// resultKeys are the keys in the JSON of a run or a study that report on it, and do not decide it.
var resultKeys = strings.Fields("format end events digest stats queues run factors vary replications failures summary " +
	"difference scenarios interrupted")

// storeAsText stores a value under key, as the text that the command line would have had for it.
func storeAsText(into map[string]string, key string, value any, known *params.Set) error {
	p, err := known.Find(key)
	isText := err == nil && p.Type().Kind() == reflect.String
	list, isList := value.([]any)
	if isList && err == nil && params.IsList(p.Type()) {
		return storeList(into, key, list, known)
	}
	switch v := value.(type) {
	case map[string]any, []any, nil:
		return fmt.Errorf("%s must be one number, text or boolean", spell.Quote(key))
	case toml.LocalTime:
		into[key] = fmt.Sprintf("%dh%dm%ds%dns", v.Hour, v.Minute, v.Second, v.Nanosecond)
	case time.Time:
		into[key] = v.Format(time.RFC3339Nano)
		if isText {
			into[key] = v.String()
		}
	default:
		into[key] = fmt.Sprint(v)
	}
	return nil
}

// storeList is storeAsText for the value of a parameter that is a list.
func storeList(into map[string]string, key string, list []any, known *params.Set) error {
	var parts []string
	for i, element := range list {
		name := fmt.Sprintf("%s[%d]", key, i)
		one := map[string]string{}
		err := storeAsText(one, name, element, known)
		if err != nil {
			return err
		}
		parts = append(parts, strconv.Quote(one[name]))
	}
	into[key] = "[" + strings.Join(parts, ",") + "]"
	return nil
}
