package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/internal/table"
	"github.com/timelock-sim/timelock/kernel"
)

// config is what a --config file gives: parameters, and values for the flags that
// decide a result.
type config struct {
	model         string
	params, flags map[string]string
}

var configFlags = []string{"seed", "replication", "until", "warmup"}

const maxConfig = 64 << 20

// readConfig reads TOML or JSON. The parameters are either all of its keys, or
// those under "params", as in a result.
func readConfig(path string, warn func(string)) (*config, error) {
	data, err := safefile.Read(path, maxConfig)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	text, err := table.Text(data, nil, func(line int) {
		warn(fmt.Sprintf("%s, line %d: the file is not UTF-8, so it is read as Windows-1252", path, line))
	})
	var tree map[string]any
	if trimmed := strings.TrimSpace(text); err == nil && trimmed == "" {
		err = errors.New("it is empty")
	} else if err == nil && (strings.HasPrefix(trimmed, "{") || strings.EqualFold(filepath.Ext(path), ".json")) {
		tree, err = decodeJSON(text)
	} else if err == nil {
		tree, err = decodeTOML(text)
	}
	var c *config
	if err == nil {
		c, err = configOf(tree)
	}
	if err != nil {
		return nil, badInput("%s: %w", path, err)
	}
	return c, nil
}

func decodeTOML(text string) (tree map[string]any, err error) {
	// Text that was pasted from a page often has no-break spaces round its signs.
	if err = toml.Unmarshal([]byte(text), &tree); err != nil {
		tree = nil
		err = toml.Unmarshal([]byte(strings.ReplaceAll(text, "\u00a0", " ")), &tree)
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, column := bad.Position()
		return nil, fmt.Errorf("line %d, column %d: %w (a duration or other text needs quotes, as in trip = \"45m\")", line, column, err)
	}
	return tree, err
}

func decodeJSON(text string) (tree map[string]any, err error) {
	// Unmarshal finds what follows the first value, and a Decoder keeps numbers exact.
	if err = json.Unmarshal([]byte(text), &tree); err == nil {
		d := json.NewDecoder(strings.NewReader(text))
		d.UseNumber()
		tree = nil
		err = d.Decode(&tree)
	}
	if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: %w", 1+bytes.Count([]byte(text)[:bad.Offset], []byte("\n")), err)
	} else if err != nil {
		return nil, errors.New(`it must hold one JSON object, as in {"berths": 3}`)
	}
	return tree, nil
}

func configOf(tree map[string]any) (*config, error) {
	c := &config{params: map[string]string{}, flags: map[string]string{}}
	params, nested := tree["params"].(map[string]any)
	if !nested {
		return c, texts(c.params, tree)
	}
	format, isResult := tree["format"]
	if n, _ := strconv.Atoi(fmt.Sprint(format)); n > kernel.Format {
		return nil, fmt.Errorf("it is a result of format %d, and this timelock reads up to %d", n, kernel.Format)
	}
	c.model, _ = tree["model"].(string)
	flags := map[string]any{}
	for _, key := range slices.Sorted(maps.Keys(tree)) {
		if slices.Contains(configFlags, key) {
			flags[key] = tree[key]
		} else if !isResult && key != "params" && key != "model" {
			return nil, spell.Unknown("key", key, append([]string{"params", "model"}, configFlags...))
		}
	}
	return c, errors.Join(texts(c.params, params), texts(c.flags, flags))
}

// texts writes values as the command line would.
func texts(into map[string]string, values map[string]any) error {
	for _, key := range slices.Sorted(maps.Keys(values)) {
		switch v := values[key].(type) {
		case map[string]any, []any, nil:
			return fmt.Errorf("%q must be one number, text or boolean", key)
		case toml.LocalTime:
			into[key] = fmt.Sprintf("%dh%dm%ds%dns", v.Hour, v.Minute, v.Second, v.Nanosecond)
		default:
			into[key] = fmt.Sprint(v)
		}
	}
	return nil
}
