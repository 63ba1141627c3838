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

// ledgerFormat is the version of a ledger: a line of JSON that says which study it is of, and then one
// for each input that is read and each run that is done. A last line that was cut short is dropped.
// Format 1 has no inputs, and for an identity only a hash that leaves out the program.
const ledgerFormat = 2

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
	// id has the inputs too.
	id   identity.Identity
	done map[cell]*kernel.Result
	// token tells it from any other ledger.
	token string
	// Unchecked means that its runs are from format 1.
	Unchecked bool

	mu   sync.Mutex
	file *os.File
}

// ErrAnother is wrapped by the error for the ledger of another study.
var ErrAnother = errors.New("holds the runs of another study")

// OpenLedger opens or begins the ledger in a folder. hash is the study's identity as format 1 has it.
func OpenLedger(dir string, id identity.Identity, hash string) (_ *Ledger, err error) {
	l := &Ledger{path: filepath.Join(dir, "runs.jsonl"), id: maps.Clone(id), token: rand.Text(), done: map[cell]*kernel.Result{}}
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

func (l *Ledger) read(hash string) error {
	data, err := os.ReadFile(l.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var stored identity.Identity
	differs := ""
	for text := range bytes.Lines(data[:bytes.LastIndexByte(data, '\n')+1]) {
		var line ledgerLine
		sound := json.Unmarshal(text, &line) == nil
		switch {
		case stored == nil && sound && line.Format == 1:
			stored = maps.Clone(l.id)
			l.Unchecked = true
			if line.Study != hash {
				differs = "its model, parameters, seed, end or folder for records is not the same"
			}
		case stored == nil && (!sound || line.Format != ledgerFormat || line.Identity == nil):
			return fmt.Errorf("%s %w, or of a later timelock: remove the file to start afresh", l.path, ErrAnother)
		case stored == nil:
			stored, l.token = line.Identity, line.Study
		case sound && line.Result != nil && min(line.Scenario, line.Replication) >= 0: // a damaged line is only run again
			l.done[cell{line.Scenario, line.Replication}] = line.Result
		case sound:
			maps.Copy(stored, line.Identity)
		}
	}
	for _, path := range stored.Inputs() {
		data, _ := safefile.Read(path, safefile.MaxInput) // one that is gone differs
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

// rewrite makes the file say what the ledger has.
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

// forget has some runs done again.
func (l *Ledger) forget(which func(cell, *kernel.Result) bool) error {
	before := len(l.entries())
	maps.DeleteFunc(l.entries(), which)
	if len(l.entries()) == before {
		return nil
	}
	return l.rewrite()
}

// Len is the number of runs that were done before.
func (l *Ledger) Len() int { return len(l.done) }

// Elsewhere returns a warning if a run that was done before had other arithmetic.
func (l *Ledger) Elsewhere() string {
	for _, r := range l.done {
		if warning := program.Elsewhere("the study so far", r.Run.Arithmetic); warning != "" {
			return warning
		}
	}
	return ""
}

// Close closes the file.
func (l *Ledger) Close() error {
	defer l.claim.Release()
	return l.file.Close()
}

func (l *Ledger) entries() map[cell]*kernel.Result {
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

// noteInput is told of each file that a build reads.
func (l *Ledger) noteInput(path string, data []byte) {
	line := ledgerLine{Identity: identity.Identity{}}
	line.Identity.AddInput(path, data)
	_ = l.add(line) // the run's own line will fail too
}
