package table

import (
	"encoding"
	"fmt"
	"reflect"
	"sync"
	"time"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/io/params"
)

// The runs of a study all see the same input files, so a table needs to be parsed only once.
// Each run gets a copy of the rows, since its build may sort or change them.

// readingKey names a table of a study. path includes the hints.
type readingKey struct {
	path string
	row  reflect.Type
}

// reading is what came of parsing a table with certain options.
type reading struct {
	options  string
	rows     reflect.Value
	warnings []string
}

// ReadOnce is Read for a run of a study. readings has what the study's earlier runs have
// parsed, and may be nil. The same path must always stand for the same data and hints.
func (f File) ReadOnce(row reflect.Type, path string, readings *sync.Map) (reflect.Value, error) {
	if readings == nil || !canCopy(row) {
		return f.Read(row)
	}
	key := readingKey{path, row}
	options := fmt.Sprintf("%q %s %s %s %t %t", f.Columns, f.Zero.Format(time.RFC3339Nano), f.Zero.Location(), f.Hints.zone,
		f.Release1, f.Release2)
	found, _ := readings.Load(key)
	earlier, known := found.(reading)
	if known && earlier.options == options {
		for _, text := range earlier.warnings {
			f.Warn(text)
		}
		return copyRows(earlier.rows), nil
	}

	var warnings []string
	warn := f.Warn
	f.Warn = func(text string) {
		warnings = append(warnings, text)
		warn(text)
	}
	rows, err := f.Read(row)
	if err != nil {
		return rows, err
	}
	readings.Store(key, reading{options, rows, warnings})
	return copyRows(rows), nil
}

// canCopy reports whether copyRows knows all that a row can refer to. A type that reads
// itself from text may hold anything, or depend on the build, so its table is parsed each time.
func canCopy(row reflect.Type) bool {
	if row.Kind() != reflect.Struct {
		return false
	}
	for field := range row.Fields() {
		t := field.Type
		if t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		known := params.IsTime(t) || t == params.DateType || t == params.DecimalType
		if !known && reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
			return false
		}
	}
	return true
}

func copyRows(rows reflect.Value) reflect.Value {
	copied := reflect.MakeSlice(rows.Type(), rows.Len(), rows.Len())
	reflect.Copy(copied, rows)
	for field := range rows.Type().Elem().Fields() {
		refers := field.Type.Kind() == reflect.Pointer || field.Type == params.DecimalType
		if !refers || !field.IsExported() {
			continue
		}
		for i := range copied.Len() {
			detach(copied.Index(i).FieldByIndex(field.Index))
		}
	}
	return copied
}

// detach gives a cell's value memory of its own.
func detach(v reflect.Value) {
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			return
		}
		own := reflect.New(v.Type().Elem())
		own.Elem().Set(v.Elem())
		v.Set(own)
		v = own.Elem()
	}
	exact, isExact := v.Addr().Interface().(*apd.Decimal)
	if isExact {
		*exact = *new(apd.Decimal).Set(exact)
	}
}
