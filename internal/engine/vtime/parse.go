package vtime

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

var units = map[string]Time{
	"ns": 1, "nanosecond": 1, "us": 1e3, "µs": 1e3, "μs": 1e3, "microsecond": 1e3, "ms": 1e6, "msec": 1e6, "millisecond": 1e6,
	"s": Second, "sec": Second, "second": Second, "m": Minute, "min": Minute, "minute": Minute,
	"h": Hour, "hr": Hour, "hour": Hour, "d": Day, "day": Day, "w": 7 * Day, "wk": 7 * Day, "week": 7 * Day,
}

// Unit is the length of a unit such as "h", "min" or "days".
func Unit(name string) (Time, bool) {
	name = strings.ToLower(name)
	unit, ok := units[name]
	if !ok && len(name) > 2 {
		unit, ok = units[strings.TrimSuffix(name, "s")]
	}
	return unit, ok
}

// patterns match the ways to write a duration: a bare number, one term such as "2 days", a clock's "1:30", and ISO
// 8601.
type patterns struct{ bare, term, clock, iso *regexp.Regexp }

// compiledPatterns compiles them at first use, since most runs need none.
var compiledPatterns = sync.OnceValue(func() patterns {
	const number = `(\d+\.?\d*|\.\d+)`
	return patterns{
		bare:  regexp.MustCompile(`^` + number + `(e[-+]?\d{1,3})?$`),
		term:  regexp.MustCompile(`^(` + number + `(?:e[-+]?\d{1,3})?) *([a-zµμ]+),? *(?:and +)?`),
		clock: regexp.MustCompile(`^(\+?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$`),
		iso:   regexp.MustCompile(strings.ReplaceAll(`^p(?:Nw)?(?:Nd)?(?:t(?:Nh)?(?:Nm)?(?:Ns)?)?$`, "N", number)),
	}
})

// IsBare reports whether text is a number with no unit.
func IsBare(text string) bool {
	return compiledPatterns().bare.MatchString(strings.ToLower(strings.TrimLeft(strings.TrimSpace(text), "+-")))
}

// Parse reads a number of units ("0.1"), a sum of terms ("1h30m", "2 days"), hours and minutes
// ("1:30") or ISO 8601 ("PT1H30M"). It refuses what it cannot hold exactly.
func Parse(text string) (Time, error) {
	t, exact, err := Nearest(text)
	if err == nil && !exact {
		return 0, fmt.Errorf("%s is finer than the clock, which counts billionths of a second", spell.Quote(text))
	}
	return t, err
}

// Nearest is Parse, but rounds to the clock.
func Nearest(text string) (t Time, exact bool, err error) {
	t, exact = plainTime(text)
	if exact {
		return t, true, nil
	}
	rest, negative := strings.CutPrefix(strings.ToLower(strings.TrimSpace(text)), "-")
	if rest == "forever" && !negative {
		return Forever, true, nil
	}
	terms := splitTerms(rest, negative)
	if terms == nil {
		return 0, false, fmt.Errorf("%s is not a duration: write a number of seconds, "+
			"or units up to weeks as in 90s, 1h30m or 2 days", spell.Quote(text))
	}
	endsInCapitalM := strings.HasSuffix(strings.TrimSpace(text), "M")
	isISO := rest[0] == 'p'
	onlyMinutes := len(terms) == 1 && terms[0].unit == Minute
	if endsInCapitalM && !isISO && onlyMinutes {
		return 0, false, fmt.Errorf("%s could be minutes, months or millions: write min for minutes", spell.Quote(text))
	}

	// Sum the terms exactly, and round half away from zero.
	math := apd.MakeErrDecimal(&apd.BaseContext)
	var total, whole, fraction, n apd.Decimal
	for _, t := range terms {
		_, _, bad := n.SetString(t.number)
		err = cmp.Or(err, bad)
		math.Add(&total, &total, math.Mul(&n, &n, apd.New(int64(t.unit), 0)))
	}
	total.Modf(&whole, &fraction)
	if !fraction.IsZero() {
		math.Add(&total, &total, apd.New(5*int64(total.Sign()), -1))
		total.Modf(&whole, nil)
	}
	billionths, bad := whole.Int64()
	if cmp.Or(err, bad, math.Err()) != nil || Time(billionths) == NaN {
		return 0, false, fmt.Errorf("%s is beyond the clock's range of about 292 years", spell.Quote(text))
	}
	return Time(billionths), fraction.IsZero(), nil
}

// plainTime reads the form that fills most tables, such as 90, 12.5 or 15min, with no patterns
// and no decimal arithmetic. It gives up on any other, and on a number with many digits.
func plainTime(text string) (t Time, ok bool) {
	number := strings.TrimRight(text, "abcdefghijklmnopqrstuvwxyz")
	unit := Second
	if len(number) < len(text) {
		unit = units[text[len(number):]]
	}
	whole, fraction, _ := strings.Cut(number, ".")
	if unit < Second || whole == "" || len(whole) > 9 || len(fraction) > 9 {
		return 0, false
	}
	// With nine digits on either side of the point, the billionths of a unit fit in 63 bits.
	var billionths Time
	for _, digits := range [...]string{whole, fraction, "000000000"[len(fraction):]} {
		for i := range len(digits) {
			digit := digits[i] - '0'
			if digit > 9 {
				return 0, false
			}
			billionths = 10*billionths + Time(digit)
		}
	}
	seconds := unit / Second
	if billionths >= Forever/seconds {
		return 0, false
	}
	return billionths * seconds, true
}

type term struct {
	number string
	unit   Time // with the term's sign
}

// splitTerms divides lower-case text, with its minus sign removed, into terms. It returns nil if that is no
// duration.
func splitTerms(rest string, negative bool) (terms []term) {
	f, sign := compiledPatterns(), Time(1)
	if negative {
		sign = -1
	}
	add := func(numbers []string, units ...Time) []term {
		for i, number := range numbers {
			if number != "" {
				terms = append(terms, term{number, sign * units[i]})
			}
		}
		return terms
	}
	if f.bare.MatchString(rest) {
		return add([]string{rest}, Second)
	}
	if m := f.iso.FindStringSubmatch(rest); m != nil {
		return add(m[1:], 7*Day, Day, Hour, Minute, Second)
	}
	for rest != "" {
		if m := f.clock.FindStringSubmatch(rest); m != nil {
			// Minus one hour is "-1 days +23:00:00" in pandas, and "-1 day, 23:00:00" in Python.
			// In both, the minus sign applies only to the days.
			if m[1] != "" || terms != nil {
				sign = 1
			}
			return add(m[2:], Hour, Minute, Second)
		}
		m := f.term.FindStringSubmatch(rest)
		if m == nil {
			return nil
		}
		unit, known := Unit(m[3])
		if !known {
			return nil
		}
		add(m[1:2], unit)
		rest = rest[len(m[0]):]
	}
	return terms
}
