package table

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"golang.org/x/text/unicode/norm"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file says what a cell means, by its type and its format. It gives its value, and not the digits that are shown.

// format is what a cell's number format says about its number.
type format struct {
	// shows is isNumeric, isDate or isClock.
	shows kind
	// unit is one that is written beside the number, and whole means that no fraction is shown.
	unit  string
	whole bool
	// days is for a format such as d "days" h:mm, which shows a duration and no date.
	days bool
}

var (
	literal = spell.Pattern(`"[^"]*"|\\.|[_*].|\[[^\]]*[^\]hms][^\]]*\]|general|am/pm|a/p`)
	// minutes matches an m that stands for no month.
	minutes    = spell.Pattern(`h[^dy]*?m+|m+[^dy]*?s`)
	unitBeside = spell.Pattern(`^(?:general|[#0,.]+) *"? *([a-zµ]+)\.? *"?(?:;.*)?$`)
)

var (
	// adornment matches the padding, a fill, a colour, a locale or a condition. None of those is part of a number.
	adornment = spell.Pattern(`[_*].|\[(?:black|blue|cyan|green|magenta|red|white|yellow|color *\d+|\$-[\w-]+|[<>=][^\]]*)\]|\\`)
	// numberAndWord matches one section of a format, once it has no adornment.
	numberAndWord = spell.Pattern(`^[-+( ]*(?:general|[#0?,.][#0?,. /]*(?:e[-+]0+)?) *(?:"|\[\$)? *([a-zµ]+)\.? *["\]]?[) ]*$`)
)

// unitIn returns the word that a format writes beside a number, or "". The first section of a format is for positive
// numbers, unless it has a condition. Then the next must have the same word.
func (b *book) unitIn(written string) string {
	if b.old.misreadsValues {
		m := unitBeside().FindStringSubmatch(strings.ReplaceAll(written, `\`, ""))
		if m == nil || !strings.ContainsAny(written, `"\`) {
			return ""
		}
		return m[1]
	}
	if !strings.ContainsAny(written, `"\$`) { // a bare h or s shows a time of day
		return ""
	}
	unit := ""
	for section := range strings.SplitSeq(written, ";") {
		m := numberAndWord().FindStringSubmatch(adornment().ReplaceAllString(section, ""))
		if m == nil || unit != "" && m[1] != unit {
			return ""
		}
		unit = m[1]
		if !strings.ContainsAny(section, "<>=") {
			break
		}
	}
	return unit
}

func (b *book) formatOf(id int, codes map[int]string) format {
	written, custom := codes[id]
	written = strings.ToLower(written)
	unit := b.unitIn(written)
	_, isUnit := vtime.Unit(unit)
	if isUnit {
		return format{shows: isNumeric, unit: unit}
	}
	code := literal().ReplaceAllString(written, "")
	switch {
	case strings.ContainsAny(code, "yd"):
		return format{
			shows: isDate,
			days:  !strings.ContainsAny(minutes().ReplaceAllString(code, ""), "ym") && !strings.Contains(code, "ddd"),
		}
	case strings.ContainsAny(code, "hs["):
		return format{shows: isClock}
	case strings.Contains(code, "m"):
		return format{shows: isDate}
	case custom:
		return format{shows: isNumeric, whole: code == "0"}
	// The rest are the built-in formats, by their numbers in ECMA-376.
	case id >= 18 && id <= 21, id == 32, id == 33, id >= 45 && id <= 47, id >= 75 && id <= 80 && id != 77:
		return format{shows: isClock}
	case id >= 14 && id <= 22, id >= 27 && id <= 36, id >= 50 && id <= 58, id >= 71 && id <= 81:
		return format{shows: isDate}
	}
	return format{shows: isNumeric, whole: id == 1}
}

func (b *book) value(typ string, style int, formula bool, text string) (value, error) {
	v := value{text: strings.TrimSpace(text), format: &plainFormat}
	if style >= 0 && style < len(b.formats) {
		v.format = &b.formats[style]
	}
	isString := typ == "str" || typ == "inlineStr"
	switch {
	case v.text == "" && formula && !isString && !b.old.takesErrorsForText:
		v.text, v.kind = "=…", isUncalculated
	case v.text == "" || isString:
		v.text = b.cleaned(text)
	case typ == "s":
		i, err := strconv.Atoi(v.text)
		if err != nil || i < 0 || i >= len(b.shared) {
			return v, errWorkbook
		}
		v.text = b.shared[i]
	case typ == "e":
		v.kind = isError
	case typ == "b":
		v.text = strings.ToUpper(strconv.FormatBool(v.text == "1" || v.text == "true"))
	case typ == "d":
		if !b.old.misreadsValues {
			v.text = withoutNoise(v.text)
		}
		day, clock, _ := strings.Cut(strings.TrimSuffix(v.text, "Z"), "T")
		v.kind = isClock
		if clock != "" && (day == "" || strings.HasPrefix(day, "1899-12-3")) {
			v.text = clock
		} else if v.text[0] != 'P' && !strings.Contains(day, ":") {
			v.text = strings.TrimSuffix(strings.TrimSpace(day+" "+clock), " 00:00:00")
			v.kind = isDate
		}
	default:
		return b.number(v, formula)
	}
	return v, nil
}

var plainFormat = format{shows: isNumeric}

// noisySeconds matches a fraction of a second with more digits than a clock has. Excel's Strict format writes 16:00 as
// 15:59:59.99999979045242400.
var noisySeconds = spell.Pattern(`^(\d{4}-\d\d-\d\dT)?(\d\d:\d\d:\d\d\.\d{9})\d+Z?$`)

// withoutNoise rounds such a time to the millisecond, as any other in a workbook is.
func withoutNoise(text string) string {
	m := noisySeconds().FindStringSubmatch(text)
	if m == nil {
		return text
	}
	const layout = "2006-01-02T15:04:05.999"
	t, err := time.Parse(layout, cmp.Or(m[1], "1970-01-01T")+m[2])
	switch {
	case err != nil:
		return text
	case m[1] == "":
		return clockOf(float64(t.UnixNano()) / float64(24*time.Hour))
	}
	return t.Round(time.Millisecond).Format(layout)
}

// escapes matches those that follow each other. Each is a unit of UTF-16, so a character may take two.
var escapes = spell.Pattern(`(?:_x[0-9A-Fa-f]{4}_)+`)

func (b *book) cleaned(text string) string {
	if strings.Contains(text, "_x") {
		text = escapes().ReplaceAllStringFunc(text, b.unescaped)
	}
	if !b.old.misreadsValues {
		text = strings.ReplaceAll(text, "\r\n", "\n")
	}
	return strings.ReplaceAll(trim(norm.NFC.String(text)), "\r", "\n")
}

func (b *book) unescaped(codes string) string {
	var units []uint16
	var singly strings.Builder
	for code := range slices.Chunk([]byte(codes), len("_x0000_")) {
		unit, _ := strconv.ParseUint(string(code[2:6]), 16, 16) // it has matched
		units = append(units, uint16(unit))
		singly.WriteRune(rune(unit))
	}
	if b.old.misreadsValues {
		return singly.String()
	}
	return string(utf16.Decode(units))
}

func (b *book) number(v value, formula bool) (value, error) {
	x, err := strconv.ParseFloat(v.text, 64)
	digits := strings.TrimPrefix(v.text, "-")
	shows := v.format.shows
	// A long whole number, such as an id, keeps all the digits that were written.
	isLongAndWhole := len(digits) > 15 && strings.Trim(digits, "0123456789") == ""
	if b.old.misreadsValues {
		isLongAndWhole = isLongAndWhole && len(strings.TrimRight(digits, "0")) <= 15
	}
	isExactlyWhole := x == math.Trunc(x) && math.Abs(x) <= 1<<53 && !b.old.misreadsValues
	showsDate := shows == isDate && x >= 1 && (!v.format.days || b.old.misreadsDayNumbers)
	v.kind = isNumeric
	switch {
	case err != nil:
		v.kind = isText
	case isLongAndWhole:
	case shows == isNumeric || !(math.Abs(x) <= latestDay):
		// Spreadsheets show fifteen digits, and the rest is the noise of their arithmetic.
		v.text = strconv.FormatFloat(x, 'f', -1, 64)
		if len(v.text)-strings.Count(v.text, ".") > 15 && !isExactlyWhole {
			v.text = strconv.FormatFloat(x, 'G', 15, 64)
		}
	case showsDate || x > earliestDay:
		// A date is often formatted to show only its time. No duration is as long as 55 years, so it is a date all the same.
		v.text = serialDate(x, b.from1904)
		v.kind = isDate
	default:
		v.text = clockOf(x)
		v.kind = isClock
	}
	if formula && x == 0 && err == nil && b.uncalculated {
		v.kind = isPlaceholder
	}
	return v, nil
}

// clockOf writes a number of days as hours and minutes, to the millisecond.
func clockOf(days float64) string {
	ms := int64(math.Round(math.Abs(days) * 86400e3))
	text := strings.TrimSuffix(fmt.Sprintf("%d:%02d:%02d.%03d", ms/3600e3, ms/60e3%60, ms/1e3%60, ms%1e3), ".000")
	if days < 0 {
		return "-" + text
	}
	return text
}

// serialDate writes a spreadsheet's day number as a date, to the millisecond.
func serialDate(days float64, from1904 bool) string {
	const epoch = 25569 // of Unix
	if from1904 {
		days += 1462
	} else if days < 60 {
		days++ // spreadsheets have a 29 February 1900
	}
	t := time.UnixMilli(int64(math.Round((days - epoch) * 86400e3))).UTC()
	return strings.TrimSuffix(t.Format("2006-01-02 15:04:05.999"), " 00:00:00")
}
