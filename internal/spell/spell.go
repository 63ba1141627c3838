// Package spell words the error for a name that does not exist.
//
// The invariant: a suggestion is always one of the names that exist.
package spell

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

// Unknown says that there is no such thing, and which name comes nearest.
func Unknown(what, name string, known []string) error {
	if len(known) == 0 {
		return fmt.Errorf("unknown %s %q: there are none", what, name)
	}
	distance := func(k string) float64 {
		return float64(levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(k))) / float64(max(len(name), len(k), 1))
	}
	nearest := known[0]
	for _, k := range known {
		if distance(k) < distance(nearest) {
			nearest = k
		}
	}
	list := strings.Join(known[:min(len(known), 20)], ", ")
	if len(known) > 20 {
		list += ", …"
	}
	return fmt.Errorf("unknown %s %q: did you mean %q? (there are: %s)", what, name, nearest, list)
}

// Snake turns a Go name such as CraneTime or MTBFHours into crane_time or mtbf_hours.
func Snake(name string) string {
	var b strings.Builder
	runes := []rune(name)
	for i, r := range runes {
		if i > 0 && unicode.IsUpper(r) && (!unicode.IsUpper(runes[i-1]) || i+1 < len(runes) && unicode.IsLower(runes[i+1])) {
			b.WriteByte('_')
		}
		b.WriteRune(unicode.ToLower(r))
	}
	return b.String()
}
