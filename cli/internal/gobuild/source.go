package gobuild

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	_ "github.com/timelock-sim/timelock" // the root package embeds the source, and registers it with package source
	"github.com/timelock-sim/timelock/internal/io/source"
)

// sourceEnv names a checkout of timelock, to build models against in place of the program's own source.
const sourceEnv = "TIMELOCK_SOURCE"

// SourceDir returns a folder with timelock's source: the checkout that sourceEnv names, or else this program's own
// source, which it unpacks into the user's cache.
func SourceDir() (string, error) {
	if dir := os.Getenv(sourceEnv); dir != "" {
		mod, err := os.ReadFile(filepath.Join(dir, "go.mod"))
		if err != nil || !bytes.HasPrefix(mod, []byte("module "+source.Module)) {
			return "", badInput("%s is %s, which is no checkout of timelock: correct it, or unset it", sourceEnv, dir)
		}
		return filepath.Abs(dir)
	}
	dir, err := unpackedSourceDir()
	if err == nil {
		err = source.Unpack(dir)
	}
	if err != nil {
		return "", fmt.Errorf("unpacking timelock's source: %w", err)
	}
	return dir, nil
}

// unpackedSourceDir is the place for this program's own source, which is named after its contents.
func unpackedSourceDir() (string, error) {
	_, hash := source.Files()
	return inCache("source-" + hash)
}

// inCache returns the path of a folder in timelock's part of the user's cache, which it makes if need be.
func inCache(name string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = filepath.Join(os.TempDir(), fmt.Sprint("timelock-", os.Getuid()))
	}
	cache = filepath.Join(cache, "timelock", name)
	return cache, os.MkdirAll(cache, 0o700)
}
