package sim

import (
	"reflect"

	"github.com/timelock-sim/timelock/internal/table"
)

// Table says where a table of rows comes from.
type Table struct {
	// Path names a CSV file. Hints that settle what the file leaves open may follow
	// it, as in "ships.csv?dates=dmy&decimal=comma&zone=Europe/Berlin".
	Path string
	// Fallback is read if Path is empty, such as an embedded sample.
	Fallback []byte
	// Columns gives the header for a field, by the field's Go name.
	Columns map[string]string
}

// ReadTable reads a table into rows of struct type Row. Only the first site of a
// run needs to have the file.
//
// Each exported field takes the column with its name, whatever the header's case,
// spacing and punctuation, and other columns are ignored. A field is of a type
// that a parameter can have, or a time.Time. A [Time] column holds durations, or
// else date-times, which count from the earliest of them. These tags apply,
// besides min, above and max as in [NewModel]:
//
//	column:"header"      another header, or "-" for no column
//	column:",optional"   the column may be missing, and its cells empty
//
// The encoding, the delimiter, the decimal mark and the order of dates are found
// from the file. An error names the file, the line and the column.
func ReadTable[Row any](w *World, t Table) ([]Row, error) {
	world, _ := w.open()
	f := table.File{Name: "the built-in table", Data: t.Fallback, Columns: t.Columns, Warn: world.Warn}
	if t.Path != "" || t.Fallback == nil {
		var err error
		if f.Name, f.Hints, err = table.SplitHints(t.Path); err != nil {
			return nil, err
		}
		if f.Data, err = w.ReadFile(f.Name); err != nil {
			return nil, err
		}
	}
	rows, err := f.Read(reflect.TypeFor[Row]())
	if err != nil {
		return nil, err
	}
	return rows.Interface().([]Row), nil
}
