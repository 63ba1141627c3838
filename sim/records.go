package sim

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/records"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Records is a table to look at after a run, with a row of type T for each thing of interest, such as each ship. The
// rows are written only if the run is given a folder for them, as by --records. They are no part of its digest.
type Records[T any] struct {
	index int32 // one more than the index, so that the zero Records is none
}

// fixedColumns are the names that are kept for columns which the run itself adds.
var fixedColumns = []string{"scenario", "replication", "time"}

// dateColumn follows those in a model that has a calendar, unless its rows have a field of that name.
const dateColumn = "date"

var tableName = regexp.MustCompile(`^[a-z0-9][a-z0-9_.-]*$`)

// NewRecords returns the table of that name, which is also that of its file. T is a struct, and
// each exported field is a column, named in snake case: a number, a bool, a string, a Time, which
// is written in seconds, or a type with MarshalText.
func NewRecords[T any](w *World, name string) Records[T] {
	world, _ := w.open()
	table := core.Table{Name: name, Row: reflect.TypeFor[T]()}
	i := slices.IndexFunc(world.Tables, func(t core.Table) bool { return t.Name == name })
	if i >= 0 && world.Tables[i].Row == table.Row {
		return Records[T]{int32(i + 1)}
	}
	if i >= 0 || !tableName.MatchString(name) || table.Row.Kind() != reflect.Struct {
		world.Refuse(fmt.Errorf("records %q: they need a struct for their rows, "+
			"and a name of their own in small letters, digits, _ and -", name))
		return Records[T]{}
	}
	for f := range table.Row.Fields() {
		if !f.IsExported() {
			continue
		}
		column := spell.Snake(f.Name)
		_, err := appendCell(nil, reflect.New(f.Type).Elem())
		isTaken := slices.Contains(fixedColumns, column) || slices.Contains(table.Columns, column)
		if err == errNoCell || isTaken {
			world.Refuse(fmt.Errorf("records %q: the field %s must be a number, a bool, a string or have MarshalText, "+
				"and cannot be named Scenario, Replication or Time", name, f.Name))
		}
		table.Columns = append(table.Columns, column)
		table.Fields = append(table.Fields, f.Index[0])
	}
	if len(table.Columns) == 0 {
		world.Refuse(fmt.Errorf("records %q: %v has no exported field", name, table.Row))
	}
	table.Dated = world.Calendar != nil && !slices.Contains(table.Columns, dateColumn)
	if table.Dated {
		table.Columns = slices.Insert(table.Columns, 0, dateColumn)
	}
	world.Tables = append(world.Tables, table)
	return Records[T]{int32(len(world.Tables))}
}

// Add adds a row, stamped with a's time.
func (r Records[T]) Add(a Actor, row T) {
	o := core.Acting(a)
	if r.index == 0 {
		o.Failf("added to Records that build did not declare")
	}
	if o.Host.RecordsDir != "" {
		r.add(o, row)
	}
}

func (r Records[T]) add(o *core.Object, row T) {
	table := &o.Host.World.Tables[r.index-1]
	line := []byte(o.Now.At.Decimal())
	if table.Dated {
		line = o.Host.World.Calendar.Date(o.Now.At).AppendFormat(append(line, ','), time.RFC3339Nano)
	}
	for _, field := range table.Fields {
		var err error
		line, err = appendCell(append(line, ','), reflect.ValueOf(&row).Elem().Field(field))
		if err != nil {
			o.Failf("records %q, column %s: %v", table.Name, spell.Snake(table.Row.Field(field).Name), err)
		}
	}
	o.AddRow(r.index-1, append(line, '\n'))
}

var errNoCell = errors.New("it has no form as text")

// appendCell appends a field's value as a cell of CSV. Forever is an empty cell.
func appendCell(b []byte, v reflect.Value) ([]byte, error) {
	switch x := v.Addr().Interface().(type) {
	case *Time:
		if *x == Forever {
			return b, nil
		}
		return append(b, vtime.Time(*x).Decimal()...), nil
	case encoding.TextMarshaler:
		text, err := x.MarshalText()
		return records.AppendCell(b, string(text)), err
	}
	switch {
	case v.CanInt():
		return strconv.AppendInt(b, v.Int(), 10), nil
	case v.CanUint():
		return strconv.AppendUint(b, v.Uint(), 10), nil
	case v.CanFloat():
		return strconv.AppendFloat(b, v.Float(), 'g', -1, v.Type().Bits()), nil
	case v.Kind() == reflect.Bool: // in the spelling that both pandas and R know
		return append(b, strings.ToUpper(strconv.FormatBool(v.Bool()))...), nil
	case v.Kind() == reflect.String:
		return records.AppendCell(b, v.String()), nil
	}
	return b, errNoCell
}
