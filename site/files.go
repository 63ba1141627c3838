package site

import (
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/internal/wire"
	"github.com/timelock-sim/timelock/kernel"
)

// file gives a run's build an input file. It is read once, on site 0, so that every run sees the same.
func (f *batchSite) file(run int, path string) note {
	f.reading.Lock()
	defer f.reading.Unlock()
	n, known := f.files[path]
	switch {
	case known:
	case f.transport == nil || f.transport.Site() == 0:
		var err error
		if n.Data, err = safefile.Read(path, safefile.MaxInput); err != nil {
			n.Err = err.Error()
		}
	default:
		f.send(0, note{Kind: fileWanted, Index: run, Path: path})
		var err error
		if n, err = readNote(f.transport.Lane(0, link.Inputs)); err != nil {
			n.Err = err.Error()
		}
	}
	f.files[path] = n
	return n
}

// giveFile answers another site, which cannot choose what is read here: it gets only what a
// build on this site has asked for, if need be that of its own run.
func (f *batchSite) giveFile(wanted note, run kernel.Options) error {
	find := func() (note, bool) {
		f.reading.Lock()
		defer f.reading.Unlock()
		n, known := f.files[wanted.Path]
		return n, known
	}
	n, known := find()
	if !known {
		*harness.Of(&run) = harness.Harness{Cluster: f.cluster(wanted.Index), Outputs: f.outputs, BuildOnly: true}
		if _, err := kernel.Run(f.ctx, f.model, run); errors.Is(err, safefile.ErrInput) {
			return err
		}
		if n, known = find(); !known {
			return fmt.Errorf("site %d asked for the file %s, which the model's build does not read on site 0", wanted.site, spell.Quote(wanted.Path))
		}
	}
	return wire.WriteParcel(f.transport.Lane(wanted.site, link.Inputs), n.encode())
}
