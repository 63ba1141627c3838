// Package records writes a model's tables of records as CSV, as its rows come.
//
// The invariant: a file has each row exactly once. It gets its name only when its run ends.
// A checkpoint holds its size and checksum, and a resumed run cuts it back to that.
package records

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// Folder is one run's tables, while they are being written.
type Folder struct {
	files []*safefile.File
	lead  string
}

// Open begins a file for each table, given its name and its columns. With marks from [Folder.Sync],
// it goes on from there instead, and drops whatever was written later.
func Open(dir string, names []string, columns [][]string, replication int, marks []safefile.Mark) (*Folder, error) {
	if marks == nil {
		marks = make([]safefile.Mark, len(names))
	}
	if len(marks) != len(names) {
		return nil, fmt.Errorf("the model had %d tables of records, and now has %d", len(marks), len(names))
	}
	err := os.MkdirAll(dir, 0o777)
	if err != nil {
		return nil, err
	}
	f := &Folder{lead: fmt.Sprintf("%s,%d,", baseScenario, replication)}
	for i, name := range names {
		err = f.open(filepath.Join(dir, name+".csv"), columns[i], marks[i])
		if err != nil {
			f.Abandon()
			return nil, err
		}
	}
	return f, nil
}

// baseScenario is that of a run that is part of no sweep.
const baseScenario = "base"

func (f *Folder) open(path string, columns []string, from safefile.Mark) error {
	file, err := safefile.Grow(path, from)
	if errors.Is(err, safefile.ErrGone) {
		return fmt.Errorf("the records so far are missing: %w", err)
	}
	if err != nil {
		return err
	}
	f.files = append(f.files, file)
	head := "scenario,replication,time," + strings.Join(columns, ",") + "\n"
	if from.Size == 0 {
		file.WriteString(head) // the writer keeps its error
		return file.Flush()
	}
	if !file.BeginsWith(head) {
		return fmt.Errorf("%s does not hold the records of the run that was saved, or their columns have changed", path)
	}
	return nil
}

// Add writes a row, given its cells from the time on as one line.
func (f *Folder) Add(table int, line []byte) error {
	file := f.files[table]
	file.WriteString(f.lead)
	_, err := file.Write(line)
	return err
}

// Sync puts all rows on disk, and returns the mark of each table.
func (f *Folder) Sync() (marks []safefile.Mark, err error) {
	for _, file := range f.files {
		mark, syncErr := file.Sync()
		marks = append(marks, mark)
		err = errors.Join(err, syncErr)
	}
	return marks, err
}

// Commit gives each file its name.
func (f *Folder) Commit() error {
	_, err := f.Sync()
	if err != nil {
		return err
	}
	for _, file := range f.files {
		err = errors.Join(err, file.Commit())
	}
	return err
}

// Abandon leaves the unfinished files for a resumed run.
func (f *Folder) Abandon() {
	for _, file := range f.files {
		file.Discard() // all that matters has been synced
	}
}

// Run is the folder of one run of a study.
type Run struct{ Dir, Scenario string }

// Gather writes each table of some runs into one file in dir, in the order given.
func Gather(dir string, runs []Run) error {
	tables := map[string][]Run{}
	for _, run := range runs {
		entries, err := os.ReadDir(run.Dir)
		if err != nil {
			return fmt.Errorf("the records of a finished run are missing: %w", err)
		}
		for _, e := range entries {
			if strings.HasSuffix(e.Name(), ".csv") {
				tables[e.Name()] = append(tables[e.Name()], run)
			}
		}
	}
	var kept error
	for name, runs := range tables {
		if err := gatherTable(dir, name, runs); errors.Is(err, safefile.ErrKept) {
			kept = errors.Join(kept, err)
		} else if err != nil {
			return err
		}
	}
	return kept
}

func gatherTable(dir, name string, runs []Run) error {
	gathered := filepath.Join(dir, "."+name+".gathered")
	out, err := safefile.Create(gathered)
	if err != nil {
		return err
	}
	defer out.Discard()
	for i, run := range runs {
		file, err := os.Open(filepath.Join(run.Dir, name))
		if err != nil {
			return err
		}
		in := bufio.NewReader(file)
		scenario := AppendCell(nil, cmp.Or(run.Scenario, baseScenario))
		head, _ := in.ReadString('\n')
		if i == 0 {
			out.WriteString(head)
		}
		// A row goes on past the end of a line while a quote is open.
		for quoted := false; err == nil; {
			var line []byte
			line, err = in.ReadBytes('\n')
			if !quoted && len(line) > 0 {
				out.Write(scenario)
				line = bytes.TrimPrefix(line, []byte(baseScenario))
			}
			out.Write(line)
			quoted = quoted != (bytes.Count(line, []byte{'"'})%2 == 1)
		}
		file.Close()
		if err != io.EOF {
			return err
		}
	}
	if err := out.Commit(); err != nil {
		return err
	}
	return safefile.Move(gathered, filepath.Join(dir, name))
}

// AppendCell adds text as one cell.
func AppendCell(b []byte, text string) []byte {
	text = Inert(strings.ToValidUTF8(text, "\uFFFD"))
	if strings.ContainsAny(text, ",\"\r\n") {
		text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return append(b, text...)
}

// Inert keeps a cell from being taken for a formula by a spreadsheet, and from acting on a
// terminal. A control character becomes its picture, unless it is a tab or ends a line.
func Inert(cell string) string {
	_, err := strconv.ParseFloat(cell, 64)
	if err != nil && strings.IndexAny(strings.TrimLeft(cell, " \n"), "=+-@\t\r") == 0 {
		cell = "'" + cell
	}
	if !strings.ContainsFunc(cell, unicode.IsControl) && utf8.ValidString(cell) {
		return cell
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\t' || r == '\n' || !unicode.IsControl(r):
			return r
		case r < ' ':
			return '␀' + r
		}
		return unicode.ReplacementChar
	}, strings.ReplaceAll(cell, "\r\n", "\n"))
}
