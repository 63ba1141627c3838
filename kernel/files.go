package kernel

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/timelock-sim/timelock/internal/records"
	"github.com/timelock-sim/timelock/internal/safefile"
)

// openRecords begins the files of the model's tables, if they are wanted.
func (j *job) openRecords() (err error) {
	if j.RecordsDir == "" {
		return nil
	}
	var names []string
	var columns [][]string
	for _, t := range j.World.Tables {
		names, columns = append(names, t.Name), append(columns, t.Columns)
	}
	if names == nil {
		return &InputError{fmt.Errorf("the model %q has no records to write: declare a table with sim.NewRecords", j.Model)}
	}
	var sizes []int64
	if j.Resumed {
		sizes = j.From.RecordSizes
	}
	if j.records, err = records.Open(j.RecordsDir, names, columns, int(j.Replication), sizes); err != nil {
		return &InputError{err}
	}
	j.Row = j.records.Add
	return nil
}

// spareInputs refuses a run that would write over a file that its build has read.
func (j *job) spareInputs() error {
	outputs := j.Outputs
	files := slices.Clone(outputs.Files)
	for _, t := range j.World.Tables {
		if dir := cmp.Or(outputs.Records, j.RecordsDir); dir != "" {
			files = append(files, filepath.Join(dir, t.Name+".csv"))
		}
	}
	return safefile.Spare(append(slices.Sorted(maps.Keys(j.files)), outputs.Inputs...), files)
}
