package table

import (
	"cmp"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// abbreviations gives the offset, in hours, of each name of a zone that has only one meaning.
var abbreviations = map[string]float64{
	"z":    0,
	"utc":  0,
	"gmt":  0,
	"wet":  0,
	"west": 1,
	"cet":  1,
	"cest": 2,
	"mez":  1,
	"mesz": 2,
	"eet":  2,
	"eest": 3,
	"msk":  3,
	"sast": 2,
	"est":  -5,
	"edt":  -4,
	"mst":  -7,
	"mdt":  -6,
	"pst":  -8,
	"pdt":  -7,
	"akst": -9,
	"akdt": -8,
	"hst":  -10,
	"brt":  -3,
	"jst":  9,
	"kst":  9,
	"hkt":  8,
	"sgt":  8,
	"wib":  7,
	"pkt":  5,
	"awst": 8,
	"acst": 9.5,
	"acdt": 10.5,
	"aest": 10,
	"aedt": 11,
	"nzst": 12,
	"nzdt": 13,
}

// local is the zone of dates that have none. Of the model's zero it takes only the offset,
// which is all that a parameter keeps on its way to another site.
func (f *File) local() *time.Location {
	if _, offset := f.Zero.Zone(); f.Hints.zone == nil && offset != 0 {
		return time.FixedZone("", offset)
	}
	return cmp.Or(f.Hints.zone, time.UTC)
}

// abbreviated returns the zone that a name such as "cet" stands for on a day, or nil if that is not known.
// If a hint names a zone, that is asked first.
func (f *File) abbreviated(name string, day time.Time) *time.Location {
	if f.Hints.zone != nil && !f.old().isNaiveOfZones {
		// People write CET in summer too, so the other seasons are tried as well.
		for _, months := range []int{0, -4, 4, 8} {
			own, offset := day.AddDate(0, months, 0).In(f.Hints.zone).Zone()
			if strings.EqualFold(own, name) {
				return time.FixedZone("", offset)
			}
		}
	}
	if hours, ok := abbreviations[name]; ok {
		return time.FixedZone("", int(hours*3600))
	}
	return nil
}

// setInstants turns the dates of a column into instants, given the order of their parts.
func (f *File) setInstants(c *column, dates []date, order dateOrder) error {
	c.instants = make([]time.Time, len(dates))
	local := f.local()
	for i, d := range dates {
		at, zone := c.cells[i], d.zone
		d.zone = nil
		wall, real := d.in(order, time.UTC)
		if !real {
			return f.refuse(c, at, "is not a real date and time, read in the same order as the others")
		}
		if d.odd {
			f.doubt(c, at, "%s has an hour of the afternoon before am, and is read by its hour", spell.Quote(at.text))
		}
		wall = wall.AddDate(0, 0, int(at.later))
		if d.abbreviation != "" {
			zone = f.abbreviated(d.abbreviation, wall)
			if zone == nil && d.bracketed {
				f.doubt(c, at, "the zone of %s is unknown or has several meanings, and is left out: %s",
					spell.Quote(at.text), f.howToHint("zone=Europe/London"))
			} else if zone == nil {
				return f.refuse(c, at,
					"has a zone that is unknown or has several meanings: write an offset, as in +01:00, or %s",
					f.howToHint("zone=Europe/London"))
			}
		}
		if i == 0 {
			c.zoned = zone != nil
		}
		differsFromFirst := c.zoned != (zone != nil) && !(d.bracketed && dates[0].bracketed)
		if differsFromFirst && f.Hints.zone == nil {
			return f.refuse(c, at, "and %s in row %d: only one has a zone. For those with none, %s",
				spell.Quote(c.cells[0].text), c.cells[0].line, f.howToHint("zone=Europe/Berlin"))
		}
		t := onClock(wall, cmp.Or(zone, local))
		if zone == nil && f.Hints.zone != nil && !f.old().isNaiveOfZones {
			var err error
			t, err = f.onChangingClock(c, at, wall, t, d.timed)
			if err != nil {
				return err
			}
		}
		c.instants[i] = t
	}
	return nil
}

// onClock returns the instant at which the clocks of a zone show wall's date and time of day.
func onClock(wall time.Time, zone *time.Location) time.Time {
	year, month, day := wall.Date()
	return time.Date(year, month, day, wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), zone)
}

// onChangingClock checks t against the hours that daylight saving skips and repeats.
func (f *File) onChangingClock(c *column, at cell, wall, t time.Time, timed bool) (time.Time, error) {
	shows := func(t time.Time) bool { return onClock(t, time.UTC).Equal(wall) }
	_, before := t.Add(-24 * time.Hour).Zone()
	_, after := t.Add(24 * time.Hour).Zone()
	first := wall.Add(-time.Duration(before) * time.Second).In(t.Location())
	second := wall.Add(-time.Duration(after) * time.Second).In(t.Location())
	hint := f.Hints.words["repeated"]
	switch {
	case !shows(t) && (!timed || wall.Hour()+wall.Minute() == 0):
		return first, nil // the day begins when it can
	case !shows(t):
		return t, f.refuse(c, at, "does not exist in %v: the clocks go forward over %s", t.Location(), wall.Format("15:04"))
	case before == after || !shows(first) || !shows(second):
	case hint == "first":
		return first, nil
	case hint == "second":
		return second, nil
	default:
		f.doubt(c, at, "%s comes twice in %v, as the clocks go back, and is read as %s: write its offset, or %s",
			spell.Quote(at.text), t.Location(), t.Format("15:04 -07:00"), f.howToHint("repeated=first", "repeated=second"))
	}
	return t, nil
}

func startOfDay(t time.Time) time.Time {
	year, month, day := t.Date()
	start := time.Date(year, month, day, 0, 0, 0, 0, t.Location())
	if start.Day() != day { // the clocks skip midnight
		_, start = start.ZoneBounds()
	}
	return start
}
