// Package table reads delimited text, as people and spreadsheets save it, into
// typed rows. What a file marks or shows is detected. What could be read in two
// ways is refused, with the hint that settles it.
package table

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strings"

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
	// Warn is told of what was assumed.
	Warn func(string)
}

// column is one field of the row type, and its cells.
type column struct {
	field    reflect.StructField
	header   string
	optional bool
	index    int // in the file, or -1
	cells    []cell
}

type cell struct {
	text      string
	row, line int
}

// Read returns a slice of rows of the given struct type.
func (f *File) Read(row reflect.Type) (reflect.Value, error) {
	columns, err := f.columns(row)
	if err != nil {
		return reflect.Value{}, err
	}
	text, err := f.decode()
	if err != nil {
		return reflect.Value{}, err
	}
	g, err := f.split(text, columns)
	if err != nil {
		return reflect.Value{}, err
	}
	rows := reflect.MakeSlice(reflect.SliceOf(row), g.rows, g.rows)
	marks := f.findMarks(columns, g.delimiter)
	var first *cellError
	for _, c := range columns {
		if err := f.fill(rows, c, marks); err != nil && (first == nil || err.line < first.line) {
			first = err
		}
	}
	if first != nil {
		return reflect.Value{}, first
	}
	return rows, nil
}

func (f *File) columns(row reflect.Type) ([]*column, error) {
	if row.Kind() != reflect.Struct {
		return nil, fmt.Errorf("a table's row must be a struct, not a %v", row)
	}
	var columns []*column
	var names []string
	for field := range row.Fields() {
		header, option, _ := strings.Cut(field.Tag.Get("column"), ",")
		if !field.IsExported() || header == "-" {
			continue
		}
		if !params.CanParse(field.Type) {
			return nil, fmt.Errorf("field %s of %v is a %v, which no cell can hold", field.Name, row, field.Type)
		}
		header = cmp.Or(f.Columns[field.Name], header, spell.Snake(field.Name))
		columns, names = append(columns, &column{field: field, header: header, optional: option == "optional"}), append(names, field.Name)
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

var errEmpty = errors.New("the cell is empty")

type cellError struct {
	line int
	error
}

func (f *File) blame(c *column, at cell, err error) *cellError {
	return &cellError{at.line, fmt.Errorf("%s, line %d, column %d (%s): %w", f.Name, at.line, c.index+1, c.header, err)}
}

// fill sets one field of every row.
func (f *File) fill(rows reflect.Value, c *column, marks marks) *cellError {
	parse, err := f.parser(c, marks)
	if err != nil {
		return err
	}
	for _, at := range c.cells {
		v := rows.Index(at.row).FieldByIndex(c.field.Index)
		var err error
		if at.text == "" {
			err = errEmpty
		} else if err = parse(v, at); err == nil {
			err = params.Check(v, c.field.Tag)
		}
		if err != nil {
			return f.blame(c, at, err)
		}
	}
	return nil
}

// parser chooses how a column is read, which may depend on all of its cells.
func (f *File) parser(c *column, marks marks) (func(reflect.Value, cell) error, *cellError) {
	switch t := c.field.Type; {
	case t == dateType || isTime(t) && holdsDates(c):
		return f.dateParser(c)
	case isTime(t):
		if err := f.spotSerialDates(c); err != nil {
			return nil, err
		}
		return func(v reflect.Value, at cell) error { return marks.parseDuration(v, at.text) }, nil
	case isNumber(t):
		return func(v reflect.Value, at cell) error { return marks.parseNumber(v, at.text) }, nil
	case t.Kind() == reflect.Bool:
		return func(v reflect.Value, at cell) error {
			text := strings.ToLower(at.text)
			return params.Parse(v, cmp.Or(map[string]string{"yes": "true", "y": "true", "no": "false", "n": "false"}[text], text))
		}, nil
	}
	return func(v reflect.Value, at cell) error { return params.Parse(v, at.text) }, nil
}
