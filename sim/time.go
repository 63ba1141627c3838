package sim

import (
	"encoding/json"
	"math"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Time is an instant or a duration of virtual time, in billionths of a unit. It
// is exact: ten holds of 0.1 end at 1. A model that does not count in seconds
// reads Second as "one unit".
type Time int64

// Units of time.
const (
	Nanosecond  Time = 1
	Microsecond      = 1000 * Nanosecond
	Millisecond      = 1000 * Microsecond
	Second           = 1000 * Millisecond
	Minute           = 60 * Second
	Hour             = 60 * Minute
	Day              = 24 * Hour

	// Forever is later than any instant. As a timeout it means none.
	Forever = Time(vtime.Forever)
)

// Seconds converts a number of units to the nearest Time.
func Seconds(x float64) Time { return Second.Scale(x) }

// ParseTime reads a number of units ("0.1"), a sum of terms in w, d, h, m, s, ms, us
// and ns or their names ("1h30m", "2 days"), hours and minutes ("1:30"), or ISO 8601
// ("PT1H30M"). It refuses what a Time cannot hold exactly.
func ParseTime(text string) (Time, error) {
	t, err := vtime.Parse(text)
	return Time(t), err
}

// Seconds is t as a number of units.
func (t Time) Seconds() float64 { return float64(t) / float64(Second) }

// Scale multiplies t by x, and rounds to the nearest Time. A product that is too large gives Forever, and any other that is
// NaN or out of range gives a Time that it is an error to hold for. A plain conversion from float64 would hide such a mistake.
func (t Time) Scale(x float64) Time { return Time(vtime.Round(float64(float64(t) * x))) }

// Times multiplies t by n exactly. Like Scale, it does not hide an overflow.
func (t Time) Times(n int) Time {
	if x := float64(t) * float64(n); math.Abs(x) >= math.MaxInt64 {
		return Time(vtime.Round(x))
	}
	return t * Time(n)
}

// String gives t in the form that ParseTime reads, such as "1h30m".
func (t Time) String() string { return vtime.Time(t).String() }

// MarshalText gives the same as String.
func (t Time) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads what ParseTime reads.
func (t *Time) UnmarshalText(text []byte) (err error) {
	*t, err = ParseTime(string(text))
	return err
}

// MarshalJSON gives t as an exact number of units, or Forever as "forever".
func (t Time) MarshalJSON() ([]byte, error) { return vtime.Time(t).JSON(), nil }

// UnmarshalJSON reads a number of units, or a string that ParseTime reads.
func (t *Time) UnmarshalJSON(data []byte) error {
	var text string
	if json.Unmarshal(data, &text) != nil {
		text = string(data)
	}
	return t.UnmarshalText([]byte(text))
}
