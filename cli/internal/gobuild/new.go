package gobuild

import (
	"errors"
	"fmt"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/mod/modfile"

	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/source"
)

// NewModule makes a module in dir, which must be empty or absent, from the source of a model and of its test.
// In both, it replaces the word "starter" with a name made from the folder's.
func NewModule(dir, starterModel, starterTest string) error {
	full, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(full)
	unreadable := err != nil && !os.IsNotExist(err)
	if len(entries) > 0 || unreadable {
		return badInput("%s exists, and is not an empty folder", dir)
	}

	name := packageName(filepath.Base(full))
	files := map[string][]byte{
		"go.mod":        []byte("module models/" + name + "\n"),
		"model.go":      []byte(strings.ReplaceAll(starterModel, "starter", name)),
		"model_test.go": []byte(strings.ReplaceAll(starterTest, "starter", name)),
	}
	err = safefile.WriteAll(full, files)
	if err == nil {
		err = Refresh(full)
	}
	if err != nil {
		// Leave no half-made module. The folder was empty, so none of these is the user's.
		for _, name := range []string{"go.mod", "go.sum", "model.go", "model_test.go", filepath.Dir(source.Copy)} {
			os.RemoveAll(filepath.Join(full, name))
		}
	}
	return err
}

// packageName makes the name of a Go package from that of a folder: "My demo" gives "mydemo".
func packageName(folder string) string {
	unfit := regexp.MustCompile(`^[^a-z]+|[^a-z0-9]`) // all before the first letter, and all but letters and digits
	name := unfit.ReplaceAllString(strings.ToLower(folder), "")
	if !token.IsIdentifier(name) || name == "main" {
		return "model"
	}
	return name
}

// Refresh gives the module in dir a copy of this timelock, in place of any that it has. It also lists the
// timelock command among the module's tools, so that go mod tidy and go mod vendor keep all that a run needs.
func Refresh(dir string) error {
	mod, err := readModule(filepath.Join(dir, "go.mod"))
	if errors.Is(err, fs.ErrNotExist) {
		return badInput("%s has no go.mod: name the top folder of a module", dir)
	}
	if err != nil {
		return err
	}
	if mod.Module.Mod.Path == source.Module {
		return badInput("%s is timelock itself", dir)
	}

	if err := replaceCopy(filepath.Join(dir, source.Copy)); err != nil {
		return err
	}

	source.Require(mod, source.Copy)
	toolErr := mod.AddTool(source.Module + "/cmd/timelock")
	sumFile := filepath.Join(dir, "go.sum")
	oldSums, _ := os.ReadFile(sumFile) // a module need not have one
	sumErr := safefile.Write(sumFile, source.Sums(oldSums))
	if err := errors.Join(toolErr, sumErr); err != nil {
		return err
	}
	return safefile.Write(filepath.Join(dir, "go.mod"), modfile.Format(mod.Syntax))
}

// replaceCopy unpacks timelock's source into dir. It removes an old copy only once the new one is whole,
// and refuses to remove anything else.
func replaceCopy(dir string) error {
	entries, _ := os.ReadDir(dir) // it need not exist
	if len(entries) > 0 && !isOurCopy(dir) {
		return badInput("%s is not a copy that timelock made: move it away", dir)
	}

	draft := fmt.Sprintf("%s.%d.tmp", dir, os.Getpid())
	defer os.RemoveAll(draft)
	if err := source.Unpack(draft); err != nil {
		return err
	}
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	return safefile.Rename(draft, dir)
}

// isOurCopy reports whether dir holds timelock's module and is not a git checkout, which may have somebody's work in it.
func isOurCopy(dir string) bool {
	if _, err := os.Stat(filepath.Join(dir, ".git")); err == nil {
		return false
	}
	mod, err := readModule(filepath.Join(dir, "go.mod"))
	return err == nil && mod.Module.Mod.Path == source.Module
}
