package safefile

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// This file has the files that grow while a run goes on, such as its records. A checkpoint keeps a mark of how far each
// has come. A resumed run checks the file against that, cuts it back, and goes on.

// Mark is the size of a file's beginning, and the checksum of that.
type Mark struct {
	Size int64
	Sum  uint32
	// Unchecked means that the sum is not known, as in a checkpoint of an older release.
	Unchecked bool
}

// Write moves the mark past some bytes.
func (m *Mark) Write(data []byte) (int, error) {
	m.Size += int64(len(data))
	m.Sum = crc32.Update(m.Sum, crc32.IEEETable, data)
	return len(data), nil
}

// These errors say why a file cannot go on from a mark.
var (
	ErrGone    = errors.New("are both missing")
	ErrDamaged = errors.New("is damaged, or is another run's")
)

// Grow is Create for a file that a later process can go on with. It keeps what an earlier one wrote up to a mark, which
// may be zero. That is in the unfinished file, or if its run has ended since, in the one at path.
func Grow(path string, from Mark) (*File, error) {
	unfinished := hidden(path, "part")
	_, err := os.Stat(unfinished)
	if errors.Is(err, fs.ErrNotExist) && from.Size > 0 {
		err = reopen(path, unfinished, from)
		if err != nil {
			return nil, err
		}
	}
	temp, err := os.OpenFile(unfinished, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, blame(path, err)
	}
	found, matches := from.readFrom(temp)
	if !matches {
		temp.Close()
		return nil, fmt.Errorf("%s %w", unfinished, ErrDamaged)
	}
	err = temp.Truncate(from.Size)
	if err != nil {
		temp.Close()
		return nil, blame(path, err)
	}
	f := newFile(temp, path, &found)
	f.outlasts = true
	return f, nil
}

// readFrom reads a file up to the mark. It returns the mark of what it found, and whether that is the same.
func (m Mark) readFrom(r io.Reader) (found Mark, matches bool) {
	_, err := io.CopyN(&found, r, m.Size)
	return found, err == nil && (m.Unchecked || found.Sum == m.Sum)
}

// reopen copies the beginning of a finished file to an unfinished one.
func reopen(path, unfinished string, from Mark) error {
	in, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("%s and %s %w", path, filepath.Base(unfinished), ErrGone)
	}
	defer in.Close()
	out, err := Create(unfinished)
	if err != nil {
		return err
	}
	defer out.Discard()
	_, matches := from.readFrom(io.TeeReader(in, out))
	if !matches {
		return fmt.Errorf("%s %w", path, ErrDamaged)
	}
	return out.Commit()
}

// Sync puts all that was written on disk, and returns its mark.
func (f *File) Sync() (Mark, error) {
	err := f.Flush()
	if err == nil {
		err = f.temp.Sync()
	}
	if err != nil {
		return Mark{}, blame(f.path, err)
	}
	return *f.written, nil
}

// BeginsWith reports whether what has left the buffer begins with a text.
func (f *File) BeginsWith(text string) bool {
	found := make([]byte, len(text))
	_, err := f.temp.ReadAt(found, 0)
	return err == nil && string(found) == text
}
