package kernel

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/timelock-sim/timelock/internal/io/identity"
	"github.com/timelock-sim/timelock/internal/io/records"
	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// openRecords begins the files of the model's tables, if they are wanted.
func (j *job) openRecords() (err error) {
	if j.RecordsDir == "" {
		return nil
	}
	var names []string
	var columns [][]string
	for _, t := range j.World.Tables {
		names = append(names, t.Name)
		columns = append(columns, t.Columns)
	}
	if names == nil {
		return &InputError{fmt.Errorf("the model %q has no records to write: declare a table with sim.NewRecords", j.Model)}
	}
	claim, err := j.claim(j.RecordsDir, "records")
	if err != nil {
		return err
	}
	var marks []safefile.Mark
	if j.Resumed {
		marks = j.From.RecordMarks
		differs := j.identity.Differs(claim.Owner)
		if claim.Owner != nil && differs != "" {
			return &InputError{fmt.Errorf("cannot resume: %s now holds the records of another run: %s. "+
				"Name a copy of this run's folder with --records, or empty %s and start afresh", j.RecordsDir, differs,
				cmp.Or(j.CheckpointDir, "that of the checkpoints"))}
		}
	}
	if err := claim.Sign(j.identity); err != nil {
		return &InputError{err}
	}
	j.records, err = records.Open(j.RecordsDir, names, columns, int(j.Replication), marks)
	if err != nil {
		return &InputError{err}
	}
	j.Row = j.records.Add
	return nil
}

// openTrace begins the file of the trace, or goes on with it.
func (j *job) openTrace() error {
	if j.TraceFile != nil {
		err := j.TraceFile.Begin(j.From, j.Warn)
		if err != nil {
			return &InputError{err}
		}
	} else if j.Resumed && j.From.Trace != nil && j.From.TraceEnded == nil {
		j.Warn(fmt.Sprintf("the run that was saved wrote a trace, and this one does not. To go on with it, give --trace "+
			"with its file. Otherwise it ends at about %v", j.From.GVT))
	}
	return nil
}

// checkOverwrites refuses a run that would write over a file that its build has read.
func (j *job) checkOverwrites() error {
	outputs := j.Outputs
	files := slices.Clone(outputs.Files)
	for _, t := range j.World.Tables {
		if dir := cmp.Or(outputs.Records, j.RecordsDir); dir != "" {
			files = append(files, filepath.Join(dir, t.Name+".csv"))
		}
	}
	return safefile.Spare(append(slices.Sorted(maps.Keys(j.files)), outputs.Inputs...), files)
}

// identify gives a run that stores anything its identity, by which it is known as the owner of its folders. A resumed
// run keeps the identity with which it began.
func (j *job) identify() {
	if j.Resumed && j.From.Identity != nil {
		j.identity = j.From.Identity
	} else if j.Checkpoints || j.RecordsDir != "" {
		j.identity = identity.Of(&j.Scenario)
		for path, data := range j.files {
			j.identity.AddInput(path, data)
		}
		if j.Resumed { // so that it can be resumed again from the same checkpoint
			j.identity[identity.Program] = j.From.Program
		}
	}
}

// claim keeps other runs out of a folder until this one is over.
func (j *job) claim(dir, kind string) (*identity.Claim, error) {
	claim, err := identity.Take(dir, kind)
	if err != nil {
		return nil, &InputError{err}
	}
	j.claims = append(j.claims, claim)
	return claim, nil
}

func (j *job) releaseFolders() {
	for _, claim := range j.claims {
		claim.Release()
	}
}
