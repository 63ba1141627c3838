package cli

import (
	_ "embed"
	"fmt"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/internal/safefile"
)

// The starter model is a real package, so that it is compiled and tested.
var (
	//go:embed internal/starter/model.go
	starterModel string
	//go:embed internal/starter/model_test.go
	starterTest string
)

func (a *app) newCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "new DIR",
		Short:   "Make a module with a model that runs",
		Example: "  timelock new demo && timelock run ./demo",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			dir := args[0]
			if err := makeModule(dir); err != nil {
				return err
			}
			if !filepath.IsAbs(dir) && !strings.HasPrefix(dir, ".") {
				dir = "./" + dir
			}
			_, err := fmt.Fprintf(a.out, "Made %s. Run it with:\n  timelock run %s\n", printable(filepath.Join(dir, "model.go"), ""), shellWord(dir))
			return err
		},
	}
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
	mod, sum, err := moduleFiles("models/" + name)
	if err != nil {
		return err
	}
	return safefile.WriteAll(full, map[string][]byte{
		"go.mod": mod, "go.sum": sum,
		"model.go":      []byte(strings.ReplaceAll(starterModel, "starter", name)),
		"model_test.go": []byte(strings.ReplaceAll(starterTest, "starter", name)),
	})
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes text so that a POSIX shell takes it as one word.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
