package study

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/table"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/sim"
)

// remarkHeaders are the headers of columns that are for people only, and are skipped.
var remarkHeaders = strings.Fields("note notes remark remarks comment comments description")

// nameColumn is the header of the column with the scenarios' names, and the name of the factor that they make.
const nameColumn = "scenario"

// maxScenarioColumns is far more than a model has parameters.
const maxScenarioColumns = 1000

// OpenTable reads the file of a table, whose name may have hints.
func OpenTable(path string, warn func(string)) (file table.File, err error) {
	file.Warn = warn
	file.Name, file.Hints, err = table.SplitHints(path)
	if err == nil {
		file.Data, err = safefile.Read(file.Name, safefile.MaxInput)
	}
	return file, err
}

// ReadScenarios reads a table with the column scenario, and one for each parameter that
// differs. An empty cell leaves its parameter as it is.
func ReadScenarios(path string, known *params.Set) (f Factor, err error) {
	f.Name = nameColumn
	file, err := OpenTable(path, func(text string) { f.Doubts = append(f.Doubts, text) })
	if err != nil {
		return f, err
	}
	file.SkipsTotals = true
	file.Columns = map[string]string{}
	titles, err := file.Titles(f.Name)
	if err != nil {
		return f, err
	}
	if len(titles) > maxScenarioColumns {
		return f, fmt.Errorf("%s has %d columns, and a table of scenarios can have %d",
			file.Name, len(titles), maxScenarioColumns)
	}
	rowType, columns, err := scenarioColumns(&file, titles, known)
	if err != nil {
		return f, err
	}

	// The reader tells us each cell's own text, and each row's line for the messages.
	type at struct{ row, field int }
	written := map[at]string{}
	lines := map[int]int{}
	file.Saw = func(row, field, line int, text string) {
		written[at{row, field}] = text
		lines[row] = line
	}
	rows, err := file.Read(rowType)
	if err != nil {
		return f, err
	}

	named := map[string]bool{}
	for i := range rows.Len() {
		name := rows.Index(i).Field(0).String()
		set := map[string]string{}
		if named[name] {
			return f, fmt.Errorf("%s: each scenario needs a name of its own", file.Place(lines[i]))
		}
		for k := 1; k < len(columns); k++ {
			v := rows.Index(i).Field(k)
			c := &columns[k]
			if !v.IsNil() && c.unknown == nil {
				set[c.param] = asWritten(v.Elem(), written[at{i, k}])
			} else if !v.IsNil() {
				c.hasProse = c.hasProse || isProse(v.Elem().String())
			}
		}
		named[name] = true
		f.Values = append(f.Values, name)
		f.Sets = append(f.Sets, set)
	}

	// A column that names no parameter is taken for remarks if it has prose. Otherwise its header is a mistake.
	for _, c := range columns {
		if c.unknown != nil && !c.hasProse {
			return f, fmt.Errorf("%s: %w", c.Place, c.unknown)
		}
		if c.unknown != nil {
			file.Warn(fmt.Sprintf("%s: the column is taken for remarks, and left out: %v", c.Place, c.unknown))
		}
	}
	if len(f.Values) == 0 {
		return f, fmt.Errorf("%s has no scenarios", file.Name)
	}
	return f, nil
}

// scenarioColumn is one column of a table of scenarios.
type scenarioColumn struct {
	table.Title
	// param is the parameter that the column sets. If its header names none, unknown says so.
	param   string
	unknown error
	// hasProse means that some cell of an unknown column reads like a remark.
	hasProse bool
}

// scenarioColumns matches a table's titles with parameters. It returns a struct type to read the rows into, and the
// column behind each of its fields, and notes the fields' headers in file.Columns. Field 0 is the scenario's name.
// The others are pointers, so that an empty cell is nil.
func scenarioColumns(file *table.File, titles []table.Title, known *params.Set) (reflect.Type, []scenarioColumn, error) {
	fields := []reflect.StructField{{Name: "Scenario", Type: reflect.TypeFor[string]()}}
	columns := []scenarioColumn{{}}
	for _, title := range titles {
		p, err := known.Find(title.Text)
		if err != nil {
			// The header of a time may have a unit after the parameter's name.
			bare, bareErr := known.Find(title.Name)
			if bareErr == nil && params.IsTime(bare.Type()) {
				p, err = bare, nil
			}
		}

		c := scenarioColumn{Title: title}
		t := reflect.TypeFor[string]()
		folded := spell.Fold(title.Text)
		switch {
		case folded == nameColumn || err != nil && slices.Contains(remarkHeaders, folded):
			continue
		case err != nil:
			c.unknown = err
		case slices.ContainsFunc(columns, func(other scenarioColumn) bool { return other.param == p.Name }):
			return nil, nil, fmt.Errorf("%s: the column %s comes twice", title.Place, spell.Quote(title.Text))
		case table.IsQuantity(p.Type()):
			c.param = p.Name
			t = p.Type()
		default:
			c.param = p.Name
		}

		name := fmt.Sprint("F", len(fields))
		fields = append(fields, reflect.StructField{Name: name, Type: reflect.PointerTo(t)})
		columns = append(columns, c)
		file.Columns[name] = title.Text
	}
	return reflect.StructOf(fields), columns, nil
}

// isProse reports whether a cell reads like a remark: several words that are neither a distribution nor a path. That
// tells a column of remarks from one of settings under a misspelt header.
func isProse(text string) bool {
	_, err := sim.ParseDist(text)
	return err != nil && len(strings.Fields(text)) > 1 && !strings.ContainsAny(text, `/\`)
}

// asWritten returns a cell's value as a text for --set. That is the cell's own text, if --set would read the same value
// from it.
func asWritten(v reflect.Value, text string) string {
	same := reflect.New(v.Type()).Elem()
	if params.Parse(same, text) == nil && params.Format(same) == params.Format(v) {
		return text
	}
	return params.Format(v)
}
