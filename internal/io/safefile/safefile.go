// Package safefile reads and writes files whole or not at all.
//
// The invariant: a path holds its old contents or all of the new, never a part.
package safefile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// File is written under a temporary name, and gets its own at Commit.
type File struct {
	*bufio.Writer
	temp *os.File
	path string
	// written describes what has left the buffer.
	written *Mark
	// outlasts means that the unfinished file stays for a later process, if it is not committed.
	outlasts bool
}

// Create begins a file. What is at path stays until Commit.
func Create(path string) (*File, error) {
	path, err := Target(path)
	if err != nil {
		return nil, err
	}
	temp, err := os.OpenFile(hidden(path, rand.Text()[:8]+".tmp"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, blame(path, err)
	}
	return newFile(temp, path, new(Mark)), nil
}

func newFile(temp *os.File, path string, written *Mark) *File {
	const bufferSize = 64 << 10
	return &File{Writer: bufio.NewWriterSize(io.MultiWriter(temp, written), bufferSize), temp: temp, path: path, written: written}
}

// Target follows links to the file that is to be replaced, and refuses any but an ordinary one.
func Target(path string) (string, error) {
	resolved, err := filepath.EvalSymlinks(path)
	if err == nil {
		path = resolved
	}
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("writing %s: it exists, and is not an ordinary file", path)
	}
	return path, nil
}

// hidden returns a name beside a path's, for a file that is not finished.
func hidden(path, ending string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+"."+ending)
}

// Commit syncs the file, and puts it in place.
func (f *File) Commit() error {
	defer f.Discard()
	for _, step := range []func() error{f.Flush, f.temp.Sync, f.temp.Close} {
		if err := step(); err != nil {
			return blame(f.path, err)
		}
	}
	if err := Move(f.temp.Name(), f.path); err != nil {
		return err
	}
	// Not every system can sync a folder, and the file is whole either way.
	if dir, err := os.Open(filepath.Dir(f.path)); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
	return nil
}

// ErrKept is wrapped by the error for a file that is whole, but under another name.
var ErrKept = errors.New("it is kept as")

// Move puts a finished file in its place. That can fail, as when a spreadsheet has the old one open.
// The file is then put beside it, under another name, and the error says so.
func Move(from, path string) error {
	err := Rename(from, path)
	if err == nil {
		return nil
	}
	if link, ok := errors.AsType[*os.LinkError](err); ok {
		err = link.Err
	}
	other := Beside(path)
	if Rename(from, other) == nil {
		return fmt.Errorf("%s could not be replaced (%v): %w %s", path, err, ErrKept, other)
	}
	return blame(path, err)
}

// Beside returns a name like a path's that no file has.
func Beside(path string) string {
	ending := filepath.Ext(path)
	for n := 2; ; n++ {
		other := fmt.Sprintf("%s (%d)%s", strings.TrimSuffix(path, ending), n, ending)
		if _, err := os.Lstat(other); err != nil {
			return other
		}
	}
}

// Discard drops the file, unless it was committed, or is to outlast this process.
func (f *File) Discard() {
	f.temp.Close()
	if !f.outlasts {
		os.Remove(f.temp.Name())
	}
}

// blame names the file that was asked for, not its temporary.
func blame(path string, err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	return fmt.Errorf("writing %s: %w", path, err)
}

// Write writes one file.
func Write(path string, data []byte) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	_, _ = f.Write(data) // the buffer keeps its error for Commit
	return f.Commit()
}

// WriteAll writes new files into a folder, and on an error takes them all back.
func WriteAll(dir string, files map[string][]byte) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for name, data := range files {
		if err := Write(filepath.Join(dir, name), data); err != nil {
			for name := range files {
				os.Remove(filepath.Join(dir, name))
			}
			return err
		}
	}
	return nil
}

// Read reads a file, and refuses at once one of more than limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	tooLarge := fmt.Errorf("%s is larger than the limit for such a file, %d MiB", path, limit>>20)
	if info, err := f.Stat(); err == nil && info.Size() > limit {
		return nil, tooLarge
	}
	// A pipe has no size to ask for.
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if int64(len(data)) > limit {
		return nil, tooLarge
	}
	return data, err
}

// MaxInput is the size in bytes beyond which a model's input file is refused.
const MaxInput = 64 << 20

// ErrInput is wrapped by the error of [Spare].
var ErrInput = errors.New("choose another name for the output")

// Spare returns an error if writing one of the outputs would overwrite an input, even under another name.
func Spare(inputs, outputs []string) error {
	for _, output := range outputs {
		out, err := os.Stat(output)
		for i := 0; i < len(inputs) && err == nil; i++ {
			if in, err := os.Stat(inputs[i]); err == nil && os.SameFile(in, out) {
				return fmt.Errorf("writing %s would overwrite the input %s: %w", output, inputs[i], ErrInput)
			}
		}
	}
	return nil
}
