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

// remarks are the headers of columns that are for people only.
var remarks = strings.Fields("note notes remark remarks comment comments description")

// maxScenarioColumns is far more than a model has parameters.
const maxScenarioColumns = 1000

// ReadScenarios reads a table with the column scenario, and one for each parameter that
// differs. An empty cell leaves its parameter as it is.
func ReadScenarios(path string, known *params.Set) (f Factor, err error) {
	f.Name = "scenario"
	file := table.File{Warn: func(text string) {
		f.Doubts = append(f.Doubts, text)
	}, SkipsTotals: true, Columns: map[string]string{}}
	file.Name, file.Hints, err = table.SplitHints(path)
	if err != nil {
		return f, err
	}
	file.Data, err = safefile.Read(file.Name, safefile.MaxInput)
	if err != nil {
		return f, err
	}
	titles, err := file.Titles(f.Name)
	if err != nil {
		return f, err
	}
	if len(titles) > maxScenarioColumns {
		return f, fmt.Errorf("%s has %d columns, and a table of scenarios can have %d",
			file.Name, len(titles), maxScenarioColumns)
	}
	// The table is read into a struct with a field for each column.
	fields := []reflect.StructField{{Name: "Scenario", Type: reflect.TypeFor[string]()}}
	columns := []scenarioColumn{{}}
	for _, title := range titles {
		c := scenarioColumn{Title: title}
		t := reflect.TypeFor[string]()
		p, err := known.Find(title.Text)
		short, missing := known.Find(title.Name)
		if err != nil && missing == nil && params.IsTime(short.Type()) {
			p, err = short, nil
		}
		folded := spell.Fold(title.Text)
		switch {
		case folded == f.Name || err != nil && slices.Contains(remarks, folded):
			continue
		case err != nil:
			c.unknown = err
		case slices.ContainsFunc(columns, func(other scenarioColumn) bool { return other.param == p.Name }):
			return f, fmt.Errorf("%s: the column %s comes twice", title.Place, spell.Quote(title.Text))
		case table.IsQuantity(p.Type()):
			c.param, t = p.Name, p.Type()
		default:
			c.param = p.Name
		}
		name := fmt.Sprint("F", len(fields))
		fields = append(fields, reflect.StructField{Name: name, Type: reflect.PointerTo(t)})
		columns = append(columns, c)
		file.Columns[name] = title.Text
	}
	type at struct{ row, field int }
	written := map[at]string{}
	lines := map[int]int{}
	file.Saw = func(row, field, line int, text string) { written[at{row, field}], lines[row] = text, line }
	rows, err := file.Read(reflect.StructOf(fields))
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
		named[name], f.Values, f.Sets = true, append(f.Values, name), append(f.Sets, set)
	}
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

type scenarioColumn struct {
	table.Title
	// param is empty if the column is unknown.
	param    string
	unknown  error
	hasProse bool
}

// isProse tells a remark from a setting under a misspelt header.
func isProse(text string) bool {
	_, err := sim.ParseDist(text)
	return err != nil && len(strings.Fields(text)) > 1 && !strings.ContainsAny(text, `/\`)
}

// asWritten keeps a cell's own text if --set would read the same from it.
func asWritten(v reflect.Value, text string) string {
	same := reflect.New(v.Type()).Elem()
	if params.Parse(same, text) == nil && params.Format(same) == params.Format(v) {
		return text
	}
	return params.Format(v)
}
