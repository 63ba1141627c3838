// Package render is what the command line prints for people: tables, and a console with a progress bar.
//
// The invariant: a user's text passes through [Printable], so it cannot act on a terminal.
package render

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/rivo/uniseg"
)

// Printable keeps a user's text from acting on the terminal. It replaces each control character, and each mark that
// changes the direction of writing, unless that is in allowed.
func Printable(text, allowed string) string {
	return strings.Map(func(r rune) rune {
		if (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) && !strings.ContainsRune(allowed, r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// Table prints rows in columns, which it aligns left or right by the letters l and r in align. The last letter serves
// for any further columns. A nil row is a blank line.
func Table(w io.Writer, align string, rows [][]string) error {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], uniseg.StringWidth(Printable(cell, "")))
		}
	}
	var b strings.Builder
	for _, row := range rows {
		var line []string
		for i, cell := range row {
			cell = Printable(cell, "")
			pad := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell))
			if align[min(i, len(align)-1)] == 'l' {
				line = append(line, cell+pad)
			} else {
				line = append(line, pad+cell)
			}
		}
		b.WriteString(strings.TrimRight(strings.Join(line, "  "), " ") + "\n")
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// Figure shows a number to about five digits.
func Figure(x float64) string {
	size := math.Abs(x)
	switch {
	case math.IsNaN(x):
		return "-"
	case size >= 1e4 && size < 1e15:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 5, 64)
}

// Count gives a number and the noun that suits it.
func Count[N int | int64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", many)
}

// scaleOf returns the size and the name of the unit in which a figure of about x reads best. Seconds become the largest
// of days, hours and minutes of which x has at least three. Any other unit stays as it is.
func scaleOf(x float64, unit string) (float64, string) {
	for i, size := range []float64{86400, 3600, 60} {
		if unit == "s" && math.Abs(x) >= 3*size {
			return size, []string{"d", "h", "min"}[i]
		}
	}
	return 1, unit
}

// measure shows a figure in the unit that suits it.
func measure(x float64, unit string) string {
	size, unit := scaleOf(x, unit)
	if unit == "" || math.IsNaN(x) {
		return Figure(x)
	}
	return Figure(x/size) + " " + Printable(unit, "")
}
