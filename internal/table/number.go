package table

import (
	"encoding"
	"fmt"
	"reflect"
	"strings"

	"github.com/timelock-sim/timelock/internal/params"
)

// marks is what a file's numbers show about its decimal mark.
type marks struct {
	file string
	// decimal is 0 if nothing settles it.
	decimal byte
}

var (
	spacing = strings.NewReplacer(" ", "", "\u00a0", "", "\u202f", "", "\u2009", "", "'", "", "’", "")
	spaced  = pattern(`^[-+]?\d{1,3}([ \x{a0}\x{202f}\x{2009}'’]\d{3})+([.,]\d+)?$`)
	// twoWays is a number such as 1,234, which is either about one or about a thousand.
	twoWays   = pattern(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	withPoint = pattern(`^[-+]?(\d*|[1-9]\d{0,2}(,\d\d)*(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?$`)
	withComma = pattern(`^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?$`)
	clock     = pattern(`^(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$`)
)

func isNumber(t reflect.Type) bool {
	v := reflect.Zero(t)
	return (v.CanInt() || v.CanUint() || v.CanFloat()) && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// isTime recognises sim.Time, which this package comes before.
func isTime(t reflect.Type) bool {
	return t.Name() == "Time" && strings.HasSuffix(t.PkgPath(), "/timelock/sim")
}

// tidy undoes what spreadsheets and typesetting do to a number's sign and spacing.
func tidy(text string) string {
	text = strings.TrimPrefix(strings.Replace(text, "−", "-", 1), "'")
	if inner, ok := strings.CutPrefix(text, `="`); ok {
		text = strings.TrimSuffix(inner, `"`)
	}
	if spaced().MatchString(text) {
		return spacing.Replace(text)
	}
	return text
}

// findMarks looks for numbers that can be read in one way only.
func (f *File) findMarks(columns []*column, delimiter rune) marks {
	m := marks{f.Name, f.Hints.decimal}
	var point, comma, dotted bool
	for _, c := range columns {
		if !isNumber(c.field.Type) && !isTime(c.field.Type) {
			continue
		}
		whole := isNumber(c.field.Type) && !reflect.Zero(c.field.Type).CanFloat()
		for _, at := range c.cells {
			if !strings.ContainsAny(at.text, ".,") {
				continue
			}
			text := tidy(at.text)
			p, k := withPoint().MatchString(text), withComma().MatchString(text)
			// In a column of whole numbers, 4,402 can only be thousands. A point in a
			// comma-separated file is more likely a fraction typed by mistake.
			if whole && p && k && !strings.HasSuffix(text, "000") {
				p, k = strings.Contains(text, ",") || delimiter == ',', strings.Contains(text, ".") && delimiter != ','
			}
			point, comma = point || p && !k, comma || k && !p
			dotted = dotted || p && strings.Contains(text, ".")
		}
	}
	switch {
	case m.decimal != 0 || point && comma:
	case comma:
		m.decimal = ','
	case point || dotted && delimiter == ',':
		m.decimal = '.'
	}
	return m
}

// plain rewrites a number as Go reads it.
func (m marks) plain(text string) (string, error) {
	text = tidy(text)
	if !strings.ContainsAny(text, ".,") {
		return text, nil
	}
	p, k := withPoint().MatchString(text), withComma().MatchString(text)
	decimal := m.decimal
	switch {
	case decimal != 0:
	case !twoWays().MatchString(text) && p:
		decimal = '.'
	case !twoWays().MatchString(text):
		decimal = ','
	default:
		return "", fmt.Errorf("%q could have a decimal mark or a thousands mark: name the file as %s?decimal=point or %s?decimal=comma", text, m.file, m.file)
	}
	if decimal == '.' && p {
		return strings.ReplaceAll(text, ",", ""), nil
	} else if decimal == ',' && k {
		return strings.NewReplacer(".", "", ",", ".").Replace(text), nil
	} else if p || k {
		return "", fmt.Errorf("%q does not have the file's decimal mark, %q", text, decimal)
	}
	return "", fmt.Errorf("%q is not a number", text)
}

func (m marks) parseNumber(v reflect.Value, text string) error {
	text, err := m.plain(text)
	if err != nil {
		return err
	}
	return params.Parse(v, text)
}

func (m marks) parseDuration(v reflect.Value, text string) (err error) {
	if hms := clock().FindStringSubmatch(text); hms != nil {
		text = fmt.Sprintf("%sh%sm0%ss", hms[1], hms[2], hms[3])
	}
	if tidied := tidy(text); withPoint().MatchString(tidied) || withComma().MatchString(tidied) {
		if text, err = m.plain(text); err != nil {
			return err
		}
	}
	return params.Parse(v, strings.ToLower(strings.ReplaceAll(text, ",", ".")))
}
