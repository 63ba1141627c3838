package table

import (
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// readDates gives the columns their instants. One that does not show the order of its
// dates takes that of the others.
func (f *File) readDates(columns []*column) error {
	dates := make([][]date, len(columns))
	orders := make([]dateOrder, len(columns))
	open := make([]int, len(columns))
	hinted := map[string]dateOrder{"dmy": dayFirst, "mdy": monthFirst, "ymd": yearFirst}[f.Hints.words["dates"]]
	for i, c := range columns {
		dates[i] = make([]date, len(c.cells))
		for j, at := range c.cells {
			var err error
			dates[i][j], err = f.splitDate(at.text)
			if at.text == "" {
				err = errEmpty
			}
			if err != nil {
				return f.blame(c, at, err)
			}
		}
		orders[i], open[i] = hinted, -1
		if hinted == 0 {
			orders[i], open[i] = shownOrder(dates[i])
		}
	}
	shown := slices.Compact(slices.DeleteFunc(slices.Clone(orders), func(o dateOrder) bool { return o == 0 }))
	for i, c := range columns {
		order := orders[i]
		switch {
		case order != 0:
		case open[i] < 0:
			order = dayFirst
		case len(shown) == 1:
			order = shown[0]
		default:
			hints := []string{"dates=dmy", "dates=mdy"}
			if _, fits := span(dates[i], yearFirst); fits {
				hints = append(hints, "dates=ymd")
			}
			return f.refuse(c, c.cells[open[i]], "could have the day or the month first: %s, or write dates as in 2021-07-01",
				f.howToHint(hints...))
		}
		if err := f.setInstants(c, dates[i], order); err != nil {
			return err
		}
		f.doubtYears(c, dates[i], order, hinted != 0)
		f.doubtCells(c, dates[i])
	}
	return nil
}

// shownOrder finds the order of a column's dates. If nothing shows it, it returns 0, and
// the index of a date that could be read in two ways, or -1.
func shownOrder(dates []date) (order dateOrder, open int) {
	open = -1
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
		case !dayOK:
			if _, fits := d.in(yearFirst, nil); fits {
				return yearFirst, -1
			}
		case !a.Equal(b) && d.separator != '.' && open < 0: // nobody puts the month first with dots
			open = i
		}
	}
	return 0, open
}

// span is the time from the first of some dates to the last, if all are real in that order.
func span(dates []date, order dateOrder) (time.Duration, bool) {
	var first, last time.Time
	for i, d := range dates {
		t, real := d.in(order, nil)
		if !real {
			return 0, false
		}
		if i == 0 || t.Before(first) {
			first = t
		}
		if i == 0 || t.After(last) {
			last = t
		}
	}
	return last.Sub(first), true
}

// doubtYears warns if a year of two digits could also be a day, or belong to another century.
func (f *File) doubtYears(c *column, dates []date, order dateOrder, hinted bool) {
	const year = 366 * 24 * time.Hour
	i := slices.IndexFunc(dates, func(d date) bool { return max(d.parts[0], d.parts[2]) < 100 })
	if i < 0 {
		return
	}
	taken, _ := span(dates, order)
	if taken > 50*year {
		f.doubt(c, c.cells[i], "the years have two digits, and are read as from 1969 to 2068, "+
			"which puts the dates %d years apart: write four", taken/year)
	}
	// With slashes or dots the year seldom comes first, so the dates must also lie closer that way.
	other, fits := span(dates, yearFirst)
	isOpen := !hinted && order != yearFirst && dates[i].order == 0
	isLikely := dates[i].separator == '-' || other < taken
	if fits && isOpen && isLikely {
		f.doubt(c, c.cells[i], "%s could have the year first, but is read as %s: %s",
			spell.Quote(c.cells[i].text), c.instants[i].Format("2 January 2006"),
			f.howToHint("dates=ymd", map[dateOrder]string{dayFirst: "dates=dmy", monthFirst: "dates=mdy"}[order]))
	}
}

// doubtCells warns of cells that a spreadsheet has made into dates, and may have misread when they were typed.
func (f *File) doubtCells(c *column, dates []date) {
	text := -1
	for i, d := range dates {
		if c.cells[i].kind == isText && d.order == 0 {
			text = i
		}
	}
	for i, d := range dates {
		at := c.cells[i]
		switch {
		case at.kind != isDate:
		case text >= 0 && d.parts[2] <= 12 && d.parts[1] != d.parts[2]:
			f.doubt(c, at, "date cells such as %s are mixed with text such as %s, "+
				"so the spreadsheet may have swapped their days and months: type them all in one way",
				spell.Quote(at.text), spell.Quote(c.cells[text].text))
		case d.parts[0] <= 1904 && params.IsTime(c.field.Type):
			f.doubt(c, at, "%s could be a duration with the format of a date, but is read as a date: give it the format [h]:mm",
				spell.Quote(at.text))
		}
	}
}
