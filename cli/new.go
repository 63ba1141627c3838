package cli

import (
	_ "embed"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/gobuild"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/io/source"
)

// These are the files that new writes. They are kept as a real package, so that they are compiled and tested.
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
			return gobuild.Refresh(dir)
		}
		if err := gobuild.NewModule(dir, starterModel, starterTest); err != nil {
			return err
		}

		// With ./ before it, the folder cannot be mistaken for a bundled model of the same name.
		if !filepath.IsAbs(dir) && !strings.HasPrefix(dir, ".") {
			dir = "./" + dir
		}
		modelFile := render.Printable(filepath.Join(dir, "model.go"), "")
		_, err := fmt.Fprintf(a.out, "Made %s. Run it with:\n  timelock run %s\n", modelFile, shellWord(dir))
		return err
	}
	return cmd
}
