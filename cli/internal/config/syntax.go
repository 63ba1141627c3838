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

// decodeTOML parses TOML. Its error quotes the line, with advice on the likely mistake.
func decodeTOML(text string) (tree map[string]any, err error) {
	err = toml.Unmarshal([]byte(text), &tree)
	if err != nil {
		// Text that was pasted from a web page often has no-break spaces around its signs, so try without them.
		tree = nil
		text = strings.ReplaceAll(text, "\u00a0", " ")
		err = toml.Unmarshal([]byte(text), &tree)
	}
	if err == nil {
		restoreDigits(tree, text)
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

// restoreDigits finds the numbers that lost digits by being read as a float64, and puts their text in their place. The
// decoder keeps no text, so it parses the file a second time.
func restoreDigits(tree map[string]any, text string) {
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
	// mend does that for one key and value, and goes into inline tables.
	var mend func(map[string]any, *unstable.Node)
	mend = func(table map[string]any, pair *unstable.Node) {
		table, key := descend(table, pair)
		switch read := table[key].(type) {
		case float64:
			digits := strings.ReplaceAll(string(pair.Value().Data), "_", "")
			written, _, writtenErr := apd.NewFromString(digits)
			held, _, heldErr := apd.NewFromString(fmt.Sprint(read))
			if heldErr == nil && writtenErr == nil && written.Cmp(held) != 0 {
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
	p.Reset([]byte(text))
	for p.NextExpression() {
		if e := p.Expression(); e.Kind == unstable.KeyValue {
			mend(table, e)
		} else {
			// It is a header, which begins another table.
			outer, key := descend(tree, e)
			table, _ = outer[key].(map[string]any)
		}
	}
}

func decodeJSON(text string) (tree map[string]any, err error) {
	// The text is read twice: only Unmarshal refuses what follows the first value, and only a Decoder keeps numbers
	// exact.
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
