package table

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file finds the unit of a bare number, where that is in another column or lost.

// unitMark begins a unit that is the name of a column.
const unitMark = "@"

var unitColumn = spell.Pattern(`(units?|uom|einheit)$`)

// findUnits gives a column of times the unit that its tag or a hint names, or the column that has its units.
func (f *File) findUnits(g grid, c *column, columns []*column) error {
	c.unit = cmp.Or(f.Hints.units[""], c.unit)
	for _, header := range slices.Sorted(maps.Keys(f.Hints.units)) {
		if header != "" && c.isNamed(header) {
			c.unit = f.Hints.units[header]
		}
	}
	if name, named := strings.CutPrefix(c.unit, unitMark); named {
		places := locate(g.header, name, nil)
		if len(places) != 1 {
			return fmt.Errorf("%s: for the units of %s: %w",
				f.Place(g.line), spell.Quote(c.title), spell.Unknown("column", name, g.header))
		}
		c.unit = ""
		c.units = places[0]
		c.unitsNamed = true
		return nil
	}
	_, own := headerUnit(c.title)
	hasUnit := c.unit != "" || own != ""
	mayHoldDurations := c.clock < 0 && params.IsTime(c.field.Type)
	if hasUnit || !mayHoldDurations || f.old().ignoresUnitsBeside {
		return nil
	}
	// A column of units is named after the column of values, as in "Stay" and "Stay unit". Or else it
	// follows that column and any numbered ones like it, as in PTIME, PTIME2, PTUNITS.
	name := spell.Fold(c.title)
	c.units = slices.IndexFunc(g.header, func(h string) bool {
		return unitColumn().MatchString(spell.Fold(h)) && unitColumn().ReplaceAllString(spell.Fold(h), "") == name
	})
	for i := c.index + 1; i < len(g.header) && c.units < 0; i++ {
		if other := spell.Fold(g.header[i]); unitColumn().MatchString(other) {
			c.units = i
		} else if strings.TrimRight(other, "0123456789") != strings.TrimRight(name, "0123456789") {
			break
		}
	}
	c.unitsRead = c.units >= 0 && slices.ContainsFunc(columns, func(other *column) bool { return other.index == c.units })
	return nil
}

// adoptUnits decides whether a neighbouring column really holds the units of this one. If it does not,
// the cells forget them. If it does, each number must have a unit that is known.
func (f *File) adoptUnits(c *column) error {
	isUnit := func(at cell) bool {
		_, ok := vtime.Unit(at.unit)
		return ok
	}
	first := slices.IndexFunc(c.cells, func(at cell) bool { return isUnit(at) && isNumeral(at.text) })
	switch {
	case c.units < 0:
		return nil
	case c.unitsRead && first >= 0: // the model may convert them itself
		f.doubt(c, c.cells[first], "%s is read as seconds, since the model reads its unit too: %s",
			spell.Quote(c.cells[first].text), f.howToHint("unit."+spell.Clip(c.title)+"="+unitMark+f.titles[c.units], "unit=s"))
		fallthrough
	case first < 0 && !c.unitsNamed:
		for i := range c.cells {
			c.cells[i].unit = ""
		}
		return nil
	}
	for _, at := range c.cells {
		if !isUnit(at) && isNumeral(at.text) && strings.Trim(at.text, "0.,") != "" {
			return f.refuse(c, at, "has %s for its unit, in the column %s: write one such as s, min, h or d",
				spell.Quote(at.unit), spell.Quote(f.titles[c.units]))
		}
	}
	return nil
}

// A spreadsheet keeps dates and times as numbers of days, and a cell that loses its format shows that number.
const (
	// Day numbers between these are of the years from 1954 to about 10,000.
	earliestDay, latestDay = 20_000, 3e6
	// longestInDays bounds the bare numbers that could be a duration in days.
	longestInDays = 400
	minutesInDay  = 24 * 60
)

// recoverDays deals with the bare numbers in a column of times that may be a spreadsheet's days. Among
// cells that are dates or times of day they can be nothing else, and are rewritten as such. Otherwise they
// stay seconds, with a warning if all of them would be whole minutes when read as days.
func (f *File) recoverDays(c *column) {
	has := func(k kind) bool { return slices.ContainsFunc(c.cells, func(at cell) bool { return at.kind == k }) }
	clocks := has(isClock)
	dates := has(isDate)
	likely := true
	suspect := -1
	for i := range c.cells {
		at := &c.cells[i]
		x, err := strconv.ParseFloat(strings.Replace(at.text, ",", ".", 1), 64)
		if err != nil || at.unit != "" {
			continue
		}
		_, fraction, _ := strings.Cut(strings.Replace(at.text, ",", ".", 1), ".")
		typed := at.kind == isNumeric
		switch {
		case typed && dates && x > earliestDay && x < latestDay:
			at.text = serialDate(x, f.from1904)
		case typed && clocks && x >= 0 && x < 1 && !f.old().misreadsDayNumbers:
			at.text = clockOf(x)
		case typed && (clocks || at.whole && (fraction != "" || x > 0 && x < longestInDays)): // pandas gives its days that format
			f.doubtDays(c, *at)
		case math.Abs(x) >= longestInDays || math.Abs(x*minutesInDay-math.Round(x*minutesInDay)) > 0.01: // it is no whole minute
			likely = false
		case suspect < 0 && (len(fraction) > 3 || typed && x < 1 && fraction != ""):
			suspect = i
		}
	}
	if likely && suspect >= 0 {
		f.doubtDays(c, c.cells[suspect])
	}
}

func (f *File) doubtDays(c *column, at cell) {
	hint := "unit." + spell.Clip(c.header) + "="
	f.doubt(c, at, "%s could be days, as a spreadsheet counts time, but is read as seconds: %s",
		spell.Quote(at.text), f.howToHint(hint+"d", hint+"s"))
}

// skipUnits decides whether to leave out a first row that would fill no field, and has only words. It does so if those
// are plainly units, and warns in any case.
func (f *File) skipUnits(r Row, columns []*column) bool {
	isEmpty := func(text string) bool { return text == "" || isMissing(text) }
	for _, c := range columns {
		if !c.optional || c.index >= 0 && !isEmpty(r.Cells[c.index]) {
			return false
		}
	}
	isValue := func(text string) bool {
		return strings.ContainsAny(text, "0123456789") && (!strings.ContainsFunc(text, unicode.IsLetter) || matchDate(text) != nil)
	}
	if strings.Join(r.Cells, "") == "" || slices.ContainsFunc(r.Cells, isValue) {
		return false
	}
	// A dash says that a column has no unit.
	mayBeValue := func(word string) bool {
		_, isTime := vtime.Unit(word)
		isTime = isTime && word == strings.ToLower(word) // S and M may be sizes
		return strings.Trim(word, "-–—") != "" && !isTime && word != bracketed(word) && word[0] != '['
	}
	if slices.ContainsFunc(r.Cells, mayBeValue) {
		f.Warn(f.Place(r.Line) + ": the row has no values for the model, but is read as a row. If it holds units, delete it")
		return false
	}
	f.Warn(f.Place(r.Line) + ": the row holds only units, and is left out")
	return true
}
