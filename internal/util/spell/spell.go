// Package spell finds the name that somebody meant, and words the error if there is none.
//
// The invariant: a suggestion is always one of the names that exist.
package spell

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"github.com/agnivade/levenshtein"
)

const (
	// mostListed is how many of the known names an error lists.
	mostListed = 20
	// farthest is the greatest share of its letters in which a suggestion may differ from the name.
	farthest = 0.75
	// mostRunes is how much of the user's input a message repeats.
	mostRunes = 80
)

// Unknown returns the error for a name that is not known. It suggests the nearest, if any is near.
// what is the kind of thing, such as "parameter".
func Unknown(what, name string, known []string) error {
	if len(known) == 0 {
		return fmt.Errorf("unknown %s %s: there are none", what, Quote(name))
	}
	name, known = Clip(name), slices.Clone(known)
	for i := range known {
		known[i] = Clip(known[i])
	}
	distance := func(k string) float64 {
		edits := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(k))
		return float64(edits) / float64(max(len(name), len(k), 1))
	}
	nearest := known[0]
	for _, k := range known {
		if distance(k) < distance(nearest) {
			nearest = k
		}
	}

	list := strings.Join(known[:min(len(known), mostListed)], ", ")
	if len(known) > mostListed {
		list += ", …"
	}
	if distance(nearest) > farthest {
		return fmt.Errorf("unknown %s %q (there are: %s)", what, name, list)
	}
	return fmt.Errorf("unknown %s %q: did you mean %q? (there are: %s)", what, name, nearest, list)
}

// Snake turns a Go name such as CraneTime or MTBFHours into crane_time or mtbf_hours.
func Snake(name string) string {
	var b strings.Builder
	runes := []rune(name)
	for i, r := range runes {
		if i > 0 && beginsWord(runes, i) {
			b.WriteByte('_')
		}
		b.WriteRune(unicode.ToLower(r))
	}
	return b.String()
}

// beginsWord reports whether a rune other than the first is a capital that begins a word, as T does
// in CraneTime, and H in MTBFHours.
func beginsWord(runes []rune, i int) bool {
	followsCapital := unicode.IsUpper(runes[i-1])
	precedesLower := i+1 < len(runes) && unicode.IsLower(runes[i+1])
	return unicode.IsUpper(runes[i]) && (!followsCapital || precedesLower)
}

// Clip cuts input down to what a message may repeat: the start of its first line.
func Clip(text string) string {
	runes := 0
	for i, r := range text {
		runes++
		if r == '\n' || r == '\r' || runes > mostRunes {
			return text[:i] + "…"
		}
	}
	return text
}

// Quote is [Clip] in quotes.
func Quote(text string) string { return strconv.Quote(Clip(text)) }

// Fold makes names alike that differ only in case, spacing or punctuation.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// Find returns the known name that is meant: the same, or else the only one that folds alike.
func Find(what, name string, known []string) (string, error) {
	if slices.Contains(known, name) {
		return name, nil
	}
	folded := Fold(name)
	alike := slices.DeleteFunc(slices.Clone(known), func(k string) bool { return Fold(k) != folded })
	if len(alike) != 1 || folded == "" {
		return "", Unknown(what, name, known)
	}
	return alike[0], nil
}

// Pattern compiles a regular expression at first use, which most runs never come to.
func Pattern(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}

// Like returns the test for a pattern in which * stands for any text.
func Like(pattern string) func(string) bool {
	quoted := regexp.QuoteMeta(strings.ToValidUTF8(pattern, "*"))
	return regexp.MustCompile("(?s)^" + strings.ReplaceAll(quoted, `\*`, ".*") + "$").MatchString
}
