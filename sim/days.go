package sim

import (
	"fmt"
	"strings"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Days is a set of kinds of day, such as Saturday|Sunday. A day that is a holiday is a Holiday and nothing else, so
// Weekdays leaves it out.
//
// As text, in a table or a parameter, it is a list of names and ranges, as in "Mon-Thu, Sat". The names weekdays,
// weekend, holidays and daily are known too.
type Days uint8

// The kinds of day, and some sets of them.
const (
	Monday Days = 1 << iota
	Tuesday
	Wednesday
	Thursday
	Friday
	Saturday
	Sunday
	Holiday

	Weekdays = Monday | Tuesday | Wednesday | Thursday | Friday
	Weekend  = Saturday | Sunday
	Daily    = Weekdays | Weekend | Holiday
)

// dayNames are in the order of the bits.
var dayNames = [...]string{"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "holiday"}

// String gives the days in the form that UnmarshalText reads, such as "mon,tue".
func (d Days) String() string {
	var names []string
	for i, name := range dayNames {
		if d&(1<<i) != 0 {
			names = append(names, name[:3])
		}
	}
	return strings.Join(names, ",")
}

// MarshalText gives the same as String.
func (d Days) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads a list of days. An English name may be cut short to two letters, and a range may run over Sunday.
func (d *Days) UnmarshalText(text []byte) error {
	plain := strings.Join(strings.Fields(strings.ToLower(string(text))), " ")
	plain = strings.NewReplacer(" - ", "-", " – ", "-", "–", "-", " to ", "-", "every day", "daily").Replace(plain)
	var all Days
	for part := range strings.FieldsFuncSeq(plain, func(r rune) bool { return strings.ContainsRune(" ,;/+&", r) }) {
		days := parseDays(part)
		if days == 0 {
			return fmt.Errorf("%s is no day: write names and ranges, as in Mon-Thu, Sat, or weekdays, weekend, holidays or daily",
				spell.Quote(part))
		}
		all |= days
	}
	*d = all
	return nil
}

// parseDays reads one name or one range, or returns 0.
func parseDays(text string) Days {
	switch strings.TrimSuffix(text, "s") {
	case "weekday":
		return Weekdays
	case "weekend":
		return Weekend
	case "daily":
		return Daily
	}
	from, to, isRange := strings.Cut(text, "-")
	day := parseDay(from)
	if !isRange {
		return day
	}
	last := parseDay(to)
	if day == 0 || last == 0 || (day|last)&Holiday != 0 {
		return 0
	}
	days := day
	for day != last {
		day <<= 1
		if day == Holiday {
			day = Monday
		}
		days |= day
	}
	return days
}

func parseDay(text string) Days {
	text = strings.TrimSuffix(text, ".")
	for i, name := range dayNames {
		if len(text) >= 2 && strings.HasPrefix(name+"s", text) {
			return 1 << i
		}
	}
	return 0
}
