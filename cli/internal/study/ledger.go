package study

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/timelock-sim/timelock/internal/program"
	"github.com/timelock-sim/timelock/kernel"
)

// ledgerFormat is the version of a ledger: a line of JSON that says which study it
// is of, and then one for each run that is done. A last line that was cut short is dropped.
const ledgerFormat = 1

type ledgerHead struct {
	Format int    `json:"format"`
	Study  string `json:"study"`
}

type ledgerLine struct {
	Scenario    int            `json:"scenario"`
	Replication int            `json:"replication"`
	Result      *kernel.Result `json:"result"`
}

// Ledger keeps a study's finished runs, so that it can go on after an interruption.
// A nil ledger keeps nothing.
type Ledger struct {
	file *os.File
	done map[cell]*kernel.Result
}

// OpenLedger opens or begins the ledger of the study with the given identity.
func OpenLedger(path, study string) (*Ledger, error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	l, whole := &Ledger{done: map[cell]*kernel.Result{}}, 0
	for line := range bytes.Lines(data[:bytes.LastIndexByte(data, '\n')+1]) {
		var head ledgerHead
		var run ledgerLine
		if whole == 0 && (json.Unmarshal(line, &head) != nil || head != ledgerHead{ledgerFormat, study}) {
			return nil, fmt.Errorf("%s holds the runs of another study, or of a later timelock: repeat that command, or remove the file", path)
		} else if whole > 0 && json.Unmarshal(line, &run) == nil && run.Result != nil && min(run.Scenario, run.Replication) >= 0 {
			l.done[cell{run.Scenario, run.Replication}] = run.Result // a damaged line is only run again
		}
		whole += len(line)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, err
	}
	if whole < len(data) {
		if err := os.Truncate(path, int64(whole)); err != nil {
			return nil, err
		}
	}
	if l.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666); err == nil && whole == 0 {
		err = json.NewEncoder(l.file).Encode(ledgerHead{ledgerFormat, study})
	}
	return l, err
}

// Len is the number of runs that were done when the ledger was opened.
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
func (l *Ledger) Close() error { return l.file.Close() }

func (l *Ledger) entries() map[cell]*kernel.Result {
	if l == nil {
		return nil
	}
	return l.done
}

func (l *Ledger) add(c cell, r *kernel.Result) error {
	if l == nil {
		return nil
	}
	return json.NewEncoder(l.file).Encode(ledgerLine{c.scenario, c.replication, r})
}
