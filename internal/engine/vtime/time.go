// Package vtime is virtual time: its exact text form, and the ticks that order
// what happens within one instant.
//
// The invariant: a time is a whole number, so its arithmetic is the same on every machine.
package vtime

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/cockroachdb/apd/v3"
)

// Time counts billionths of a unit. The unit is called a second, though a model may mean something else by it.
type Time int64

const (
	Second Time = 1e9
	Minute      = 60 * Second
	Hour        = 60 * Minute
	Day         = 24 * Hour

	// Forever lies beyond every time that a run can reach.
	Forever Time = math.MaxInt64
	// Last is the last instant before Forever.
	Last = Forever - 1
	// NaN is what a conversion of a float that is not a number gives. It is
	// the value that amd64 gives for such a conversion written by hand.
	NaN Time = math.MinInt64
)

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
		return Time(billionths + 0.5) // quicker than math.Round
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
