package batch

import (
	"errors"
	"io"

	"github.com/fxamacker/cbor/v2"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel"
)

// note is what the sites of a batch say to each other.
type note struct {
	Kind  noteKind
	Index int // of a run, or the threads offered
	Run   kernel.Options
	// Result is that of a run that did not fail.
	Result *kernel.Result
	// Data is the file at Path.
	Data     []byte
	Path     string
	Err      string
	BadInput bool
	// Vetting is that of the first site's model. The other sites have not run vet.
	Vetting *settings.Vetting
	// Warnings are the runtime's own about a run.
	Warnings []string
	// Courses is not nil in a task whose levels' courses are wanted, and has them in its outcome.
	Courses map[string]stats.Course

	// Tables names the files of records that follow an outcome.
	Tables []string

	// site is the sender, as the receiver has noted it.
	site int
}

type noteKind int

const (
	offer        noteKind = iota // a site says how many threads it has
	task                         // the first site gives it a run
	outcome                      // how that run ended
	fileWanted                   // a run's build needs an input file
	dismissal                    // the batch is over
	interruption                 // a site has been told to stop
)

func (n note) encode() []byte {
	data, _ := cbor.Marshal(n) // a note always encodes
	return data
}

func readNote(lane io.Reader) (n note, err error) {
	data, err := wire.ReadParcel(lane, nil)
	if err == nil {
		err = decoding.Unmarshal(data, &n)
	}
	return n, err
}

func (n note) err() error {
	switch {
	case n.BadInput:
		return &kernel.InputError{Err: errors.New(n.Err)}
	case n.Err != "":
		return errors.New(n.Err)
	}
	return nil
}

// decoding takes any bytes for text, as Go does: a parameter or a panic need not be UTF-8.
var decoding, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid, MaxArrayElements: 1 << 24, MaxMapPairs: 1 << 24}.DecMode()
