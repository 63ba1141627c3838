package study

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync"

	"github.com/timelock-sim/timelock/internal/io/identity"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/kernel"
)

// ledgerFormat is the version of a ledger's file. The file has a first line of JSON that says which study it is of, and
// then a line for each input file that is read and each run that is done. A last line that was cut short is dropped.
// Format 1 has no lines for inputs, and identifies its study only by a hash that leaves out the program.
const ledgerFormat = 2

// ledgerLine is any of the three kinds of line. The first line has Format, Identity and Study, which is the ledger's
// token, or in format 1 the hash. An input's line has only Identity, and a run's has the last three fields.
type ledgerLine struct {
	Format   int               `json:"format,omitzero"`
	Study    string            `json:"study,omitzero"`
	Identity identity.Identity `json:"identity,omitzero"`

	Scenario    int            `json:"scenario,omitzero"`
	Replication int            `json:"replication,omitzero"`
	Result      *kernel.Result `json:"result,omitzero"`
}

// Ledger keeps a study's finished runs, so that it can go on after an interruption.
// A nil ledger keeps nothing.
type Ledger struct {
	path  string
	claim *identity.Claim
	// id is the study's identity, with the input files that earlier runs read.
	id   identity.Identity
	done map[runID]*kernel.Result
	// token is a random text that tells this ledger from any other, even of the same study.
	token string
	// Unchecked means that the runs came from a file of format 1, so the program and the inputs could not be compared.
	Unchecked bool

	mu   sync.Mutex
	file *os.File
}

// ErrAnother is wrapped by the error for the ledger of another study.
var ErrAnother = errors.New("holds the runs of another study")

// OpenLedger opens or begins the ledger in a folder. hash is the study's identity as format 1 has it.
func OpenLedger(dir string, id identity.Identity, hash string) (_ *Ledger, err error) {
	l := &Ledger{path: filepath.Join(dir, "runs.jsonl"), id: maps.Clone(id), token: rand.Text(), done: map[runID]*kernel.Result{}}
	l.claim, err = identity.Take(dir, "runs")
	if err != nil {
		return nil, err
	}
	err = l.read(hash)
	if err == nil {
		err = l.rewrite()
	}
	if err != nil {
		l.claim.Release()
		return nil, err
	}
	return l, nil
}

// read loads the runs in the ledger's file, if there is one. It fails with ErrAnother if they are of another study, or
// if an input file has changed since.
func (l *Ledger) read(hash string) error {
	data, err := os.ReadFile(l.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var stored identity.Identity // nil until the first line is read
	differs := ""
	wholeLines := data[:bytes.LastIndexByte(data, '\n')+1]
	for text := range bytes.Lines(wholeLines) {
		var line ledgerLine
		parsed := json.Unmarshal(text, &line) == nil
		switch {
		case stored == nil && parsed && line.Format == 1:
			stored = maps.Clone(l.id)
			l.Unchecked = true
			if line.Study != hash {
				differs = "its model, parameters, seed, end or folder for records is not the same"
			}
		case stored == nil && (!parsed || line.Format != ledgerFormat || line.Identity == nil):
			return fmt.Errorf("%s %w, or of a later timelock: remove the file to start afresh", l.path, ErrAnother)
		case stored == nil:
			stored = line.Identity
			l.token = line.Study
		case !parsed:
		// A damaged line is skipped, and its run is done again.
		case line.Result != nil && min(line.Scenario, line.Replication) >= 0:
			l.done[runID{line.Scenario, line.Replication}] = line.Result
		default:
			maps.Copy(stored, line.Identity)
		}
	}

	for _, path := range stored.Inputs() {
		data, _ := safefile.Read(path, safefile.MaxInput) // a file that is gone counts as changed
		l.id.AddInput(path, data)
	}
	if stored != nil && differs == "" {
		differs = l.id.Differs(stored)
	}
	if differs != "" {
		return fmt.Errorf("%s %w: %s. Repeat that study, or remove the file to start afresh", l.path, ErrAnother, differs)
	}
	return err
}

// rewrite replaces the file by one with just what the ledger holds, and opens that for appending.
func (l *Ledger) rewrite() error {
	if l.file != nil {
		l.file.Close()
	}
	file, err := safefile.Create(l.path)
	if err != nil {
		return err
	}
	defer file.Discard()
	lines := json.NewEncoder(file)
	err = lines.Encode(ledgerLine{Format: ledgerFormat, Study: l.token, Identity: l.id})
	for c, result := range l.done {
		err = errors.Join(err, lines.Encode(ledgerLine{Scenario: c.scenario, Replication: c.replication, Result: result}))
	}
	err = errors.Join(err, file.Commit())
	if err == nil {
		l.file, err = os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND, 0)
	}
	return err
}

// forget removes the runs for which a function is true, so that they are done again.
func (l *Ledger) forget(which func(runID, *kernel.Result) bool) error {
	before := len(l.entries())
	maps.DeleteFunc(l.entries(), which)
	if len(l.entries()) == before {
		return nil
	}
	return l.rewrite()
}

// Len is the number of runs that were done before.
func (l *Ledger) Len() int { return len(l.done) }

// ArithmeticWarning returns a warning if an earlier run was done on a machine whose floating-point arithmetic may
// differ from this one's, and otherwise "".
func (l *Ledger) ArithmeticWarning() string {
	for _, r := range l.done {
		if warning := program.Elsewhere("the study so far", r.Run.Arithmetic); warning != "" {
			return warning
		}
	}
	return ""
}

// Close closes the file, and lets other processes use the folder.
func (l *Ledger) Close() error {
	defer l.claim.Release()
	return l.file.Close()
}

func (l *Ledger) entries() map[runID]*kernel.Result {
	if l == nil {
		return nil
	}
	return l.done
}

func (l *Ledger) add(line ledgerLine) error {
	if l == nil {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return json.NewEncoder(l.file).Encode(line)
}

// noteInput records an input file that the model has read, so that a later change to it is noticed.
func (l *Ledger) noteInput(path string, data []byte) {
	line := ledgerLine{Identity: identity.Identity{}}
	line.Identity.AddInput(path, data)
	_ = l.add(line) // if this fails, so will the run's own line, and that is reported
}
