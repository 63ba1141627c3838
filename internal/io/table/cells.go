package table

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// This file reads a sheet's XML into the cells that hold something.

type kind uint8

const (
	isText kind = iota
	isNumeric
	isDate
	isClock
	isError
	// isUncalculated is a formula with no saved value, and isPlaceholder one whose 0 was never worked out.
	isUncalculated
	isPlaceholder
)

// value is a cell of a sheet, or as text, of any table. Columns count from 0.
type value struct {
	text   string
	column int32
	kind   kind
	format *format
}

type sheetRow struct {
	line   int
	values []value
}

// area is a range of merged cells, ends included.
type area struct{ top, left, bottom, right int }

// content is what a sheet holds.
type content struct {
	rows   []sheetRow
	merged []area
}

// These are a sheet's limits: the format's own, and ours.
const maxRows, maxColumns, maxCells = 1 << 20, 1 << 14, 10_000_000

// read returns a sheet's first rows that hold anything.
func (b *book) read(s sheet, most int) (*content, error) {
	c, err := b.readFiltered(s, most, true)
	if err == errUnnamed {
		return b.readFiltered(s, most, false)
	}
	return c, err
}

func (b *book) readFiltered(s sheet, most int, filters bool) (*content, error) {
	part := b.open(s.Part)
	if part == nil {
		return nil, errWorkbook
	}
	filter := &blankFilter{in: bufio.NewReaderSize(part, 64<<10)}
	if filters {
		part = filter
	}
	r := sheetReader{book: b, most: most, filter: filter, column: -1}
	d := b.tokensOf(decoder(part))
	for {
		token, err := d.Token()
		switch t := token.(type) {
		case xml.StartElement:
			err = r.open(t)
		case xml.CharData:
			if r.collects {
				r.text = append(r.text, t...)
			}
		case xml.EndElement:
			err = r.close(t.Name.Local)
		}
		switch {
		case err == io.EOF && r.began:
			return &r.content, nil
		case err == errTooLarge || err == errUnnamed:
			return nil, err
		case err != nil && r.line > 0:
			return nil, fmt.Errorf("sheet %s, after row %d: %w", spell.Quote(s.Name), r.line-1, errWorkbook)
		case err != nil:
			return nil, errWorkbook
		}
	}
}

type sheetReader struct {
	*book
	content
	filter                   *blankFilter
	most, line, column       int
	cells, size              int
	began, collects, reading bool
	values                   []value

	// These are of the cell in hand. reading is for a guide to pronunciation, which is no part of it.
	typ     string
	style   int
	formula bool
	text    []byte
	// from is the element that the text is from, "v" or "t".
	from string
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name && a.Name.Space == "" {
			return a.Value
		}
	}
	return ""
}

// errUnnamed means that a row or a cell counts on from one that was filtered out.
var errUnnamed = errors.New("unnamed")

func (r *sheetReader) open(e xml.StartElement) error {
	r.began = true
	switch e.Name.Local {
	case "row", "c":
		name := attribute(e, "r")
		if name == "" && r.filter.dropped {
			return errUnnamed
		}
		if e.Name.Local == "c" {
			return r.openCell(e, name)
		}
		line := r.line + 1
		if name != "" {
			line, _ = strconv.Atoi(name) // 0 is refused
		}
		if line < max(r.line, 1) || line > maxRows {
			return errWorkbook
		}
		if line == r.line { // some programs write a row in parts
			return nil
		}
		r.line = line
		r.column = -1
		if len(r.rows) == r.most {
			return io.EOF
		}
	case "f":
		r.formula = true
	case "v", "t":
		r.openText(e.Name.Local)
	case "rPh":
		r.reading = true
	case "mergeCell":
		from, to, _ := strings.Cut(attribute(e, "ref"), ":")
		var a area
		a.left, a.top = cellAt(from)
		a.right, a.bottom = cellAt(cmp.Or(to, from))
		if a.left < 0 || a.top < 1 || a.right < a.left || a.bottom < a.top {
			return errWorkbook
		}
		r.merged = append(r.merged, a)
	}
	return nil
}

// openText begins a value, or a piece of inline text. If a cell has both, its type says which counts.
func (r *sheetReader) openText(element string) {
	r.collects = !r.reading
	if r.reading || r.old.misreadsMarkup {
		return
	}
	hasOther := r.from != element && len(r.text) > 0
	counts := (element == "t") == (r.typ == "inlineStr")
	if hasOther && !counts {
		r.collects = false
		return
	}
	if hasOther {
		r.text = r.text[:0]
	}
	r.from = element
}

func (r *sheetReader) openCell(e xml.StartElement, name string) error {
	column, line := cellAt(name)
	if name == "" {
		column = r.column + 1
		line = r.line
	}
	if r.line == 0 || line != r.line || column < 0 || column >= maxColumns {
		return errWorkbook
	}
	r.typ = attribute(e, "t")
	r.column = column
	r.formula = false
	r.text = r.text[:0]
	r.style, _ = strconv.Atoi(attribute(e, "s")) // 0 is the plain one
	return nil
}

func (r *sheetReader) close(name string) error {
	switch name {
	case "v", "t":
		r.collects = false
	case "rPh":
		r.reading = false
	case "c":
		v, err := r.value(r.typ, r.style, r.formula, string(r.text))
		v.column = int32(r.column)
		if v.text != "" {
			r.values = append(r.values, v)
			r.cells++
			r.size += len(r.text)
		}
		if r.cells > maxCells || r.size > maxText {
			return errTooLarge
		}
		return err
	case "row":
		return r.closeRow()
	}
	return nil
}

// closeRow adds the cells to those that the row has already. No two may be in one column.
func (r *sheetReader) closeRow() error {
	if len(r.values) == 0 {
		return nil
	}
	if len(r.rows) == 0 || r.rows[len(r.rows)-1].line < r.line {
		r.rows = append(r.rows, sheetRow{line: r.line})
	}
	row := &r.rows[len(r.rows)-1]
	row.values = append(row.values, r.values...)
	r.values = r.values[:0]
	slices.SortStableFunc(row.values, func(a, b value) int { return int(a.column - b.column) })
	row.values = slices.Compact(row.values)
	for i := 1; i < len(row.values); i++ {
		if row.values[i].column == row.values[i-1].column {
			return errWorkbook
		}
	}
	return nil
}

// cellAt gives 27 and 7 for AB7.
func cellAt(name string) (column, line int) {
	digits := strings.TrimLeftFunc(name, unicode.IsLetter)
	for _, letter := range strings.ToUpper(name[:len(name)-len(digits)]) {
		column = min(26*column+int(letter-'A')+1, maxColumns+1)
	}
	line, _ = strconv.Atoi(digits) // 0 is no row
	return column - 1, line
}

func letters(column int) string {
	if column < 0 {
		return ""
	}
	return letters(column/26-1) + string(rune('A'+column%26))
}

// blankFilter takes the rows and cells that have only a format out of a sheet's XML, which is far
// cheaper than parsing them.
type blankFilter struct {
	in *bufio.Reader
	// ready is to be read next, and row is the tag of a row in which nothing has come yet.
	ready, room, row []byte
	dropped          bool
}

func (f *blankFilter) Read(p []byte) (int, error) {
	for len(f.ready) == 0 {
		tag, err := f.in.ReadSlice('>')
		bare := bytes.TrimLeft(tag, " \t\r\n")
		isRow := bytes.HasPrefix(bare, []byte(`<row r="`))
		empty := bytes.HasSuffix(tag, []byte("/>"))
		switch {
		case len(tag) == 0:
			return 0, err
		case empty && (isRow || bytes.HasPrefix(bare, []byte(`<c r="`))) && bytes.Count(bare, []byte("<")) == 1:
			f.dropped = true
		case len(f.row) > 0 && string(bare) == "</row>":
			f.row = f.row[:0]
			f.dropped = true
		case isRow && len(f.row) == 0 && err == nil:
			f.row = append(f.row, tag...)
		default:
			f.room = append(append(f.room[:0], f.row...), tag...)
			f.row = f.row[:0]
			f.ready = f.room
		}
		if err != nil && err != bufio.ErrBufferFull && err != io.EOF {
			return 0, err
		}
	}
	n := copy(p, f.ready)
	f.ready = f.ready[n:]
	return n, nil
}
