package checkpoint

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// Store is where a run's checkpoints go.
type Store interface {
	// Due reports whether it is time for one. Any thread may ask.
	Due() bool
	Create() (File, error)
}

const namePattern = "checkpoint-%08d.tlc"

// ErrNone means that a folder holds no checkpoint that can be read.
var ErrNone = errors.New("no checkpoint to resume from")

// numbers lists a folder's checkpoints, newest first.
func numbers(dir string) (all []int) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be read has none
	for _, e := range entries {
		var n int
		_, err := fmt.Sscanf(e.Name(), namePattern, &n)
		if err == nil && e.Name() == fmt.Sprintf(namePattern, n) {
			all = append(all, n)
		}
	}
	slices.Sort(all)
	slices.Reverse(all)
	return all
}

// Exists reports whether a folder has any checkpoint, sound or not.
func Exists(dir string) bool { return numbers(dir) != nil }

func path(dir string, n int) string { return filepath.Join(dir, fmt.Sprintf(namePattern, n)) }

func readFile(dir string, n int) (*Checkpoint, error) {
	info, err := os.Stat(path(dir, n))
	if err != nil {
		return nil, err
	}
	c, err := read(func() (source, error) { return os.Open(path(dir, n)) }, info.Size())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path(dir, n), err)
	}
	return c, nil
}

// Load returns the newest sound checkpoint in a folder, and warns of any newer.
func Load(dir string, warn func(string)) (*Checkpoint, error) {
	var faults []error
	for _, n := range numbers(dir) {
		c, err := readFile(dir, n)
		if errors.Is(err, ErrNewer) {
			return nil, err
		}
		if err != nil {
			faults = append(faults, err)
			continue
		}
		for _, fault := range faults {
			warn(fmt.Sprintf("%v; going back to the one before, at time %v", fault, c.GVT))
		}
		return c, nil
	}
	return nil, errors.Join(append([]error{fmt.Errorf("%s has %w", dir, ErrNone)}, faults...)...)
}

// Folder keeps the last two sound checkpoints.
type Folder struct {
	dir   string
	every time.Duration
	began time.Time
	next  atomic.Int64 // since began
	// newest is the highest number in use, and sound that of the last sound one.
	newest, sound int
}

// Open readies a folder. Unless the run was resumed from it, it must have no
// checkpoints, since they are all that is left of some other run.
func Open(dir string, every time.Duration, resumed bool) (*Folder, error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	f := &Folder{dir: dir, every: every, began: time.Now()}
	if all := numbers(dir); len(all) > 0 {
		if !resumed {
			return nil, fmt.Errorf("%s holds the checkpoints of another run: resume that, or empty the folder", dir)
		}
		f.newest = all[0]
		f.next.Store(int64(every))
		i := slices.IndexFunc(all, func(n int) bool {
			_, err := readFile(dir, n)
			return err == nil
		})
		if i >= 0 {
			f.sound = all[i]
		}
	}
	// A run that was killed while writing leaves its temporary file.
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), ".checkpoint-") && strings.HasSuffix(e.Name(), ".tmp") {
			os.Remove(filepath.Join(dir, e.Name()))
		}
	}
	return f, err
}

// Due is true at once in a new run, so that it can be resumed from the start.
func (f *Folder) Due() bool { return int64(time.Since(f.began)) >= f.next.Load() }

// Create begins the next file.
func (f *Folder) Create() (File, error) {
	file, err := safefile.Create(path(f.dir, f.newest+1))
	return nextFile{file, f}, err
}

type nextFile struct {
	*safefile.File
	folder *Folder
}

// Commit drops the old files only once the new one is whole.
func (next nextFile) Commit() error {
	if err := next.File.Commit(); err != nil {
		return err
	}
	f := next.folder
	f.newest++
	for _, n := range numbers(f.dir) {
		if n != f.newest && n != f.sound {
			os.Remove(path(f.dir, n))
		}
	}
	f.sound = f.newest
	f.next.Store(int64(time.Since(f.began) + f.every))
	return nil
}
