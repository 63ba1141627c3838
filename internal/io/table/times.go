package table

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file decides what a column of times holds: durations, dates, or numbers that stand for either.

// codes are the "units" which say that a number stands for a date or a time of day, as 0630 and 20260401 do.
var codes = []string{"hhmm", "yyyymmdd", "yymmdd", "unix", "unix_ms", "serial", "serial1904"}

func unitNamed(name string) (string, error) {
	if strings.HasPrefix(name, unitMark) {
		return name, nil
	}
	if _, ok := vtime.Unit(name); ok {
		return strings.ToLower(name), nil
	}
	if spell.Fold(name) == "mmss" {
		return "min", nil
	}
	return spell.Find("unit", name, append([]string{"ms", "s", "min", "h", "d", "w"}, codes...))
}

// A unit stands in brackets, or else it is spelt out: wait_min could be a minimum.
var unitInHeader = spell.Pattern(`(?is)^(.*?)\s*(?:[(\[] *(?:in )?([\w:.µ]+) *[)\]]|[ _,/](?:in[ _])?(ms|secs|seconds|mins|minutes|hrs|hours|days|weeks))$`)

// headerUnit parts a header such as "arrival (h)".
func headerUnit(header string) (name, unit string) {
	if m := unitInHeader().FindStringSubmatch(header); m != nil {
		if unit, err := unitNamed(strings.TrimSuffix(m[2]+m[3], ".")); err == nil {
			return m[1], unit
		}
	}
	return header, ""
}

// readTimes reads the columns that hold dates, and returns the zero that they count from.
func (f *File) readTimes(columns []*column, m marks) (time.Time, error) {
	var dated []*column
	for _, c := range columns {
		if !c.holdsTimes() || len(c.cells) == 0 {
			continue
		}
		windowErr := f.cutWindows(c)
		unitsErr := f.adoptUnits(c)
		shortErr := f.unpackShortDates(c)
		unitErr := f.chooseUnit(c)
		err := cmp.Or(windowErr, unitsErr, shortErr, unitErr)
		if err != nil {
			return time.Time{}, err
		}
		if err := f.decodeNumbers(c, m); err != nil {
			return time.Time{}, err
		}
		if c.field.Type == params.DateType || c.clock >= 0 || holdsDates(c) {
			dated = append(dated, c)
		}
	}
	if err := f.readDates(dated); err != nil {
		return time.Time{}, err
	}
	return f.zero(slices.DeleteFunc(dated, func(c *column) bool { return c.field.Type == params.DateType }))
}

func (f *File) zero(counted []*column) (zero time.Time, err error) {
	for i, c := range counted {
		if first := slices.MinFunc(c.instants, time.Time.Compare); i == 0 || first.Before(zero) {
			zero = first
		}
		if c.zoned != counted[0].zoned && f.Hints.zone == nil {
			f.doubt(c, c.cells[0], "of this column and column %s, only one has a zone, so the other is read as UTC: %s",
				f.columnName(counted[0].index), f.howToHint("zone=Europe/Berlin"))
		}
	}
	hint := f.Hints.zero
	switch {
	case strings.EqualFold(hint, "midnight"):
		return startOfDay(zero.In(cmp.Or(f.Hints.zone, zero.Location()))), nil
	case hint != "":
		d, err := f.splitDate(hint)
		if zero, real := d.in(yearFirst, f.local()); err == nil && real && d.order != 0 {
			return zero, nil
		}
		return zero, fmt.Errorf("%s: the hint zero is %s: write midnight, or a date as in 2026-04-01 or 2026-04-01T06:00",
			f.Name, spell.Quote(hint))
	case !f.Zero.IsZero():
		return f.Zero, nil
	}
	return zero, nil
}

// window is a time of day and another, at the end of a cell.
var window = spell.Pattern(`(?i)^(.* )?(\d\d?:\d\d(?: ?[ap]m)?)(-| - | ?[–—] ?| to )(\d\d?:\d\d(?: ?[ap]m)?)$`)

// cutWindows leaves one end of each window, such as 06:00-08:00.
func (f *File) cutWindows(c *column) error {
	hint := f.Hints.words["window"]
	for i := range c.cells {
		at := &c.cells[i]
		if hint == "offset" || strings.Count(at.text, ":") != 2 {
			continue
		}
		m := window().FindStringSubmatch(at.text)
		switch {
		case m == nil:
		case hint == "start":
			at.text = m[1] + m[2]
		case hint == "end":
			start, _ := vtime.Parse(durationText(m[2])) // what is no time is refused later
			end, _ := vtime.Parse(durationText(m[4]))
			at.text = m[1] + m[4]
			if end < start {
				at.later++
			}
		case m[3] == "-" && matchDate(at.text) != nil:
			f.doubt(c, *at, "%s could be a window of time, but its end is read as an offset from UTC: %s",
				spell.Quote(at.text), f.howToHint("window=start", "window=end", "window=offset"))
		default:
			return f.refuse(c, *at, "is a window of time: %s", f.howToHint("window=start", "window=end"))
		}
	}
	return nil
}

// chooseUnit settles what the column's bare numbers mean.
func (f *File) chooseUnit(c *column) error {
	_, own := headerUnit(c.title)
	if c.unit == "" && own == "" && c.clock < 0 {
		f.recoverDays(c)
	}
	bare := slices.IndexFunc(c.cells, func(at cell) bool { return at.unit == "" && isNumeral(at.text) })
	name, unit := headerUnit(c.title)
	length, _ := vtime.Unit(unit)
	switch {
	case c.unit != "" || c.clock >= 0:
	case unit == "" && bare >= 0:
		return f.detectCodes(c)
	case length == vtime.Second || c.field.Type == params.DateType:
		c.unit = unit
	case !f.old().ignoresHeaderUnits && (!c.coded || spell.Fold(c.header) == spell.Fold(name)):
		c.unit = unit
	case bare >= 0:
		// A model that spells out the unit may count in it, or convert it.
		f.doubt(c, c.cells[bare], "the header has a unit, but %s is read as seconds: tag the field column:\"%s,unit=%s\", or %s",
			spell.Quote(c.cells[bare].text), spell.Clip(c.header), unit, f.howToHint("unit="+unit, "unit=s"))
	}
	return nil
}

var (
	serialForm = spell.Pattern(`^[345]\d{4}([.,]\d+)?$`)
	unixForm   = spell.Pattern(`^[1-3]\d{9}([.,]\d+)?$`)
	unixMsForm = spell.Pattern(`^[1-3]\d{12}$`)
	packedDate = spell.Pattern(`^((?:19|20|21)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-4])([0-5]\d)([0-5]\d)?)?$`)
	clockForm  = spell.Pattern(`^([01]?\d|2[0-4])[.,]?[0-5]\d$`)
)

// detectCodes finds numbers that are really dates or times of day.
func (f *File) detectCodes(c *column) error {
	all := func(form func() *regexp.Regexp) bool {
		return !slices.ContainsFunc(c.cells, func(at cell) bool { return !form().MatchString(at.text) })
	}
	first := c.cells[0]
	isDate := c.field.Type == params.DateType
	hasFraction := func(at cell) bool { return len(at.text) > len("45000") }
	var code, what string
	switch {
	case all(packedDate):
		code, what = "yyyymmdd", "a date"
	case all(unixMsForm):
		code = "unix_ms"
	case all(unixForm):
		code, what = "unix", "a Unix time"
	case all(serialForm) && (isDate || len(c.cells) > 1 || hasFraction(first)):
		code = "serial"
		what = "a spreadsheet's day numbers"
	case !isDate && all(clockForm) && looksLikeClocks(c.cells):
		code, what = "hhmm", "a time of day"
	default:
		return nil
	}
	hint := "unit." + spell.Clip(c.header) + "="
	if _, _, err := vtime.Nearest(durationText(first.text)); isDate || err != nil { // too many to be seconds
		c.unit = code
	} else if code == "serial" && len(c.cells) > 1 && slices.ContainsFunc(c.cells, hasFraction) {
		return f.refuse(c, first, "could be seconds, or %s: %s", what, f.howToHint(hint+code, hint+"s"))
	} else {
		f.doubt(c, first, "%s could be %s, but is read as seconds: %s",
			spell.Quote(first.text), what, f.howToHint(hint+code, hint+"s"))
	}
	return nil
}

// looksLikeClocks reports whether numbers that all end in 00 to 59 are likely to be times of day. That takes
// a leading zero, or more different endings than could all be below 60 by chance.
func looksLikeClocks(cells []cell) bool {
	endings := map[string]bool{}
	for _, at := range cells {
		if at.text[0] == '0' && at.text[1] >= '0' {
			return true
		}
		endings[at.text[len(at.text)-2:]] = true
	}
	return len(endings) >= 10 || len(cells) >= 10 && endings["15"] && endings["45"]
}

func unpackDate(text string) (string, bool) {
	m := packedDate().FindStringSubmatch(text)
	if m == nil {
		return "", false
	}
	text = m[1] + "-" + m[2] + "-" + m[3]
	if m[4] != "" {
		text += " " + m[4] + ":" + m[5] + ":" + cmp.Or(m[6], "00")
	}
	return text, true
}

// shortDate is six digits, and perhaps a time of day. A spreadsheet drops the zeros of the years 2000 to 2009.
var shortDate = spell.Pattern(`^(\d{3,6})( .*)?$`)

// unpackShortDates writes out dates in the form yymmdd. With no hint, it takes a column of dates for such only if some
// year could be neither a day nor a month.
func (f *File) unpackShortDates(c *column) error {
	const digits, longestMonth = 6, 31
	if c.unit != "yymmdd" {
		isOther := func(at cell) bool {
			m := shortDate().FindStringSubmatch(at.text)
			return m == nil || len(m[1]) != digits
		}
		wantsDates := c.field.Type == params.DateType || c.clock >= 0
		if c.unit != "" || !wantsDates || slices.ContainsFunc(c.cells, isOther) {
			return nil
		}
		showsYear := slices.ContainsFunc(c.cells, func(at cell) bool { return number(at.text[:2]) > longestMonth })
		if !showsYear {
			return f.refuse(c, c.cells[0], "could have its year first or last: if first, %s", f.howToHint("unit=yymmdd"))
		}
	}
	for i := range c.cells {
		at := &c.cells[i]
		m := shortDate().FindStringSubmatch(at.text)
		if m == nil {
			continue
		}
		day, err := time.Parse("060102", strings.Repeat("0", digits-len(m[1]))+m[1])
		if err != nil {
			return f.refuse(c, *at, "is no date in the form yymmdd")
		}
		at.text = day.Format(time.DateOnly) + m[2]
	}
	return nil
}

// decodeNumbers writes out the dates and times of day that a column's numbers stand for.
func (f *File) decodeNumbers(c *column, m marks) error {
	for i := 0; i < len(c.cells) && slices.Contains(codes, c.unit); i++ {
		at := &c.cells[i]
		if !isNumeral(at.text) {
			continue
		}
		var text string
		var ok bool
		switch c.unit {
		case "hhmm":
			text, ok = unpackClock(tidy(at.text))
		case "yyyymmdd":
			text, ok = unpackDate(tidy(at.text))
		default:
			plain, err := m.plain(c, *at)
			if err != nil {
				return f.blame(c, *at, err)
			}
			unit := c.unit
			if unit == "serial" && f.from1904 && !f.old().misreadsDayNumbers {
				unit = "serial1904"
			}
			text, ok = countedDate(plain, unit)
		}
		if !ok {
			return f.refuse(c, *at, "is no time in the form %s", c.unit)
		}
		at.text = text
	}
	return nil
}

func countedDate(number, unit string) (string, bool) {
	if name, unix := map[string]string{"unix": "s", "unix_ms": "ms"}[unit]; unix {
		t, _, err := vtime.Nearest(number + name)
		return time.Unix(0, int64(t)).UTC().Format(time.RFC3339Nano), err == nil
	}
	days, err := strconv.ParseFloat(number, 64)
	return serialDate(days, unit == "serial1904"), err == nil && days >= 0 && days < 3e6
}
