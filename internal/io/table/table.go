// Package table reads delimited text and workbooks, as people and their tools save them,
// into typed rows.
//
// Reading has three steps. The header is found, and the rows are split into a list of cells for each wanted
// column. Then each column as a whole decides what its cells mean: the decimal mark, the unit, the order
// of day and month. Last, the cells are parsed into the fields of the rows.
//
// The invariant: nothing is guessed in silence. A cell that could be read in two ways draws a message. That
// names the hint, such as "?decimal=comma" after the file's name, with which the user can say what is meant.
// The message is a warning if release 1 accepted such a cell, since programs must keep working, and otherwise an error.
package table

import (
	"bytes"
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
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
	// These say that the run was begun by that release, or an earlier one. See old_releases.go.
	Release1, Release2, Release3 bool
	// SkipsTotals is for a table in which no row can be named Total.
	SkipsTotals bool
	// Saw, if it is set, is told of each cell that is read into a field.
	Saw func(row, field, line int, text string)
	// Warn is told of what was assumed.
	Warn func(string)

	// sheet is empty unless the file is a workbook.
	sheet    string
	from1904 bool
	// fault is the first cell that holds no value of any type.
	fault error
	// isTimetable means that the rules of timetable.go apply.
	isTimetable bool
	// keeping, if it is set, takes each cell as it was read.
	keeping *kept
	// titles are the headers, and in a workbook, places their columns.
	titles []string
	places []int
}

// column is one field of the row type, and its cells.
type column struct {
	field reflect.StructField
	// header is the one that the model asks for, and otherwise one to try if the file lacks that.
	// title is the header as the file spells it.
	header, otherwise, title string
	// coded means that the header is the model's own choice, and not its user's.
	optional, coded bool
	// A pointer's cells are optional, but unless its tag says so too, its column is needed.
	pointer, needed bool
	unit            string
	// index is the column's place in the file, and clock that of its time of day. Either may be -1.
	index, clock int
	// units is the place of the column that has each cell's unit, or -1. unitsNamed means that a tag or
	// a hint chose that column, and unitsRead that the model also reads it into a field.
	units                 int
	unitsNamed, unitsRead bool
	cells                 []cell
	// instants is nil unless the cells are dates. zoned means that they have offsets of their own.
	instants []time.Time
	zoned    bool
	warned   []string
}

type cell struct {
	text      string
	row, line int
	// unit is the cell's own.
	unit string
	// later counts the days by which a time of day, or the end of a window, is past midnight.
	later int32
	kind  kind
	// whole means that its format shows no fraction.
	whole bool
}

// Read returns a slice of rows of the given struct type.
func (f *File) Read(row reflect.Type) (reflect.Value, error) {
	columns, err := f.columns(row)
	if err != nil {
		return reflect.Value{}, err
	}
	f.isTimetable = slices.ContainsFunc(columns, (*column).isTimetabled)
	n := 0
	isFirst := true
	g, err := f.split(columns, func(lines int) {
		n = 0
		isFirst = true
		f.fault = nil
		for _, c := range columns {
			c.cells = nil
			if !c.optional {
				c.cells = make([]cell, 0, min(lines, 1<<20))
			}
		}
	}, func(r Row) {
		mayBeUnits := isFirst && !f.old().takesUnitsForRow
		isFirst = false
		if mayBeUnits && f.skipUnits(r, columns) {
			return
		}
		for _, c := range columns {
			f.take(c, r, n)
		}
		n++
	})
	if err != nil {
		return reflect.Value{}, err
	}
	if f.fault != nil {
		return reflect.Value{}, f.fault
	}
	if f.isTimetable {
		err = f.checkTimetable(columns)
	}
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

func (f *File) split(columns []*column, begin func(lines int), take func(Row)) (g grid, err error) {
	var sheet *content
	var text string
	data, err := gunzip(f.Data)
	if err == nil && bytes.HasPrefix(data, []byte(zipMark)) {
		sheet, err = f.openWorkbook(data, columns)
		if err == nil {
			g = f.findSheetHeader(sheet, columns)
		}
	} else if err == nil && f.Hints.sheet != "" {
		return g, fmt.Errorf("%s is no workbook, so it has no sheet %s", f.Name, spell.Quote(f.Hints.sheet))
	} else if err == nil {
		text, err = f.decode(data)
		if err == nil {
			g = f.findHeader(text, columns)
		}
	}
	if err != nil {
		return g, fmt.Errorf("%s: %w", f.Name, err)
	}
	f.titles, f.places = g.header, g.places
	if err := f.assign(g, columns); err != nil || take == nil {
		return g, err
	}
	if sheet == nil {
		return g, f.scan(text, g, columns, begin, take)
	}
	begin(len(sheet.rows))
	g.delimiter = ','
	f.scanSheet(sheet, g, columns, take)
	return g, nil
}

// Title is one of a table's headers. Its Name leaves out any unit.
type Title struct{ Text, Name, Place string }

// Titles lists the headers of a table that has the given column.
func (f File) Titles(name string) (all []Title, err error) {
	f.Warn = func(string) {} // reading it will say
	g, err := f.split([]*column{{
		header: name,
		needed: true,
		field:  reflect.StructField{Type: reflect.TypeFor[string]()},
	}}, nil, nil)
	for i, text := range g.header {
		short, _ := headerUnit(text)
		if text != "" {
			all = append(all, Title{text, short, f.Cell(g.line, f.place(i))})
		}
	}
	return all, err
}

// IsQuantity reports whether a cell for the type is read by the table's decimal mark and units.
func IsQuantity(t reflect.Type) bool { return isNumber(t) || params.IsTime(t) }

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
		case !params.CanParse(c.field.Type):
			return nil, fmt.Errorf("field %s of %v is a %v, which no cell can hold", field.Name, row, field.Type)
		}
		if given := f.Columns[field.Name]; given != "" {
			c.header = given
			c.otherwise = ""
			c.coded = false
		}
		columns = append(columns, c)
		names = append(names, field.Name)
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
	c.needed = !c.optional
	c.pointer = field.Type.Kind() == reflect.Pointer
	if c.pointer {
		c.field.Type = field.Type.Elem()
		c.optional = true
	}
	return c, err
}

func (f *File) take(c *column, r Row, row int) {
	if c.index < 0 {
		return
	}
	v := r.at(c.index)
	at := cell{text: v.text, row: row, line: r.Line, kind: v.kind}
	if c.optional && at.text == "" {
		return
	}
	if c.optional && isMissing(at.text) && !f.isTimetable {
		isErrorValue := v.kind == isError && !f.old().takesErrorsForText
		if isErrorValue || f.meansNothing(c, at) {
			return
		}
		f.warnOfMissingWord(c, at)
	}
	f.checkValue(c, c.index, r)
	if v.kind == isPlaceholder || f.sheet != "" && f.old().takesForNumber(v.text) {
		at.kind = isNumeric
	}
	if v.format != nil && at.kind == isNumeric && !f.old().ignoresUnitsBeside {
		at.unit = v.format.unit
		at.whole = v.format.whole
	}
	if c.units >= 0 {
		f.checkValue(c, c.units, r)
		at.unit = strings.TrimSuffix(cmp.Or(r.Cells[c.units], at.unit), ".")
	}
	if c.clock >= 0 && at.text != "" {
		f.checkValue(c, c.clock, r)
		at.text, at.later = joinClock(at.text, r.at(c.clock))
	}
	c.cells = append(c.cells, at)
}

// checkValue notes a cell that a spreadsheet could not work out, or has not.
func (f *File) checkValue(c *column, index int, r Row) {
	v, why := r.at(index), ""
	switch {
	case f.old().takesErrorsForText:
	case v.kind == isError || v.kind == isText && isErrorValue(v.text):
		why = fmt.Sprintf("it holds the error %s: mend its formula, or type a value", spell.Clip(v.text))
	case v.kind == isUncalculated:
		why = "its formula has no saved value: open the workbook in a spreadsheet, and save it"
	case v.kind == isPlaceholder:
		f.doubt(c, cell{line: r.Line},
			"its formula is read as 0, but the workbook was never calculated: open it in a spreadsheet, and save it")
	}
	if why != "" && f.fault == nil {
		f.fault = fmt.Errorf("%s (%s): %s", f.Cell(r.Line, f.place(index)), spell.Clip(f.titles[index]), why)
	}
}

// meansNothing reports whether a word such as NA stands for an empty cell. In a column of text it may be
// Namibia, so there it does only if a hint says so.
func (f *File) meansNothing(c *column, at cell) bool {
	t := c.field.Type
	if t == params.DecimalType && !f.old().parsesDecimalsAsGo {
		return true
	}
	isValue := params.Parse(reflect.New(t).Elem(), at.text) == nil
	return !isValue || f.Hints.words["na"] == "empty"
}

func (f *File) warnOfMissingWord(c *column, at cell) {
	if f.Hints.words["na"] == "" {
		f.doubt(c, at, "%s could mean no value, but is read as one: %s", spell.Quote(at.text), f.howToHint("na=empty", "na=text"))
	}
}

// fill sets one field of every row.
func (f *File) fill(rows reflect.Value, c *column, marks marks, zero time.Time) *cellError {
	t := c.field.Type
	number := isNumber(t)
	duration := params.IsTime(t)
	zero = f.old().zeroOf(c, zero)
	texts := spellings{}
	for i, at := range c.cells {
		v := rows.Index(at.row).FieldByIndex(c.field.Index)
		if c.pointer {
			v.Set(reflect.New(t))
			v = v.Elem()
		}
		if f.Saw != nil {
			f.Saw(at.row, c.field.Index[0], at.line, at.text)
		}
		var err error
		switch {
		case at.text == "":
			err = errEmpty
		case t == params.DateType:
			v.Set(reflect.ValueOf(c.instants[i]))
		case c.instants != nil:
			v.SetInt(int64(c.instants[i].Sub(zero)))
			if !zero.Add(time.Duration(v.Int())).Equal(c.instants[i]) {
				err = fmt.Errorf("it is more than 292 years from the table's zero, %s", zero.Format(time.DateOnly))
			}
		case duration:
			err = marks.parseDuration(v, c, at)
		case number:
			err = marks.parseNumber(v, c, at)
		default:
			err = params.Parse(v, texts.of(at.text))
			if doubt := params.Doubt(t, at.text); doubt != "" && err == nil {
				f.doubt(c, at, "%s", doubt)
			}
		}
		if err == nil {
			err = params.Check(v, c.field.Tag)
			if err != nil && c.instants != nil && duration {
				err = fmt.Errorf("%s counts from %s, and %w", spell.Quote(at.text), zero.Format("2006-01-02 15:04"), err)
			}
		}
		if err != nil {
			return f.blame(c, at, err)
		}
		if f.keeping != nil {
			f.keeping.add(f, c.field, at, v)
		}
	}
	return nil
}

// spellings gives the cells of a column that have the same text the same string. A model often
// looks up such a name at every step, and a few shared strings stay in the cache.
type spellings map[string]string

// mostSpellings bounds the work that is spent on a column in which every text is different.
const mostSpellings = 1 << 14

func (s spellings) of(text string) string {
	shared, known := s[text]
	if known {
		return shared
	}
	if len(s) < mostSpellings {
		text = strings.Clone(text)
		s[text] = text
	}
	return text
}
