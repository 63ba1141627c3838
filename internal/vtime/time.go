// Package vtime is virtual time: its exact text form, and the ticks that order
// what happens within one instant.
//
// The invariant: a time is a whole number, so its arithmetic is the same on every machine.
package vtime

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/cockroachdb/apd/v3"
)

// Time counts billionths of a unit.
type Time int64

const (
	Second Time = 1e9
	Minute      = 60 * Second
	Hour        = 60 * Minute
	Day         = 24 * Hour

	// Forever lies beyond every time that a run can reach.
	Forever Time = math.MaxInt64
	// NaN is what a conversion of a float that is not a number gives. It is
	// the value that amd64 gives for such a conversion written by hand.
	NaN Time = math.MinInt64
)

var (
	units = map[string]Time{"ns": 1, "us": 1e3, "µs": 1e3, "ms": 1e6, "s": Second, "m": Minute, "h": Hour, "d": Day}
	bare  = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$`)
	term  = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) *(ns|us|µs|ms|s|m|h|d) *`)
)

// Parse reads a number of units ("0.1") or a sum of terms ("1h30m"). It refuses
// what it cannot hold exactly.
func Parse(text string) (Time, error) {
	rest, negative := strings.CutPrefix(strings.TrimSpace(text), "-")
	if rest == "forever" && !negative {
		return Forever, nil
	}
	if bare.MatchString(rest) {
		return sum(text, negative, [][2]string{{rest, "s"}})
	}
	var terms [][2]string
	for rest != "" || terms == nil {
		m := term.FindStringSubmatch(rest)
		if m == nil {
			return 0, fmt.Errorf("%q is not a duration: write a number of seconds, or units as in 90s, 1h30m or 2d", text)
		}
		terms = append(terms, [2]string{m[1], m[2]})
		rest = rest[len(m[0]):]
	}
	return sum(text, negative, terms)
}

func sum(text string, negative bool, terms [][2]string) (Time, error) {
	exact := apd.MakeErrDecimal(&apd.BaseContext)
	var total, whole, fraction apd.Decimal
	for _, t := range terms {
		n, _, err := apd.NewFromString(t[0])
		if err != nil {
			return 0, fmt.Errorf("%q is not a duration: %w", text, err)
		}
		exact.Add(&total, &total, exact.Mul(n, n, apd.New(int64(units[t[1]]), 0)))
	}
	total.Modf(&whole, &fraction)
	if !fraction.IsZero() {
		return 0, fmt.Errorf("%q is finer than the clock, which counts billionths of a second", text)
	}
	n, err := whole.Int64()
	if err != nil || exact.Err() != nil {
		return 0, fmt.Errorf("%q is beyond the clock's range of about 292 years", text)
	}
	if negative {
		n = -n
	}
	return Time(n), nil
}

// Decimal gives t as an exact number of units.
func (t Time) Decimal() string {
	d := apd.New(int64(t), -9)
	d.Reduce(d)
	return d.Text('f')
}

// String gives t in the form that Parse reads, such as "1h30m" or "0.1s".
func (t Time) String() string {
	switch {
	case t == Forever:
		return "forever"
	case t == NaN:
		return "NaN"
	case t == 0:
		return "0s"
	case t < 0:
		return "-" + (-t).String()
	}
	var b strings.Builder
	for _, name := range []string{"d", "h", "m"} {
		if unit := units[name]; t >= unit {
			fmt.Fprintf(&b, "%d%s", t/unit, name)
			t %= unit
		}
	}
	if t > 0 {
		b.WriteString(t.Decimal() + "s")
	}
	return b.String()
}

// Round converts a number of billionths. What is out of range becomes Forever
// or NaN, which a hold refuses, where Go's own conversion would be undefined.
func Round(billionths float64) Time {
	switch {
	case billionths >= 0 && billionths < 1<<52:
		return Time(billionths + 0.5)
	case billionths >= math.MaxInt64:
		return Forever
	case billionths > math.MinInt64:
		return Time(math.Round(billionths))
	}
	return NaN
}

// Plus adds a duration that is not negative, and stops at Forever.
func (t Time) Plus(d Time) Time {
	if d >= Forever-t {
		return Forever
	}
	return t + d
}

// JSON is an exact number of units, or for Forever a string.
func (t Time) JSON() []byte {
	if t == Forever {
		return strconv.AppendQuote(nil, t.String())
	}
	return []byte(t.Decimal())
}
