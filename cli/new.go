package cli

import (
	_ "embed"
	"errors"
	"fmt"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/mod/modfile"

	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/source"
)

// The starter model is a real package, so that it is compiled and tested.
var (
	//go:embed internal/starter/model.go
	starterModel string
	//go:embed internal/starter/model_test.go
	starterTest string
)

func (a *app) newCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "new DIR",
		Short: "Make a module with a model that runs",
		Long: `Make a module with a model and a test. It has its own copy of timelock, in
` + source.Copy + `, so it builds on any machine that has Go.`,
		Example: "  timelock new demo && timelock run ./demo\n  timelock new --refresh ./demo",
		Args:    cobra.ExactArgs(1),
	}
	refresh := cmd.Flags().Bool("refresh", false, "give a module that exists a copy of this timelock, in place of any other")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		dir := args[0]
		if *refresh {
			return refreshModule(dir)
		} else if err := makeModule(dir); err != nil {
			return err
		}
		if !filepath.IsAbs(dir) && !strings.HasPrefix(dir, ".") {
			dir = "./" + dir
		}
		_, err := fmt.Fprintf(a.out, "Made %s. Run it with:\n  timelock run %s\n", printable(filepath.Join(dir, "model.go"), ""), shellWord(dir))
		return err
	}
	return cmd
}

func makeModule(dir string) error {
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
	if err = safefile.WriteAll(full, files); err == nil {
		err = refreshModule(full)
	}
	if err != nil {
		for _, name := range []string{"go.mod", "go.sum", "model.go", "model_test.go", filepath.Dir(source.Copy)} {
			os.RemoveAll(filepath.Join(full, name)) // the folder was empty
		}
	}
	return err
}

// refreshModule gives a module its copy of timelock. As the command is among its tools,
// go mod tidy and go mod vendor keep all that a run needs.
func refreshModule(dir string) error {
	mod, err := readModule(filepath.Join(dir, "go.mod"))
	if errors.Is(err, fs.ErrNotExist) {
		return badInput("%s has no go.mod: name the top folder of a module", dir)
	} else if err != nil {
		return err
	} else if mod.Module.Mod.Path == module {
		return badInput("%s is timelock itself", dir)
	}
	if err := replaceCopy(filepath.Join(dir, source.Copy)); err != nil {
		return err
	}
	source.Require(mod, source.Copy)
	sum, _ := os.ReadFile(filepath.Join(dir, "go.sum")) // a module need not have one
	if err := errors.Join(mod.AddTool(module+"/cmd/timelock"), safefile.Write(filepath.Join(dir, "go.sum"), source.Sums(sum))); err != nil {
		return err
	}
	return safefile.Write(filepath.Join(dir, "go.mod"), modfile.Format(mod.Syntax))
}

// replaceCopy removes the old one only once the new one is whole. A checkout is no copy.
func replaceCopy(dir string) error {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		_, notGit := os.Stat(filepath.Join(dir, ".git"))
		if old, err := readModule(filepath.Join(dir, "go.mod")); err != nil || old.Module.Mod.Path != module || notGit == nil {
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

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes text so that a POSIX shell takes it as one word.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
