package table

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // zones must mean the same on every site, whatever it has installed

	"golang.org/x/text/encoding"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Hints settle what a file leaves open. They follow its name, as in
// "ships.csv?dates=dmy&decimal=comma", so that they work for any model.
type Hints struct {
	text string
	// words has the hints that are a choice of words.
	words       map[string]string
	encoding    encoding.Encoding
	zone        *time.Location
	sheet, zero string
	// units is by folded header, with "" for every column of times.
	units map[string]string
}

var choices = map[string][]string{
	"dates":    {"dmy", "mdy", "ymd"},
	"decimal":  {"comma", "point"},
	"window":   {"start", "end", "offset"},
	"repeated": {"first", "second"},
	"totals":   {"skip", "keep"},
	"comments": {"skip", "keep"},
	"notes":    {"skip", "keep"},
	"short":    {"pad"},
	"na":       {"empty", "text"},
}

var hinted = spell.Pattern(`^(.*)\?((?:\w+|unit\.[^?=]+)=[^?]*)$`)

// SplitHints parts a file's path from its hints.
func SplitHints(name string) (path string, h Hints, err error) {
	m := hinted().FindStringSubmatch(name)
	if m == nil {
		return name, h, nil
	}
	h = Hints{text: m[2], words: map[string]string{}, units: map[string]string{}}
	var hints []string
	for part := range strings.SplitSeq(m[2], "&") {
		n := len(hints) - 1
		if n >= 0 && !strings.Contains(part, "=") && strings.HasPrefix(hints[n], "sheet=") { // as in P&O
			hints[n] += "&" + part
		} else {
			hints = append(hints, part)
		}
	}
	for _, hint := range hints {
		key, value, _ := strings.Cut(hint, "=")
		if err := h.set(key, value); err != nil {
			return "", h, fmt.Errorf("%s: %w", m[1], err)
		}
	}
	return m[1], h, nil
}

func (h *Hints) set(key, value string) (err error) {
	if header, ok := strings.CutPrefix(key, "unit."); ok || key == "unit" {
		if !ok {
			header = ""
		}
		h.units[spell.Fold(header)], err = unitNamed(value)
		return err
	}
	key, err = spell.Find("hint", key, append(slices.Sorted(maps.Keys(choices)), "encoding", "sheet", "unit", "zero", "zone"))
	if err != nil {
		return err
	}
	switch key {
	case "zone":
		h.zone, err = time.LoadLocation(value)
		if err != nil {
			return fmt.Errorf("unknown zone %s: name a region and a city, as in Europe/Berlin or America/New_York",
				spell.Quote(value))
		}
	case "encoding":
		h.encoding, err = encodingNamed(value)
	case "sheet":
		h.sheet = value
	case "zero":
		h.zero = value
	case "unit":
		return h.set(key, value)
	default:
		h.words[key], err = spell.Find("value for "+key, value, choices[key])
	}
	return err
}

// howToHint is the end of a message, which tells the user how to give one of some hints.
func (f *File) howToHint(hints ...string) string {
	name := f.Name + "?"
	if f.Hints.text != "" {
		name += f.Hints.text + "&"
	}
	return "name the file as " + name + strings.Join(hints, " or "+name)
}

// AssumeZone gives the zone of the dates that have none, unless a hint has done so.
func (h *Hints) AssumeZone(zone *time.Location) { h.zone = cmp.Or(h.zone, zone) }
