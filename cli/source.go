package cli

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
)

// sourceEnv names a checkout of timelock, for a program that cannot find its own.
const sourceEnv = "TIMELOCK_SOURCE"

// source finds the checkout that this program was built from. The module is not
// published, so a model's module reaches it through a replace directive.
func source() (string, error) {
	dir := os.Getenv(sourceEnv)
	if _, file, _, ok := runtime.Caller(0); ok && dir == "" {
		dir = filepath.Dir(filepath.Dir(file))
	}
	if mod, err := os.ReadFile(filepath.Join(dir, "go.mod")); err != nil || !bytes.HasPrefix(mod, []byte("module "+module)) {
		return "", badInput("a model is built against timelock's source, which is not at %s: set %s to a checkout", dir, sourceEnv)
	}
	return filepath.Abs(dir)
}

// moduleFiles returns the go.mod and go.sum of a new module. They pin all that
// timelock's own do, so the module builds with no further download.
func moduleFiles(name string) (mod, sum []byte, err error) {
	dir, err := source()
	if err != nil {
		return nil, nil, err
	}
	if mod, err = os.ReadFile(filepath.Join(dir, "go.mod")); err != nil {
		return nil, nil, err
	}
	if sum, err = os.ReadFile(filepath.Join(dir, "go.sum")); err != nil {
		return nil, nil, err
	}
	_, requirements, _ := bytes.Cut(mod, []byte("\n"))
	return fmt.Appendf(nil, "module %s\n%s\nrequire %s v0.0.0\n\nreplace %[3]s => %s\n", name, requirements, module, strconv.Quote(filepath.ToSlash(dir))), sum, nil
}
