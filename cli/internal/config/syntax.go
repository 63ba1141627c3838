package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/cockroachdb/apd/v3"
	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

func decodeTOML(text string) (tree map[string]any, err error) {
	// Text that was pasted from a page often has no-break spaces round its signs.
	err = toml.Unmarshal([]byte(text), &tree)
	if err != nil {
		tree = nil
		text = strings.ReplaceAll(text, "\u00a0", " ")
		err = toml.Unmarshal([]byte(text), &tree)
	}
	if err == nil {
		keepDigits(tree, text)
		return tree, nil
	}
	bad, placed := errors.AsType[*toml.DecodeError](err)
	if !placed {
		return nil, errors.New("it is not TOML, or it sets a key twice")
	}
	line, column := bad.Position()
	words := strings.Split(text+"\n", "\n")[line-1]
	advice := `a duration or other text needs quotes, as in trip = "45m"`
	switch {
	case strings.Contains(err.Error(), "already"):
		advice = "that key is set twice"
	case regexp.MustCompile(`= *\d{19,} *(#.*)?$`).MatchString(words):
		advice = "a whole number of that size needs quotes"
	case strings.Contains(words, `\`):
		advice = `text with a backslash needs single quotes, as in 'data\ships.csv'`
	case !strings.Contains(words, "="):
		advice = "write each setting as name = value"
	}
	return nil, fmt.Errorf("line %d, column %d: cannot read %s: %s", line, column, spell.Quote(words), advice)
}

// keepDigits puts back, as they were written, the numbers that a float64 does not hold.
func keepDigits(tree map[string]any, text string) {
	// descend follows a node's dotted key, and returns the table that has its last part.
	descend := func(table map[string]any, node *unstable.Node) (_ map[string]any, last string) {
		for key := node.Key(); key.Next(); {
			last = string(key.Node().Data)
			if !key.IsLast() {
				table, _ = table[last].(map[string]any)
			}
		}
		return table, last
	}
	var mend func(map[string]any, *unstable.Node)
	mend = func(table map[string]any, pair *unstable.Node) {
		table, key := descend(table, pair)
		switch read := table[key].(type) {
		case float64:
			digits := strings.ReplaceAll(string(pair.Value().Data), "_", "")
			written, _, notWritten := apd.NewFromString(digits)
			held, _, err := apd.NewFromString(fmt.Sprint(read))
			if err == nil && notWritten == nil && written.Cmp(held) != 0 {
				table[key] = digits
			}
		case map[string]any:
			for inner := pair.Value().Children(); inner.Next(); {
				mend(read, inner.Node())
			}
		}
	}
	var p unstable.Parser
	table := tree
	for p.Reset([]byte(text)); p.NextExpression(); {
		if e := p.Expression(); e.Kind == unstable.KeyValue {
			mend(table, e)
		} else {
			outer, key := descend(tree, e)
			table, _ = outer[key].(map[string]any)
		}
	}
}

func decodeJSON(text string) (tree map[string]any, err error) {
	// Unmarshal finds what follows the first value, and a Decoder keeps numbers exact.
	err = json.Unmarshal([]byte(text), new(json.RawMessage))
	if err == nil {
		d := json.NewDecoder(strings.NewReader(text))
		d.UseNumber()
		err = d.Decode(&tree)
	}
	if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
		at := max(int(bad.Offset)-1, 0)
		line := 1 + strings.Count(text[:at], "\n")
		start := 1 + strings.LastIndexByte(text[:at], '\n')
		if strings.Contains(err.Error(), "unexpected end") {
			return nil, fmt.Errorf("line %d: the JSON is cut short", line)
		}
		return nil, fmt.Errorf("line %d, column %d: this is not JSON from %s on: check the quotes and the commas",
			line, 1+at-start, spell.Quote(text[at:]))
	}
	if err != nil {
		return nil, errors.New(`it must hold one JSON object, as in {"berths": 3}`)
	}
	return tree, nil
}
