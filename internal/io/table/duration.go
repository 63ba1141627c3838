package table

import (
	"cmp"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

var (
	twelveHours = spell.Pattern(`^(0?\d|1[0-2])(?:[:.](\d\d)(:\d\d(?:\.\d+)?)?)?[ \x{a0}\x{202f}]*([ap])\.?m\.?$`)
	// packedClock is a time of day as 0600, 600, 060000 or 06.00.
	packedClock  = spell.Pattern(`^([01]?\d|2[0-4])(?:[.,]?([0-5]\d))([0-5]\d)?$`)
	pastMidnight = spell.Pattern(`^(\d{2,3})(:\d\d(?::\d\d(?:\.\d+)?)?)$`)
	groupedTerm  = spell.Pattern(`^[1-9]\d{0,2},\d{3} *[a-zA-Z]`)
)

// durationText rewrites a cell as package vtime reads it.
func durationText(text string) string {
	_, plain := plainDigits(text)
	if plain {
		return text
	}
	text = strings.ReplaceAll(strings.ReplaceAll(strings.ToLower(text), ", ", " "), ",", ".")
	if text == "noon" {
		return "12:00"
	}
	if !strings.HasSuffix(strings.TrimSuffix(text, "."), "m") {
		return text
	}
	m := twelveHours().FindStringSubmatch(text)
	if m == nil {
		return text
	}
	hour := number(m[1]) % 12
	if m[4] == "p" {
		hour += 12
	}
	return fmt.Sprint(hour, ":", cmp.Or(m[2], "00"), m[3])
}

// unpackClock turns a number that is known to be a time of day into hours and minutes.
func unpackClock(text string) (string, bool) {
	if len(text) < 3 { // a spreadsheet drops the zeros of 0030
		text = "00"[:3-max(len(text), 1)] + text
	}
	m := packedClock().FindStringSubmatch(text)
	if m == nil {
		return "", false
	}
	return m[1] + ":" + m[2] + ":" + cmp.Or(m[3], "00"), true
}

// joinClock makes one cell of a date and a time of day. What is no time of day makes it no date.
func joinClock(day string, v value) (text string, later int32) {
	// Both cells may hold the whole date and time, and be formatted to show a half each.
	date, _, _ := strings.Cut(day, " ")
	isWhole := v.text == day || strings.HasPrefix(v.text, day+" ") && date == day
	if isWhole && (v.kind == isDate || matchDate(v.text) != nil && strings.Contains(v.text, ":")) {
		return v.text, 0
	}
	clock := v.text
	x, err := strconv.ParseFloat(clock, 64)
	isPartOfDay := err == nil && 0 <= x && x < 1
	if isPartOfDay && v.kind == isNumeric { // a spreadsheet's time that has lost its format
		clock = clockOf(x)
	}
	if m := pastMidnight().FindStringSubmatch(clock); m != nil && number(m[1]) >= 24 {
		clock = fmt.Sprint(number(m[1])%24, m[2])
		later = int32(number(m[1]) / 24)
	}
	day = strings.TrimSuffix(day, " 00:00:00")
	if unpacked, ok := unpackDate(day); ok {
		day = unpacked
	}
	if unpacked, ok := unpackClock(clock); ok && len(clock) > 2 {
		clock = unpacked
	}
	if clock == "" {
		return day + " (no time)", 0
	}
	return day + " " + strings.TrimPrefix(strings.Replace(clock, "noon", "12:00", 1), "0 days "), later
}

func (m marks) parseDuration(v reflect.Value, c *column, at cell) (err error) {
	text := at.text
	if isNumeral(text) {
		text, err = m.plain(c, at)
		if err != nil {
			return err
		}
		if _, named := vtime.Unit(cmp.Or(at.unit, c.unit)); named {
			text += cmp.Or(at.unit, c.unit)
		}
		text = strings.TrimPrefix(text, "+")
	} else if isMinutesAndSeconds(text, c.unit) {
		text = strings.Replace(text, ":", "m", 1) + "s"
	} else if m.decimal != ',' && groupedTerm().MatchString(text) {
		m.doubt(c, at, "%s could have a thousands mark, but is read with a comma for decimals: leave it out, or %s",
			spell.Quote(text), m.howToHint("decimal=comma"))
	}
	t, _, err := vtime.Nearest(durationText(text))
	v.SetInt(int64(t + vtime.Time(at.later)*vtime.Day))
	return err
}

// isMinutesAndSeconds reports whether a cell such as 2:30 stands in a column of minutes. Elsewhere it is hours and minutes.
func isMinutesAndSeconds(text, columnUnit string) bool {
	unit, _ := vtime.Unit(columnUnit)
	return unit == vtime.Minute && strings.Count(text, ":") == 1 && !strings.ContainsAny(text, "mM")
}
