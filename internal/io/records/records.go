// Package records writes a model's tables of records as CSV, as its rows come.
//
// The invariant: a file has each row exactly once. It gets its name only when its run ends.
// A checkpoint holds its size, and a resumed run cuts it back to that.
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
	parts []*part
	lead  string
}

type part struct {
	*bufio.Writer
	file *os.File
	path string
	size int64
}

// Open begins a file for each table, given its name and its columns. With sizes from [Folder.Sync],
// it goes on from there instead, and drops whatever was written later.
func Open(dir string, names []string, columns [][]string, replication int, sizes []int64) (_ *Folder, err error) {
	if sizes != nil && len(sizes) != len(names) {
		return nil, fmt.Errorf("the model had %d tables of records, and now has %d", len(sizes), len(names))
	}
	f := &Folder{lead: fmt.Sprintf("%s,%d,", baseScenario, replication)}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	for i, name := range names {
		p := &part{path: filepath.Join(dir, name+".csv")}
		head := "scenario,replication,time," + strings.Join(columns[i], ",") + "\n"
		if sizes != nil {
			p.size = sizes[i]
		}
		if err := p.open(head); err != nil {
			f.Abandon()
			return nil, err
		}
		f.parts = append(f.parts, p)
	}
	return f, nil
}

// baseScenario is that of a run that is part of no sweep.
const baseScenario = "base"

func (p *part) open(head string) (err error) {
	unfinished := filepath.Join(filepath.Dir(p.path), "."+filepath.Base(p.path)+".part")
	if _, err := os.Stat(unfinished); err != nil && p.size > 0 { // the run that saved it has ended since
		if err := copyFile(p.path, unfinished); err != nil {
			return fmt.Errorf("the records so far are missing: %w", err)
		}
	}
	p.file, err = os.OpenFile(unfinished, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	found := make([]byte, len(head))
	_, _ = p.file.ReadAt(found, 0) // a short file does not match
	info, err := p.file.Stat()
	holdsSaved := err == nil && info.Size() >= p.size && string(found) == head
	if p.size > 0 && !holdsSaved {
		p.file.Close()
		return fmt.Errorf("%s does not hold the records of the run that was saved, or their columns have changed", unfinished)
	}
	_, err = p.file.Seek(p.size, io.SeekStart)
	p.Writer = bufio.NewWriter(p.file)
	if p.size == 0 {
		p.WriteString(head) // the writer keeps its error
		p.size = int64(len(head))
	}
	return errors.Join(err, p.Flush(), p.file.Truncate(p.size))
}

func copyFile(from, to string) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := safefile.Create(to)
	if err != nil {
		return err
	}
	defer out.Discard()
	if _, err := io.Copy(out, in); err != nil {
		return err
	}
	return out.Commit()
}

// Add writes a row, given its cells from the time on as one line.
func (f *Folder) Add(table int, line []byte) error {
	p := f.parts[table]
	p.WriteString(f.lead)
	p.size += int64(len(f.lead) + len(line))
	_, err := p.Write(line)
	return err
}

// Sync puts all rows on disk, and returns the size of each table.
func (f *Folder) Sync() (sizes []int64, err error) {
	sizes = []int64{}
	for _, p := range f.parts {
		sizes = append(sizes, p.size)
		err = errors.Join(err, p.Flush(), p.file.Sync())
	}
	return sizes, err
}

// Commit gives each file its name.
func (f *Folder) Commit() error {
	_, err := f.Sync()
	f.Abandon()
	if err != nil {
		return err
	}
	for _, p := range f.parts {
		err = errors.Join(err, safefile.Move(p.file.Name(), p.path))
	}
	return err
}

// Abandon leaves the unfinished files for a resumed run.
func (f *Folder) Abandon() {
	for _, p := range f.parts {
		p.file.Close() // all that matters has been synced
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
