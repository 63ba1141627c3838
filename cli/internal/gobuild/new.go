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

// NewModule makes one from the source of a starter model and its test.
func NewModule(dir, starterModel, starterTest string) error {
	full, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if entries, err := os.ReadDir(full); len(entries) > 0 || err != nil && !os.IsNotExist(err) {
		return badInput("%s exists, and is not an empty folder", dir)
	}
	name := regexp.MustCompile(`^[^a-z]+|[^a-z0-9]`).ReplaceAllString(strings.ToLower(filepath.Base(full)), "")
	if !token.IsIdentifier(name) || name == "main" {
		name = "model"
	}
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
		for _, name := range []string{"go.mod", "go.sum", "model.go", "model_test.go", filepath.Dir(source.Copy)} {
			os.RemoveAll(filepath.Join(full, name)) // the folder was empty
		}
	}
	return err
}

// Refresh gives a module its copy of timelock. As the command is among its tools,
// go mod tidy and go mod vendor keep all that a run needs.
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
	sum, _ := os.ReadFile(filepath.Join(dir, "go.sum")) // a module need not have one
	if err := errors.Join(mod.AddTool(source.Module+"/cmd/timelock"), safefile.Write(filepath.Join(dir, "go.sum"), source.Sums(sum))); err != nil {
		return err
	}
	return safefile.Write(filepath.Join(dir, "go.mod"), modfile.Format(mod.Syntax))
}

// replaceCopy removes the old one only once the new one is whole. A checkout is no copy.
func replaceCopy(dir string) error {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		_, notGit := os.Stat(filepath.Join(dir, ".git"))
		old, err := readModule(filepath.Join(dir, "go.mod"))
		if err != nil || old.Module.Mod.Path != source.Module || notGit == nil {
			return badInput("%s is not a copy that timelock made: move it away", dir)
		}
	}
	draft := fmt.Sprintf("%s.%d.tmp", dir, os.Getpid())
	defer os.RemoveAll(draft)
	err := source.Unpack(draft)
	if err == nil {
		err = os.RemoveAll(dir)
	}
	if err == nil {
		err = os.Rename(draft, dir)
	}
	return err
}
