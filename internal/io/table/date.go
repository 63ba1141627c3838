package table

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

type dateOrder uint8

const (
	dayFirst dateOrder = iota + 1
	monthFirst
	yearFirst
)

// The date libraries guess one cell at a time. Here the whole column decides
// whether day or month comes first, and if it cannot, nothing is guessed.
var (
	weekday  = `(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?`
	datePart = `(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(\.? +|[-/.])(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:\.?,? +|[-/.])(\d{1,4})`
	timePart = `(?:(?:t|_|,? +(?:(?:at|um|om|à|às|alle|a las|ore|klo|kl\.?) +)?|,? ?[-–—@/|] ?)(\d{1,2})(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d{1,9}))?)?)? *(?:([ap])\.?m\.?)?)?`
	zonePart = ` *(z|(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{3,4})?(?: +\(?([a-z]{3,4})\)?)?`
	dateForm = spell.Pattern(`^` + weekday + datePart + timePart + zonePart + `$`)
	compact  = spell.Pattern(`^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)?`)
	offset   = spell.Pattern(`([-+])(\d\d?):?(\d\d)?$`)
)

// date is a cell taken apart, with its first three parts still in their order.
type date struct {
	parts [3]int
	// order is 0 while the cell alone does not show it.
	order                      dateOrder
	separator                  byte
	timed                      bool
	hour, minute, second, nano int
	// zone is nil for an abbreviation, whose meaning can depend on the day.
	zone         *time.Location
	abbreviation string
	// bracketed means that the abbreviation stands as a remark, and odd that the hour does not go with am.
	bracketed, odd bool
}

// matchDate returns nil for a text that is no date. Otherwise 1, 3 and 4 are the date's three parts, and 2 the mark between
// the first two. 5 to 8 are hours, minutes, seconds and their fraction, 9 is "a" or "p", 10 a zone, and 11 a zone as a remark.
func matchDate(text string) []string {
	text = strings.ToLower(strings.Join(strings.Fields(text), " "))
	if m := compact().FindStringSubmatch(text); m != nil {
		text = fmt.Sprintf("%s-%s-%st%s:%s:%s", m[1], m[2], m[3], m[4], m[5], cmp.Or(m[6], "00")) + text[len(m[0]):]
	}
	return dateForm().FindStringSubmatch(strings.TrimSuffix(strings.TrimSuffix(text, " uhr"), " hrs"))
}

// holdsDates reports whether a column of times has dates, and not durations. The majority of its first
// cells decides, so that an error names the odd cell and not all the others.
func holdsDates(c *column) bool {
	dates := 0
	sample := c.cells[:min(len(c.cells), 101)]
	for _, at := range sample {
		if matchDate(at.text) != nil && !withComma().MatchString(at.text) {
			dates++
		}
	}
	return dates > 0 && 2*dates >= len(sample)
}

func number(digits string) int {
	n, _ := strconv.Atoi(digits) // the patterns match short runs of digits, or nothing
	return n
}

func (f *File) splitDate(text string) (d date, err error) {
	m := f.old().matchDate(text)
	if m == nil {
		return d, fmt.Errorf("%s is not a date: write it as in 2021-07-01 15:15", spell.Quote(text))
	}
	d.odd = m[9] == "a" && number(m[5]) > 12
	d.separator = m[2][0]
	d.timed = m[5] != ""
	for i, part := range []string{m[1], m[3], m[4]} {
		d.parts[i] = number(part)
		if part[0] < 'a' {
			continue
		}
		for month := time.January; month <= time.December; month++ {
			if strings.HasPrefix(strings.ToLower(month.String()), part) {
				d.parts[i] = int(month)
				d.order = []dateOrder{monthFirst, dayFirst}[i]
			}
		}
		if d.parts[i] == 0 {
			return d, fmt.Errorf("%s is not a date: %q is no month in English", spell.Quote(text), part)
		}
	}
	if len(m[1]) == 4 && m[1][0] < 'a' {
		d.order = yearFirst
	}
	d.hour = number(m[5])
	d.minute = number(m[6])
	d.second = number(m[7])
	d.nano = number((m[8] + "000000000")[:9])
	if m[9] != "" && d.hour <= 12 {
		d.hour %= 12
		if m[9] == "p" {
			d.hour += 12
		}
	}
	if o := offset().FindStringSubmatch(m[10]); o != nil {
		d.zone = time.FixedZone("", number(o[1]+"1")*(number(o[2])*3600+number(o[3])*60))
	} else {
		d.abbreviation = m[10]
		if m[10] == "" && !f.old().isNaiveOfZones {
			d.abbreviation = m[11]
			d.bracketed = true
		}
	}
	return d, nil
}

// in reads the date in an order, and reports whether that gives a real one.
func (d date) in(order dateOrder, zone *time.Location) (time.Time, bool) {
	p := d.parts
	switch cmp.Or(d.order, order) {
	case dayFirst:
		p = [3]int{p[2], p[1], p[0]}
	case monthFirst:
		p = [3]int{p[2], p[0], p[1]}
	}
	if p[0] < 69 { // as POSIX reads two-digit years
		p[0] += 2000
	} else if p[0] < 100 {
		p[0] += 1900
	}
	day := time.Date(p[0], time.Month(p[1]), p[2], 0, 0, 0, 0, time.UTC)
	midnight := d.hour == 24 && d.minute+d.second+d.nano == 0
	isDay := day.Day() == p[2] && int(day.Month()) == p[1]
	isTime := (d.hour < 24 || midnight) && d.minute < 60 && d.second < 60
	real := isDay && isTime
	return time.Date(p[0], time.Month(p[1]), p[2], d.hour, d.minute, d.second, d.nano, cmp.Or(d.zone, zone, time.UTC)), real
}
