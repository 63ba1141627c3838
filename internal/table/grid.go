package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/timelock-sim/timelock/internal/spell"
)

// headerWithin is how many lines of titles and notes may stand above the header.
const headerWithin = 100

// grid is the layout of a file.
type grid struct {
	delimiter rune
	header    []string
	// line and offset are where the header begins.
	line, offset int
	rows         int
}

func reader(text string, delimiter rune, lazy bool) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.TrimLeadingSpace = delimiter, -1, lazy, delimiter != '\t'
	return r
}

// fold makes headers alike that differ only in case, spacing or punctuation.
func fold(header string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, header)
}

func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' })
}

// locate lists the places of a header: exact ones, or failing that, folded ones.
func locate(header []string, name string) (places []int) {
	for _, same := range []func(string) bool{
		func(h string) bool { return h == name },
		func(h string) bool { return fold(h) == fold(name) && fold(h) != "" },
	} {
		for i, h := range header {
			if same(h) {
				places = append(places, i)
			}
		}
		if places != nil {
			break
		}
	}
	return places
}

// findHeader tries each delimiter on each of the first lines, and takes the first
// line that has every column needed, or else the one that comes nearest.
func findHeader(text string, columns []*column) (best grid) {
	bestScore, line, offset := 0, 0, 0
	for row := range strings.Lines(text) {
		if line++; line > headerWithin {
			break
		}
		complete := false
		for _, delimiter := range ",;\t|" {
			header, _ := reader(row, delimiter, true).Read() // a line that is no CSV is no header
			score, missing := 0, false
			for i := range header {
				if header[i] = trim(header[i]); header[i] != "" {
					score++
				}
			}
			for _, c := range columns {
				if locate(header, c.header) != nil {
					score += 1000
				} else if !c.optional {
					missing = true
				}
			}
			if score > bestScore {
				best, bestScore = grid{delimiter: delimiter, header: header, line: line, offset: offset}, score
				complete = !missing && score >= 1000
			}
		}
		if complete {
			break
		}
		offset += len(row)
	}
	return best
}

// split gives each column its cells.
func (f *File) split(text string, columns []*column) (grid, error) {
	g := findHeader(text, columns)
	if g.header == nil {
		return g, fmt.Errorf("%s is empty: it needs a header and rows", f.Name)
	}
	for _, c := range columns {
		switch places := locate(g.header, c.header); {
		case len(places) == 1:
			c.index = places[0]
		case len(places) > 1:
			return g, fmt.Errorf("%s, line %d: columns %d and %d are both headed %q", f.Name, g.line, places[0]+1, places[1]+1, c.header)
		case c.optional:
			c.index = -1
		default:
			named := slices.DeleteFunc(slices.Clone(g.header), func(h string) bool { return h == "" })
			return g, fmt.Errorf("%s, line %d: %w", f.Name, g.line, spell.Unknown("column", c.header, named))
		}
	}
	// A quote inside a name is common. One that never closes would swallow rows,
	// so it is only the first that makes the reader lenient.
	err := f.readRows(&g, text[g.offset:], columns, false)
	if errors.Is(err, csv.ErrBareQuote) {
		err = f.readRows(&g, text[g.offset:], columns, true)
	}
	return g, err
}

func (f *File) readRows(g *grid, text string, columns []*column, lazy bool) error {
	g.rows = 0
	for _, c := range columns {
		c.cells = nil
	}
	r := reader(text, g.delimiter, lazy)
	for {
		record, err := r.Read()
		if err == io.EOF {
			return nil
		} else if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return fmt.Errorf("%s, line %d: %w", f.Name, g.line-1+bad.StartLine, bad.Err)
		}
		line, _ := r.FieldPos(0)
		line += g.line - 1
		filled := 0 // the width without trailing empty cells
		for i := range record {
			if lazy && strings.Contains(record[i], "\n") {
				return fmt.Errorf("%s, line %d: a quote is not closed on its line", f.Name, line)
			}
			if record[i] = trim(record[i]); record[i] != "" {
				filled = i + 1
			}
		}
		if filled == 0 || slices.Equal(record, g.header) || filled == 1 && len(g.header) > 1 && strings.HasPrefix(record[0], "#") {
			continue
		}
		if filled > len(g.header) {
			return fmt.Errorf("%s, line %d: %d cells under %d headers: put quotes round a cell that holds %q", f.Name, line, filled, len(g.header), g.delimiter)
		}
		for _, c := range columns {
			at := cell{row: g.rows, line: line}
			if c.index >= 0 && c.index < len(record) {
				at.text = record[c.index]
			}
			if at.text != "" || !c.optional {
				c.cells = append(c.cells, at)
			}
		}
		g.rows++
	}
}
