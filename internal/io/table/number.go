package table

import (
	"encoding"
	"fmt"
	"reflect"
	"strings"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// marks is what a file's numbers show about its decimal mark.
type marks struct {
	*File
	// decimal is 0 if nothing settles it. assumed means that only the delimiter does.
	decimal byte
	assumed bool
}

var (
	spacing = strings.NewReplacer(" ", "", "\u00a0", "", "\u202f", "", "\u2009", "", "'", "", "’", "")
	spaced  = spell.Pattern(`^[-+]?\d{1,3}([ \x{a0}\x{202f}\x{2009}'’]\d{3})+([.,]\d+)?$`)
	// twoWays is a number such as 1,234, which is either about one or about a thousand.
	twoWays   = spell.Pattern(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	withPoint = spell.Pattern(`^[-+]?(\d*|[1-9]\d{0,2}(,\d\d)*(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?$`)
	withComma = spell.Pattern(`^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?$`)
)

func isNumber(t reflect.Type) bool {
	v := reflect.Zero(t)
	isBasic := v.CanInt() || v.CanUint() || v.CanFloat()
	return t == params.DecimalType || isBasic && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// tidy undoes what spreadsheets and typesetting do to a number's sign and spacing.
func tidy(text string) string {
	if _, plain := plainDigits(text); plain {
		return text
	}
	text = strings.TrimPrefix(strings.Replace(text, "−", "-", 1), "'")
	if inner, ok := strings.CutPrefix(text, `="`); ok {
		text = strings.TrimSuffix(inner, `"`)
	}
	if spaced().MatchString(text) {
		return spacing.Replace(text)
	}
	return text
}

// plainDigits recognises digits with one point at most, which most numbers are, without a
// pattern. It returns where the point is, or -1.
func plainDigits(text string) (point int, plain bool) {
	point = -1
	for i := range len(text) {
		if text[i] == '.' && point < 0 {
			point = i
		} else if text[i]-'0' > 9 {
			return 0, false
		}
	}
	return point, true
}

// readings reports whether a text is a number with a decimal point, and with a decimal comma.
func readings(text string) (point, comma bool) {
	at, plain := plainDigits(text)
	if plain && at >= 0 && at != len(text)-4 {
		return true, false
	}
	return withPoint().MatchString(text), withComma().MatchString(text)
}

func isNumeral(text string) bool {
	_, plain := plainDigits(text)
	if plain {
		return text != "" && text != "."
	}
	text = tidy(text)
	return strings.ContainsAny(text, "0123456789") && (withPoint().MatchString(text) || withComma().MatchString(text))
}

func (c *column) isWhole() bool {
	v := reflect.Zero(c.field.Type)
	return isNumber(v.Type()) && (v.CanInt() || v.CanUint())
}

// findMarks looks for numbers that can be read in one way only. Exact decimals have the last
// word, so that they never change how another column is read.
func (f *File) findMarks(columns []*column, delimiter rune) marks {
	m := marks{File: f, decimal: map[string]byte{"comma": ',', "point": '.'}[f.Hints.words["decimal"]]}
	var point, comma, dotted bool
	for _, exact := range []bool{false, true} {
		for _, c := range columns {
			t := c.field.Type
			if !isNumber(t) && !params.IsTime(t) || exact != (t == params.DecimalType) {
				continue
			}
			whole := c.isWhole()
			for _, at := range c.cells {
				if !strings.ContainsAny(at.text, ".,") || at.kind == isNumeric {
					continue
				}
				text := tidy(at.text)
				fitsPoint, fitsComma := readings(text)
				// In a column of whole numbers, 4,402 can only be thousands. A point in a
				// comma-separated file is more likely a fraction typed by mistake.
				if whole && fitsPoint && fitsComma && !strings.HasSuffix(text, "000") {
					fitsPoint = strings.Contains(text, ",") || delimiter == ','
					fitsComma = strings.Contains(text, ".") && delimiter != ','
				}
				point = point || fitsPoint && !fitsComma
				comma = comma || fitsComma && !fitsPoint
				dotted = dotted || fitsPoint && strings.Contains(text, ".")
			}
		}
		switch {
		case m.decimal != 0 && !m.assumed || point && comma:
			return m
		case comma && m.decimal == 0:
			m.decimal = ','
		case point:
			m.decimal, m.assumed = '.', false
		case dotted && delimiter == ',':
			m.decimal, m.assumed = '.', true
		}
	}
	return m
}

// plain rewrites a number as Go reads it.
func (m marks) plain(c *column, at cell) (string, error) {
	text := tidy(at.text)
	if !strings.ContainsAny(text, ".,") || at.kind == isNumeric {
		return text, nil
	}
	fitsPoint, fitsComma := readings(text)
	decimal := m.decimal
	isAmbiguous := fitsPoint && fitsComma && twoWays().MatchString(text)
	switch {
	case decimal != 0:
	case isAmbiguous:
		return "", fmt.Errorf("%s could have a decimal mark or a thousands mark: %s",
			spell.Quote(text), m.howToHint("decimal=point", "decimal=comma"))
	case fitsPoint:
		decimal = '.'
	default:
		decimal = ','
	}
	// Measurements to three places are common, and no reason for a warning.
	mayBeThousands := c.isWhole() || strings.HasSuffix(text, "00") || strings.Contains(text, ",")
	deservesWarning := mayBeThousands || m.sheet != "" || c.field.Type == params.DecimalType
	if isAmbiguous && m.assumed && deservesWarning {
		m.doubt(c, at, "%s could have a decimal mark or a thousands mark, and is read with a point for decimals: %s",
			spell.Quote(text), m.howToHint("decimal=point", "decimal=comma"))
	}
	if decimal == '.' && fitsPoint {
		return strings.ReplaceAll(text, ",", ""), nil
	}
	if decimal == ',' && fitsComma {
		return strings.Replace(strings.ReplaceAll(text, ".", ""), ",", ".", 1), nil
	}
	if fitsPoint || fitsComma {
		return "", fmt.Errorf("%s does not have the file's decimal mark, %q", spell.Quote(text), decimal)
	}
	return "", fmt.Errorf("%s is not a number", spell.Quote(text))
}

func (m marks) parseNumber(v reflect.Value, c *column, at cell) error {
	exact, isExact := v.Addr().Interface().(*apd.Decimal)
	if isExact && m.old().parsesDecimalsAsGo {
		return params.Parse(v, at.text)
	}
	text, err := m.plain(c, at)
	if isExact && err != nil && params.Parse(v, at.text) == nil {
		m.doubt(c, at, "%v. It is read with a point for decimals", err)
		return nil
	}
	if err == nil {
		err = params.Parse(v, text)
	}
	if err == nil && isExact && exact.Form != apd.Finite {
		err = fmt.Errorf("%s is not a number", spell.Quote(at.text))
	}
	return err
}
