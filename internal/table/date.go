package table

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var dateType = reflect.TypeFor[time.Time]()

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
	timePart = `(?:(?:t|,? +(?:at +)?)(\d{1,2})(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d{1,9}))?)?)? *(?:([ap])\.?m\.?)?)?`
	zonePart = ` *(z|(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{3,4})?(?: +\(?[a-z]{3,4}\)?)?`
	dateForm = pattern(`^` + weekday + datePart + timePart + zonePart + `$`)
	compact  = pattern(`^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)?`)
	offset   = pattern(`([-+])(\d\d?):?(\d\d)?$`)

	// zones has, in hours, the abbreviations that mean one thing only.
	zones = map[string]int{
		"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3,
		"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "kst": 9, "hkt": 8, "sgt": 8, "aest": 10, "aedt": 11,
	}
)

// date is a cell taken apart, with its first three parts still in their order.
type date struct {
	parts [3]int
	// order is 0 while the cell alone does not show it.
	order                      dateOrder
	dotted                     bool
	hour, minute, second, nano int
	zone                       *time.Location
}

func matchDate(text string) []string {
	text = strings.ToLower(strings.Join(strings.Fields(text), " "))
	if m := compact().FindStringSubmatch(text); m != nil {
		text = fmt.Sprintf("%s-%s-%st%s:%s:%s", m[1], m[2], m[3], m[4], m[5], cmp.Or(m[6], "00")) + text[len(m[0]):]
	}
	return dateForm().FindStringSubmatch(text)
}

// holdsDates lets the majority decide, so that the odd cell out gets the blame.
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

func splitDate(text string) (d date, err error) {
	m := matchDate(text)
	if m == nil {
		return d, fmt.Errorf("%q is not a date: write it as in 2021-07-01 15:15", text)
	}
	d.dotted = m[2][0] == '.'
	for i, part := range []string{m[1], m[3], m[4]} {
		if d.parts[i] = number(part); part[0] < 'a' {
			continue
		}
		for month := time.January; month <= time.December; month++ {
			if strings.HasPrefix(strings.ToLower(month.String()), part) {
				d.parts[i], d.order = int(month), []dateOrder{monthFirst, dayFirst}[i]
			}
		}
		if d.parts[i] == 0 {
			return d, fmt.Errorf("%q is not a date: %q is no month in English", text, part)
		}
	}
	if len(m[1]) == 4 && m[1][0] < 'a' {
		d.order = yearFirst
	}
	d.hour, d.minute, d.second, d.nano = number(m[5]), number(m[6]), number(m[7]), number((m[8] + "000000000")[:9])
	if m[9] != "" && d.hour <= 12 {
		if d.hour %= 12; m[9] == "p" {
			d.hour += 12
		}
	}
	if o := offset().FindStringSubmatch(m[10]); o != nil {
		d.zone = time.FixedZone("", number(o[1]+"1")*(number(o[2])*3600+number(o[3])*60))
	} else if hours, ok := zones[m[10]]; ok {
		d.zone = time.FixedZone("", hours*3600)
	} else if m[10] != "" {
		return d, fmt.Errorf("%q has a zone that is unknown or has several meanings: write an offset, as in +01:00", text)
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
	real := day.Day() == p[2] && int(day.Month()) == p[1] && (d.hour < 24 || midnight) && d.minute < 60 && d.second < 60
	return time.Date(p[0], time.Month(p[1]), p[2], d.hour, d.minute, d.second, d.nano, cmp.Or(d.zone, zone, time.UTC)), real
}

// settle finds the order of a column's dates. If it cannot, it returns the index
// of a date that could be read in two ways.
func settle(dates []date) (order dateOrder, doubt int) {
	doubt = -1
	for i, d := range dates {
		if d.order != 0 {
			continue
		}
		a, dayOK := d.in(dayFirst, nil)
		b, monthOK := d.in(monthFirst, nil)
		switch {
		case dayOK && !monthOK:
			return dayFirst, -1
		case monthOK && !dayOK:
			return monthFirst, -1
		case dayOK && !a.Equal(b) && !d.dotted && doubt < 0: // nobody puts the month first with dots
			doubt = i
		}
	}
	return dayFirst, doubt
}

// dateParser reads a column of dates. As sim.Times they count from the earliest.
func (f *File) dateParser(c *column) (func(reflect.Value, cell) error, *cellError) {
	dates := make([]date, len(c.cells))
	for i, at := range c.cells {
		var err error
		if dates[i], err = splitDate(at.text); at.text == "" {
			err = errEmpty
		} else if err == nil && f.Hints.zone == nil && (dates[i].zone == nil) != (dates[0].zone == nil) {
			err = fmt.Errorf("of %q and %q on line %d, only one has a zone: name the file as in %s?zone=Europe/Berlin for those with none", at.text, c.cells[0].text, c.cells[0].line, f.Name)
		}
		if err != nil {
			return nil, f.blame(c, at, err)
		}
	}
	order, doubt := f.Hints.order, -1
	if order == 0 {
		order, doubt = settle(dates)
	}
	if doubt >= 0 {
		at := c.cells[doubt]
		return nil, f.blame(c, at, fmt.Errorf("%q could have the day or the month first: name the file as %s?dates=dmy or %s?dates=mdy, or write dates as in 2021-07-01", at.text, f.Name, f.Name))
	}
	times := map[int]time.Time{}
	var earliest time.Time
	for i, at := range c.cells {
		t, real := dates[i].in(order, f.Hints.zone)
		if !real {
			return nil, f.blame(c, at, fmt.Errorf("%q is not a real date and time, read in the same order as the others", at.text))
		}
		if times[at.row] = t; i == 0 || t.Before(earliest) {
			earliest = t
		}
	}
	return func(v reflect.Value, at cell) error {
		if t := times[at.row]; v.Type() == dateType {
			v.Set(reflect.ValueOf(t))
		} else if v.SetInt(int64(t.Sub(earliest))); !earliest.Add(time.Duration(v.Int())).Equal(t) {
			return errors.New("it is more than 292 years after the earliest date")
		}
		return nil
	}, nil
}

// spotSerialDates finds a spreadsheet's day numbers, which would read as seconds.
// With fractions they are hardly anything else.
func (f *File) spotSerialDates(c *column) *cellError {
	serial := regexp.MustCompile(`^[345]\d{4}([.,]\d+)?$`)
	if len(c.cells) < 2 || slices.ContainsFunc(c.cells, func(at cell) bool { return !serial.MatchString(at.text) }) {
		return nil
	}
	doubt := f.blame(c, c.cells[0], fmt.Errorf("%s may be seconds, or a spreadsheet's day numbers: format the column as dates, or write a unit, as in %[1]ss", c.cells[0].text))
	if slices.ContainsFunc(c.cells, func(at cell) bool { return len(at.text) > 5 }) {
		return doubt
	}
	f.Warn(doubt.Error() + "; it is read as seconds")
	return nil
}
