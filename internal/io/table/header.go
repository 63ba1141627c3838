package table

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// grid is the layout of a file.
type grid struct {
	delimiter rune
	header    []string
	// line and offset are where the header begins.
	line, offset int
	// In a workbook it ends on lastLine, and places has the column of each of its cells.
	lastLine int
	places   []int
	// score is how like a header it is, and complete means that it has every column needed.
	score    int
	complete bool
}

func reader(in io.Reader, delimiter rune, lazy bool) *csv.Reader {
	r := csv.NewReader(in)
	r.Comma = delimiter
	r.FieldsPerRecord = -1
	r.LazyQuotes = lazy
	r.TrimLeadingSpace = delimiter != '\t'
	return r
}

// firstRecord reads the first record of a text. A quoted cell may go on over so many more lines.
// If that gives no valid record, it reads only the first line, leniently.
func firstRecord(text string, delimiter rune, lines int) []string {
	end := 0
	for line := range strings.Lines(text) {
		end += len(line)
		if lines == 0 || strings.Count(text[:end], `"`)%2 == 0 {
			break
		}
		lines--
	}
	record, err := reader(strings.NewReader(text[:end]), delimiter, false).Read()
	if err != nil {
		line, _, _ := strings.Cut(text, "\n")
		record, _ = reader(strings.NewReader(line), delimiter, true).Read() // a line that is no CSV has no cells
	}
	for i := range record {
		record[i] = trim(record[i])
	}
	return record
}

func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' })
}

// locate lists the columns that are headed by a name. It prefers the exact spelling. Failing that it ignores
// case, spaces and punctuation, and failing that, it tries each title as shorten gives it, if that is not nil.
func locate(header []string, name string, shorten func(string) string) (places []int) {
	folded := spell.Fold(name)
	for _, same := range []func(string) bool{
		func(h string) bool { return h == name },
		func(h string) bool { return folded != "" && spell.Fold(h) == folded },
		func(h string) bool { return folded != "" && shorten != nil && spell.Fold(shorten(h)) == folded },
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

// find returns the places that could be a column's, and that of its time of day or -1.
func (f *File) find(c *column, header []string) (places []int, clock int) {
	var shorten func(string) string
	if c.holdsTimes() && !f.old().ignoresHeaderUnits {
		shorten = func(h string) string {
			name, _ := headerUnit(h)
			return name
		}
	}
	places = locate(header, c.header, shorten)
	if places == nil && c.otherwise != "" {
		places = locate(header, c.otherwise, shorten)
	}
	day, hour, joined := strings.Cut(c.header, "+")
	if places == nil && joined && c.holdsTimes() {
		if clocks := locate(header, hour, shorten); len(clocks) == 1 {
			return locate(header, day, shorten), clocks[0]
		}
	}
	return places, -1
}

// findHeader tries each delimiter on each of the first lines, and takes the first
// line that has every column needed, or else the one that comes nearest.
func (f *File) findHeader(text string, columns []*column) (best grid) {
	line, offset := 0, 0
	for row := range strings.Lines(text) {
		line++
		if line > f.old().headerWithin() {
			break
		}
		var here grid
		for _, delimiter := range ",;\t|" {
			if g := f.judge(firstRecord(text[offset:], delimiter, 10), columns); g.score > here.score {
				here = g
				here.delimiter = delimiter
				here.line = line
				here.offset = offset
			}
		}
		// A comment may name the columns too. It is the header only if no other line is.
		commented := strings.HasPrefix(row, "#")
		isHeader := here.complete && (!best.complete || !commented)
		isNearer := !best.complete && here.score > best.score
		if isHeader || isNearer {
			best = here
		}
		if here.complete && !commented {
			break
		}
		offset += len(row)
	}
	return best
}

// columnScore is what each wanted column adds to a line's score. Any other title adds 1, so those only break ties.
const columnScore = 1000

// judge says how well a line would serve as the header.
func (f *File) judge(header []string, columns []*column) grid {
	g := grid{header: header, complete: true}
	found := 0
	for _, c := range columns {
		if places, _ := f.find(c, header); places != nil {
			found++
		} else if c.needed {
			g.complete = false
		}
	}
	g.score = columnScore * found
	g.complete = g.complete && found > 0
	for _, h := range header {
		// With no column to go by, a header is what has words in it.
		if h == "" {
			continue
		}
		isWord := !unicode.IsDigit(rune(h[0])) || f.old().takesNumbersForHeaders
		if isWord || found > 0 {
			g.score++
		}
	}
	if g.score == 0 && strings.Join(header, "") != "" {
		g.score = 1
	}
	return g
}

// assign gives each column its place under the header.
func (f *File) assign(g grid, columns []*column) error {
	if g.header == nil {
		return fmt.Errorf("%s is empty: it needs a header and rows", f.Name)
	}
	named := slices.DeleteFunc(slices.Clone(g.header), func(h string) bool { return h == "" })
	for _, c := range columns {
		places, clock := f.find(c, g.header)
		c.index = -1
		c.clock = clock
		c.units = -1
		switch {
		case len(places) == 1:
			c.index = places[0]
			c.title = g.header[c.index]
		case len(places) > 1:
			return fmt.Errorf("%s: columns %s and %s are both headed %s",
				f.Place(g.line), f.columnName(places[0]), f.columnName(places[1]), spell.Quote(c.header))
		case !c.needed:
		case c.holdsTimes() && locate(named, "date", nil) != nil && locate(named, "time", nil) != nil:
			return fmt.Errorf("%s: %w; to join two columns, name them as date+time",
				f.Place(g.line), spell.Unknown("column", c.header, named))
		default:
			return fmt.Errorf("%s: %w", f.Place(g.line), spell.Unknown("column", c.header, named))
		}
	}
	if !g.complete {
		f.Warn(fmt.Sprintf("%s: the table has none of the columns, so every field is empty: %v",
			f.Place(g.line), spell.Unknown("column", columns[0].header, named)))
	}
	for _, c := range columns {
		if c.index >= 0 && c.holdsTimes() {
			if err := f.findUnits(g, c, columns); err != nil {
				return err
			}
		}
	}
	for header := range f.Hints.units {
		isMeant := func(c *column) bool { return c.holdsTimes() && c.isNamed(header) }
		if header != "" && !slices.ContainsFunc(columns, isMeant) {
			return fmt.Errorf("%s: the hint unit.%s names no column of times", f.Name, spell.Clip(header))
		}
	}
	return nil
}

func (c *column) holdsTimes() bool {
	return c.field.Type == params.DateType || params.IsTime(c.field.Type)
}

func (c *column) isNamed(folded string) bool {
	short, _ := headerUnit(c.title)
	return folded == spell.Fold(c.header) || folded == spell.Fold(c.title) || folded == spell.Fold(short)
}
