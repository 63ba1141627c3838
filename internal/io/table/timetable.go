package table

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file has the stricter rules for a roster and for a table of weekly rates, whose times are tagged
// table:"timetable". There an empty cell means "all", so a column or a word that was passed over in silence would put
// everybody to work every day. And nobody who writes 7.30 there means seconds.

func (c *column) isTimetabled() bool { return c.field.Tag.Get("table") == "timetable" }

// checkTimetable warns of a timetable's columns that are not read, and refuses its times that have no unit.
func (f *File) checkTimetable(columns []*column) error {
	var headers []string
	for _, c := range columns {
		headers = append(headers, c.header)
	}
	for i, title := range f.titles {
		isRead := slices.ContainsFunc(columns, func(c *column) bool { return c.index == i || c.clock == i || c.units == i })
		if title != "" && !isRead {
			f.Warn(fmt.Sprintf("%s: a column is not read: %v", f.Name, spell.Unknown("column", title, headers)))
		}
	}
	for _, c := range columns {
		_, own := headerUnit(c.title)
		for _, at := range c.cells {
			isBare := isNumeral(at.text) && at.text != "0" && cmp.Or(at.unit, c.unit, own) == ""
			if isBare && c.isTimetabled() {
				return f.refuse(c, at, "has no unit: write a time as 07:30 or 1h, or %s", f.howToHint("unit=h", "unit=hhmm"))
			}
		}
	}
	return nil
}
