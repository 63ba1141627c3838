// Package table reads delimited text and workbooks, as people and their tools save them,
// into typed rows.
//
// The invariant: nothing is guessed in silence. What could be read in two ways draws a message
// with the hint that settles it: a warning if release 1 read it, and otherwise an error.
package table

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/spell"
)

// File is a table and what is known about it.
type File struct {
	Name  string
	Data  []byte
	Hints Hints
	// Columns gives the headers of those fields that do not use their own name.
	Columns map[string]string
	// Zero, if it is set, is what dates count from.
	Zero time.Time
	// Release1 keeps the readings that have been corrected since, for a run that began with them.
	Release1 bool
	// Warn is told of what was assumed.
	Warn func(string)

	// sheet is empty unless the file is a workbook.
	sheet string
}

// column is one field of the row type, and its cells.
type column struct {
	field reflect.StructField
	// header is the one asked for, otherwise is a second choice, and title is the file's.
	header, otherwise, title string
	// coded means that the header is the model's own choice, and not its user's.
	optional, coded bool
	unit            string
	// index is the column's place in the file, and clock that of its time of day. Either may be -1.
	index, clock int
	cells        []cell
	// instants is nil unless the cells are dates. zoned means that they have offsets of their own.
	instants []time.Time
	zoned    bool
	warned   []string
}

type cell struct {
	text      string
	row, line int
	// nextDay marks the end of a window that runs past midnight.
	nextDay bool
}

// Read returns a slice of rows of the given struct type.
func (f *File) Read(row reflect.Type) (reflect.Value, error) {
	columns, err := f.columns(row)
	if err != nil {
		return reflect.Value{}, err
	}
	n := 0
	g, err := f.split(columns, func(lines int) {
		n = 0
		for _, c := range columns {
			if c.cells = nil; !c.optional {
				c.cells = make([]cell, 0, min(lines, 1<<20))
			}
		}
	}, func(r Row) {
		for _, c := range columns {
			f.take(c, r, n)
		}
		n++
	})
	if err != nil {
		return reflect.Value{}, err
	}
	rows := reflect.MakeSlice(reflect.SliceOf(row), n, n)
	marks := f.findMarks(columns, g.delimiter)
	zero, err := f.readTimes(columns, marks)
	if err != nil {
		return reflect.Value{}, err
	}
	var first *cellError
	for _, c := range columns {
		if err := f.fill(rows, c, marks, zero); err != nil && (first == nil || err.line < first.line) {
			first = err
		}
	}
	if first != nil {
		return reflect.Value{}, first
	}
	return rows, nil
}

// Cells returns the header and the rows, as text, of a table that has the given column.
func (f *File) Cells(name string) (header Row, rows []Row, err error) {
	key := &column{header: name, field: reflect.StructField{Type: reflect.TypeFor[string]()}}
	g, err := f.split([]*column{key}, func(int) { rows = nil }, func(r Row) { rows = append(rows, Row{r.Line, slices.Clone(r.Cells)}) })
	return Row{g.line, g.header}, rows, err
}

func (f *File) split(columns []*column, begin func(lines int), take func(Row)) (grid, error) {
	text, err := f.decode(columns)
	if err != nil {
		return grid{}, err
	} else if f.Hints.sheet != "" && f.sheet == "" {
		return grid{}, fmt.Errorf("%s is no workbook, so it has no sheet %s", f.Name, spell.Quote(f.Hints.sheet))
	}
	g := f.findHeader(text, columns)
	if err := f.assign(g, columns); err != nil {
		return g, err
	}
	return g, f.scan(text, g, columns, begin, take)
}

func (f *File) columns(row reflect.Type) ([]*column, error) {
	if row.Kind() != reflect.Struct {
		return nil, fmt.Errorf("a table's row must be a struct, not a %v", row)
	}
	var columns []*column
	var names []string
	for field := range row.Fields() {
		c, err := columnOf(field)
		switch {
		case !field.IsExported() || c.header == "-" || c.otherwise == "-":
			continue
		case err != nil:
			return nil, fmt.Errorf("field %s of %v: %w", field.Name, row, err)
		case !params.CanParse(field.Type):
			return nil, fmt.Errorf("field %s of %v is a %v, which no cell can hold", field.Name, row, field.Type)
		}
		if given := f.Columns[field.Name]; given != "" {
			c.header, c.otherwise, c.coded = given, "", false
		}
		columns, names = append(columns, c), append(names, field.Name)
	}
	for name := range f.Columns {
		if _, ok := row.FieldByName(name); !ok {
			return nil, spell.Unknown("field", name, names)
		}
	}
	if len(columns) == 0 {
		return nil, fmt.Errorf("%v has no exported field to read into", row)
	}
	return columns, nil
}

// columnOf reads a field's tag. A comma that no option follows is part of the header.
func columnOf(field reflect.StructField) (c *column, err error) {
	c = &column{field: field, coded: true}
	words := strings.Split(field.Tag.Get("column"), ",")
	for ; len(words) > 1; words = words[:len(words)-1] {
		if unit, ok := strings.CutPrefix(words[len(words)-1], "unit="); ok {
			c.unit, err = unitNamed(unit)
		} else if words[len(words)-1] == "optional" {
			c.optional = true
		} else {
			c.otherwise = cmp.Or(words[0], spell.Snake(field.Name))
			break
		}
	}
	c.header = cmp.Or(strings.Join(words, ","), spell.Snake(field.Name))
	return c, err
}

// take gives a column its cell of a row. An optional column has no empty ones.
func (f *File) take(c *column, r Row, row int) {
	if c.index < 0 {
		return
	}
	at := cell{text: r.Cells[c.index], row: row, line: r.Line}
	if c.optional && (at.text == "" || isMissing(at.text) && f.meansNothing(c, at)) {
		return
	}
	if c.clock >= 0 && at.text != "" {
		at.text = joinClock(at.text, r.Cells[c.clock])
	}
	c.cells = append(c.cells, at)
}

// meansNothing decides on a word such as NA, which as text is also Namibia.
func (f *File) meansNothing(c *column, at cell) bool {
	t := c.field.Type
	if t == params.DecimalType && !f.Release1 || params.Parse(reflect.New(t).Elem(), at.text) != nil {
		return true
	}
	if f.Hints.words["na"] == "" {
		f.doubt(c, at, "%s could mean no value, but is read as one: %s", spell.Quote(at.text), f.settle("na=empty", "na=text"))
	}
	return f.Hints.words["na"] == "empty"
}

// fill sets one field of every row.
func (f *File) fill(rows reflect.Value, c *column, marks marks, zero time.Time) *cellError {
	t := c.field.Type
	number, duration := isNumber(t), params.IsTime(t)
	if f.Release1 && c.instants != nil {
		zero = slices.MinFunc(c.instants, time.Time.Compare)
	}
	for i, at := range c.cells {
		v := rows.Index(at.row).FieldByIndex(c.field.Index)
		var err error
		switch {
		case at.text == "":
			err = errEmpty
		case t == params.DateType:
			v.Set(reflect.ValueOf(c.instants[i]))
		case c.instants != nil:
			if v.SetInt(int64(c.instants[i].Sub(zero))); !zero.Add(time.Duration(v.Int())).Equal(c.instants[i]) {
				err = fmt.Errorf("it is more than 292 years from the table's zero, %s", zero.Format(time.DateOnly))
			}
		case duration:
			err = marks.parseDuration(v, c, at)
		case number:
			err = marks.parseNumber(v, c, at)
		default:
			err = params.Parse(v, at.text)
			if doubt := params.Doubt(t, at.text); doubt != "" && err == nil {
				f.doubt(c, at, "%s", doubt)
			}
		}
		if err == nil {
			if err = params.Check(v, c.field.Tag); err != nil && c.instants != nil && duration {
				err = fmt.Errorf("%s counts from %s, and %w", spell.Quote(at.text), zero.Format("2006-01-02 15:04"), err)
			}
		}
		if err != nil {
			return f.blame(c, at, err)
		}
	}
	return nil
}
