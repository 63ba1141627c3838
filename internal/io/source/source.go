// Package source is the copy of timelock's source that the program carries, and the way that a
// model's module comes to require it.
//
// The invariant: nothing that is written into a user's module names a path of this machine.
package source

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// Module is timelock's path.
const Module = "github.com/timelock-sim/timelock"

// Tree is set by the root package, since only that can embed the others.
var Tree fs.FS

// Files has what a build needs, by path. Hash identifies it.
var Files = sync.OnceValues(func() (files map[string][]byte, hash string) {
	files = map[string][]byte{}
	sum := sha256.New()
	// What is embedded can always be read.
	_ = fs.WalkDir(Tree, ".", func(path string, e fs.DirEntry, _ error) error {
		if e.Name() == "testdata" {
			return fs.SkipDir
		}
		if !e.IsDir() && (!strings.HasSuffix(path, "_test.go") || strings.Contains(path, "/starter/")) {
			files[path], _ = fs.ReadFile(Tree, path)
			fmt.Fprintln(sum, path, len(files[path]))
			sum.Write(files[path])
		}
		return nil
	})
	return files, fmt.Sprintf("%.8x", sum.Sum(nil))
})

// Unpack makes sure of every file in a folder, since a cache may have lost some. Several
// processes may do so at once.
func Unpack(dir string) error {
	files, _ := Files()
	for name, data := range files {
		path := filepath.Join(dir, name)
		if there, err := os.ReadFile(path); err == nil && bytes.Equal(there, data) {
			continue
		}
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
		draft := fmt.Sprintf("%s.%d.tmp", filepath.Join(filepath.Dir(path), "."+filepath.Base(path)), os.Getpid())
		err := os.WriteFile(draft, data, 0o666)
		if err == nil {
			err = safefile.Rename(draft, path)
		}
		if err != nil {
			return errors.Join(err, os.RemoveAll(draft))
		}
	}
	return nil
}
