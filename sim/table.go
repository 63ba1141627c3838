package sim

import (
	"reflect"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/table"
)

// Table says where a table of rows comes from.
type Table struct {
	// Path names a CSV file or an .xlsx workbook, which may be gzipped. If the file is ambiguous, hints may follow the
	// name, as in "ships.csv?dates=dmy&decimal=comma&zone=Europe/Berlin".
	Path string
	// Fallback is read if Path is empty, such as an embedded sample.
	Fallback []byte
	// Columns gives the header for a field, by the field's Go name.
	Columns map[string]string
	// Zero is the date and time that is virtual time 0, so that several tables and the shifts
	// of a day line up. Dates with no zone have its offset. By default it is the
	// date given to [World.Begins], or else the earliest date in the table's [Time] columns.
	Zero time.Time
}

// ReadTable reads a table into rows of struct type Row. Only the first site of a
// run needs to have the file.
//
// Each exported field takes the column with its name, whatever the header's case,
// spacing and punctuation, and other columns are ignored. A field is of a type
// that a parameter can have, a time.Time, or a pointer to either, which is nil for
// an empty cell. A [Time] column holds durations, or else date-times, which count
// from Table.Zero. These tags apply, besides min, above and max as in [NewModel]:
//
//	column:"header"         another header, or "-" for no column
//	column:"date+time"      two columns, of a date and its time of day
//	column:",optional"      the column may be missing, and its cells empty
//	column:",unit=min"      what a bare number means in a column of times
//	column:",unit=@UNITS"   the same, but each row's unit is in the column UNITS
//
// The encoding, the delimiter, the decimal mark and the order of dates are found
// from the file. An error or a warning names the file, the line and the column.
func ReadTable[Row any](w *World, t Table) ([]Row, error) {
	world, _ := w.open()
	f := table.File{
		Name:     "the built-in table",
		Data:     t.Fallback,
		Columns:  t.Columns,
		Zero:     t.Zero,
		Release1: world.Release1,
		Release2: world.Release2,
		Release3: world.Release3,
		Warn:     world.Warn,
	}
	if world.Calendar != nil && t.Zero.IsZero() {
		f.Zero = world.Calendar.Zero
	}
	var readings *sync.Map
	if t.Path != "" || t.Fallback == nil {
		readings = world.Readings
		var err error
		f.Name, f.Hints, err = table.SplitHints(t.Path)
		if err != nil {
			return nil, err
		}
		f.Data, err = world.ReadFile(f.Name, safefile.MaxInput)
		if err != nil {
			return nil, err
		}
	}
	if world.Calendar != nil {
		f.Hints.AssumeZone(world.Calendar.Zero.Location())
	}
	rows, err := readRows(world, f, reflect.TypeFor[Row](), t.Path, readings)
	if err != nil {
		return nil, err
	}
	noteZones(world, rows)
	return rows.Interface().([]Row), nil
}

// noteZones lets a model compare a table's dates with ==, wherever it has kept them.
func noteZones(w *core.World, rows reflect.Value) {
	for field := range rows.Type().Elem().Fields() {
		isDate := field.Type == reflect.TypeFor[time.Time]() || field.Type == reflect.TypeFor[*time.Time]()
		for i := 0; isDate && field.IsExported() && i < rows.Len(); i++ {
			date := reflect.Indirect(rows.Index(i).FieldByIndex(field.Index))
			if date.IsValid() {
				w.NoteZone(date.Addr().Interface().(*time.Time).Location())
			}
		}
	}
}

// readRows takes a table's rows from the checkpoint that is resumed, if that has them. Otherwise it reads the file, and
// keeps them for any checkpoints.
func readRows(w *core.World, f table.File, row reflect.Type, path string, readings *sync.Map) (reflect.Value, error) {
	key := f.KeyOf(row, path)
	kept := w.Kept(key)
	switch {
	case kept != nil:
		return f.Restore(row, kept)
	case w.KeepTable == nil:
		return f.ReadOnce(row, path, readings)
	}
	rows, kept, err := f.ReadAndKeep(row)
	if err == nil {
		w.KeepTable(key, kept)
	}
	return rows, err
}
