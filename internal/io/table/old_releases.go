package table

import (
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Releases 1 to 3 misread some tables. A run that one of them began is resumed by reading its
// input files again, and must find the same rows as before. This file alone knows which release
// had which habit. A new run has none of them. Later checkpoints hold what was read, as kept.go
// tells, so no mend to the reader needs a habit again.

// habits are the ways in which an old release read tables otherwise than we do.
type habits struct {
	// ignoresHeaderUnits means that "arrival (h)" neither matches the field Arrival, nor gives it hours.
	ignoresHeaderUnits bool
	// takesNumbersForHeaders means that a line of numbers looks as much like a header as one of words.
	takesNumbersForHeaders bool
	// parsesDecimalsAsGo means that an exact decimal always has a point, whatever the file's mark, and may be NaN.
	parsesDecimalsAsGo bool
	// hasZeroForEachColumn means that each column of dates counts from its own earliest.
	hasZeroForEachColumn bool
	// isNaiveOfZones means that a remark such as "(CET)" is left out, that the hinted zone has no say in what
	// an abbreviation means, and that nobody checks the hours which summer time skips or repeats.
	isNaiveOfZones bool

	// searchesFewLines means that the header must be among the first 100 lines.
	searchesFewLines bool
	// takesErrorsForText means that "#DIV/0!" and a formula with no value are cells like any other.
	takesErrorsForText bool
	// ignoresUnitsBeside means that no unit comes from a neighbouring column, or from a cell's format.
	ignoresUnitsBeside bool
	// readsSheetsAsCSV means that a sheet has comments, but no merged cells, notes or header of two rows.
	readsSheetsAsCSV bool
	// misreadsDayNumbers covers three of a spreadsheet's numbers. Under the format d "days" one is a date, with no format
	// among times of day one is seconds, and as a serial number one never counts from 1904.
	misreadsDayNumbers bool
	// takesTextForNumbers means that a sheet's text such as "1.5" is a number, whatever the file's decimal mark.
	takesTextForNumbers bool
	// takesDashForOffset means that "2026-04-01 -06" is midnight in another zone, and not six o'clock.
	takesDashForOffset bool

	// misreadsMarkup means that a workbook's elements count whatever their namespace, that its alternative content is
	// all read or all missed, and that a cell with two texts has both.
	misreadsMarkup bool
	// misreadsValues means that a unit is missed in a format with padding or a colour, that a whole number has fifteen
	// digits, that a time of day is not rounded, and that an escape or a line's end is never half of a pair.
	misreadsValues bool
	// takesUnitsForRow means that a text file has no row of units.
	takesUnitsForRow bool
}

var release3Habits = habits{misreadsMarkup: true, misreadsValues: true, takesUnitsForRow: true}

var release2Habits = habits{
	misreadsMarkup:      true,
	misreadsValues:      true,
	takesUnitsForRow:    true,
	searchesFewLines:    true,
	takesErrorsForText:  true,
	ignoresUnitsBeside:  true,
	readsSheetsAsCSV:    true,
	misreadsDayNumbers:  true,
	takesTextForNumbers: true,
	takesDashForOffset:  true,
}

var release1Habits = func() habits {
	h := release2Habits
	h.ignoresHeaderUnits = true
	h.takesNumbersForHeaders = true
	h.parsesDecimalsAsGo = true
	h.hasZeroForEachColumn = true
	h.isNaiveOfZones = true
	return h
}()

var noHabits habits

// old returns the habits of the release that began the run.
func (f *File) old() *habits {
	switch {
	case f.Release1:
		return &release1Habits
	case f.Release2:
		return &release2Habits
	case f.Release3:
		return &release3Habits
	}
	return &noHabits
}

// headerWithin is how many lines of titles and notes may stand above the header.
func (h *habits) headerWithin() int {
	if h.searchesFewLines {
		return 100
	}
	return 1000
}

// zeroOf is what a column's dates count from, given the table's zero.
func (h *habits) zeroOf(c *column, zero time.Time) time.Time {
	if h.hasZeroForEachColumn && c.instants != nil {
		return slices.MinFunc(c.instants, time.Time.Compare)
	}
	return zero
}

var storedNumber = spell.Pattern(`^-?\d+\.\d*[1-9]([eE][-+]?\d+)?$`)

// takesForNumber reports whether a sheet's text counts as a cell that holds a number.
func (h *habits) takesForNumber(text string) bool {
	return h.takesTextForNumbers && storedNumber().MatchString(text)
}

var dateAndDash = spell.Pattern(`^([^:]*?\d[-/. ]+\w+[-/., ]+\d+) ?(-\d\d?(?::?\d\d)?)$`)

// matchDate is the function of that name, but for a habit.
func (h *habits) matchDate(text string) []string {
	if !h.takesDashForOffset {
		return matchDate(text)
	}
	if parts := dateAndDash().FindStringSubmatch(text); parts != nil {
		if m := matchDate(parts[1] + " 00:00" + parts[2]); m != nil {
			return m
		}
	}
	return matchDate(text)
}
