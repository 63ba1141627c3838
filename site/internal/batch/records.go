package batch

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Only the first site has the folder for a batch's records. The others write a run's
// records for themselves, and then send them behind its outcome.

// runAndReport does a task on any site but the first, and sends the first site its outcome and its records.
func (s *site) runAndReport(n note) {
	var err error
	if n.Run.Records != "" {
		n.Run.Records, err = os.MkdirTemp(tempDir(), "timelock-records-")
		defer os.RemoveAll(n.Run.Records)
	}
	if err != nil { // that is no fault of the replication, which must not count as failed
		s.cancel(fmt.Errorf("site %d needs a temporary folder for records, which TMPDIR can name: %w", s.transport.Site(), err))
		return
	}
	result := s.run(n, hooks.Hooks{})
	entries, _ := os.ReadDir(n.Run.Records) // a run need not have records
	for _, e := range entries {
		if strings.HasSuffix(e.Name(), ".csv") {
			result.Tables = append(result.Tables, e.Name())
		}
	}
	if s.ctx.Err() != nil {
		return
	}
	s.sending.Lock()
	defer s.sending.Unlock()
	err = wire.WriteParcel(s.transport.Lane(0, link.Results), result.encode())
	for i := 0; i < len(result.Tables) && err == nil; i++ {
		err = sendFile(s.transport.Lane(0, link.Records), filepath.Join(n.Run.Records, result.Tables[i]))
	}
	if _, local := errors.AsType[*fs.PathError](err); local { // the first site says why a lane has closed
		s.cancel(err)
	}
}

// tempDir returns the folder for temporary files. It makes that if it can, since a container's image may have none.
func tempDir() string {
	_ = os.Mkdir(os.TempDir(), 0o700) // the error of its use says more
	return os.TempDir()
}

func sendFile(lane io.Writer, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err == nil {
		_, err = lane.Write(wire.Word(nil, uint64(info.Size())))
	}
	if err == nil {
		_, err = io.CopyN(lane, file, info.Size())
	}
	return err
}

// clearFolder makes the folder for a run's records, if it has one, and removes any tables that an earlier try left.
func clearFolder(dir string) error {
	if dir == "" {
		return nil
	}
	entries, _ := os.ReadDir(dir) // it need not exist
	err := os.MkdirAll(dir, 0o777)
	for _, e := range entries {
		if strings.HasSuffix(e.Name(), ".csv") {
			err = errors.Join(err, os.Remove(filepath.Join(dir, e.Name())))
		}
	}
	return err
}

// takeRecords writes the files that follow an outcome.
func (s *site) takeRecords(dir string, n note) error {
	for _, name := range n.Tables {
		if dir == "" || name != filepath.Base(name) || !strings.HasSuffix(name, ".csv") {
			return fmt.Errorf("site %d sent records that were not asked for", n.site)
		}
		if err := takeFile(s.transport.Lane(n.site, link.Records), filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func takeFile(lane io.Reader, path string) error {
	size, err := wire.ParcelSize(lane, make([]byte, 8))
	if err != nil {
		return err
	}
	file, err := safefile.Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()
	if _, err := io.CopyN(file, lane, size); err != nil {
		return err
	}
	return file.Commit()
}
