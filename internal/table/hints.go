package table

import (
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // zones must mean the same on every site, whatever it has installed

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"

	"github.com/timelock-sim/timelock/internal/spell"
)

// Hints settle what a file leaves open. They follow its name, as in
// "ships.csv?dates=dmy&decimal=comma", so that they work for any model.
type Hints struct {
	order    dateOrder
	decimal  byte
	encoding encoding.Encoding
	zone     *time.Location
}

var hinted = pattern(`^(.*)\?(\w+=[^?]*)$`)

// SplitHints parts a file's path from its hints.
func SplitHints(name string) (path string, h Hints, err error) {
	m := hinted().FindStringSubmatch(name)
	if m == nil {
		return name, h, nil
	}
	for hint := range strings.SplitSeq(m[2], "&") {
		key, value, _ := strings.Cut(hint, "=")
		if err := h.set(key, value); err != nil {
			return "", h, fmt.Errorf("%s: %w", name, err)
		}
	}
	return m[1], h, nil
}

func (h *Hints) set(key, value string) (err error) {
	switch key {
	case "dates":
		if h.order = map[string]dateOrder{"dmy": dayFirst, "mdy": monthFirst, "ymd": yearFirst}[value]; h.order == 0 {
			return spell.Unknown("order of dates", value, []string{"dmy", "mdy", "ymd"})
		}
	case "decimal":
		if h.decimal = map[string]byte{"comma": ',', "point": '.'}[value]; h.decimal == 0 {
			return spell.Unknown("decimal mark", value, []string{"comma", "point"})
		}
	case "zone":
		h.zone, err = time.LoadLocation(value)
	case "encoding":
		var names []string
		for _, e := range charmap.All {
			name := strings.ReplaceAll(strings.ToLower(fmt.Sprint(e)), " ", "-")
			if names = append(names, name); fold(name) == fold(value) {
				h.encoding = e
				return nil
			}
		}
		return spell.Unknown("encoding", value, names)
	default:
		return spell.Unknown("hint", key, []string{"dates", "decimal", "encoding", "zone"})
	}
	return err
}
