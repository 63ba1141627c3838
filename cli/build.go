package cli

import (
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/gobuild"
	"github.com/timelock-sim/timelock/internal/io/finding"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel"
)

func (a *app) buildCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "build MODEL -o FILE",
		Short: "Make one static binary with a model, to copy to other machines",
		Long: `Make one static binary that has all of timelock's commands, and knows the model by
its name. GOOS and GOARCH choose another system.`,
		Example: "  timelock build ./demo -o demo.bin && ./demo.bin run demo",
		Args:    cobra.ExactArgs(1),
	}
	output := cmd.Flags().StringP("output", "o", "", "the `file` to write")
	_ = cmd.MarkFlagRequired("output") // it exists
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return a.build(cmd, args[0], *output) }
	return cmd
}

// build writes a static binary that has the named model to the file output.
func (a *app) build(cmd *cobra.Command, name, output string) error {
	if err := safefile.Spare(sourceFiles(name), []string{output}); err != nil {
		return &kernel.InputError{Err: err}
	}
	scratch, err := os.MkdirTemp("", "timelock-build-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)

	program := filepath.Join(scratch, "program")
	if a.meansBundledModel(name) {
		// This program has the model already, so a static copy of it will do.
		if _, err := a.loadModel(cmd, name); err != nil {
			return err
		}
		program, err = gobuild.StaticSelf(cmd.Context(), program)
	} else {
		err = a.vetAndBuild(cmd, name, func(found finding.List) error {
			return gobuild.Compile(cmd.Context(), name, program, found)
		})
	}
	if err != nil {
		return err
	}

	data, err := os.ReadFile(program)
	if err != nil {
		return err
	}
	if err := safefile.Write(output, data); err != nil {
		return err
	}
	return os.Chmod(output, 0o755)
}
