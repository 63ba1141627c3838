package batch

import (
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// fetchFile returns an input file for a run's build. It is read once, on site 0, so that every run sees the same.
func (s *site) fetchFile(run int, path string) note {
	s.reading.Lock()
	defer s.reading.Unlock()
	n, known := s.files[path]
	switch {
	case known:
	case s.onMissingFile != nil:
		s.onMissingFile(path)
	case s.transport == nil || s.transport.Site() == 0:
		var err error
		n.Data, err = safefile.Read(path, safefile.MaxInput)
		if err != nil {
			n.Err = err.Error()
		} else if read := hooks.Of(s.ctx).Read; read != nil {
			read(path, n.Data)
		}
	default:
		s.send(0, note{Kind: fileWanted, Index: run, Path: path})
		var err error
		n, err = readNote(s.transport.Lane(0, link.Inputs))
		if err != nil {
			n.Err = err.Error()
		}
	}
	s.files[path] = n
	return n
}

// giveFile answers another site's request for a file. That site must not be able to read whatever it likes here, so it
// gets only what a build on this site has asked for. If none has yet, its run is built here to find out.
func (s *site) giveFile(wanted note, run kernel.Options) error {
	find := func() (note, bool) {
		s.reading.Lock()
		defer s.reading.Unlock()
		n, known := s.files[wanted.Path]
		return n, known
	}
	n, known := find()
	if !known {
		built := hooks.Hooks{Built: func() error { return errors.New("only the build was wanted") }}
		if _, err := s.kernelRun(s.model, wanted.Index, run, built); errors.Is(err, safefile.ErrInput) {
			return err
		}
		n, known = find()
		if !known {
			return fmt.Errorf("site %d asked for the file %s, which the model's build does not read on site 0",
				wanted.site, spell.Quote(wanted.Path))
		}
	}
	return wire.WriteParcel(s.transport.Lane(wanted.site, link.Inputs), n.encode())
}
