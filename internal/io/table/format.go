package table

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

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

func formatOf(id int, codes map[int]string) format {
	written, custom := codes[id]
	written = strings.ToLower(written)
	m := unitBeside().FindStringSubmatch(strings.ReplaceAll(written, `\`, ""))
	if m != nil && strings.ContainsAny(written, `"\`) {
		if _, ok := vtime.Unit(m[1]); ok {
			return format{shows: isNumeric, unit: m[1]}
		}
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
		v.text = cleaned(text)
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

var escaped = spell.Pattern(`_x[0-9A-Fa-f]{4}_`)

func cleaned(text string) string {
	if strings.Contains(text, "_x") {
		text = escaped().ReplaceAllStringFunc(text, func(code string) string {
			r, _ := strconv.ParseUint(code[2:6], 16, 16) // it has matched
			return string(rune(r))
		})
	}
	return strings.ReplaceAll(trim(norm.NFC.String(text)), "\r", "\n")
}

func (b *book) number(v value, formula bool) (value, error) {
	x, err := strconv.ParseFloat(v.text, 64)
	digits := strings.TrimPrefix(v.text, "-")
	shows := v.format.shows
	// A spreadsheet keeps fifteen digits. A longer whole number whose other digits are zeros has lost nothing.
	isLongAndWhole := len(digits) > 15 && strings.Trim(digits, "0123456789") == "" && len(strings.TrimRight(digits, "0")) <= 15
	showsDate := shows == isDate && x >= 1 && (!v.format.days || b.old.misreadsDayNumbers)
	v.kind = isNumeric
	switch {
	case err != nil:
		v.kind = isText
	case isLongAndWhole:
	case shows == isNumeric || !(math.Abs(x) <= latestDay):
		// Spreadsheets show fifteen digits, and the rest is the noise of their arithmetic.
		v.text = strconv.FormatFloat(x, 'f', -1, 64)
		if len(v.text)-strings.Count(v.text, ".") > 15 {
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
