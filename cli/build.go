package cli

import (
	"os"
	"path/filepath"
	"slices"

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
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := safefile.Spare(sourceFiles(args[0]), []string{*output}); err != nil {
			return &kernel.InputError{Err: err}
		}
		scratch, err := os.MkdirTemp("", "timelock-build-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(scratch)
		program := filepath.Join(scratch, "program")
		if slices.Contains(a.names(), args[0]) || !isFolder(args[0]) {
			_, err = a.model(cmd, args[0])
			if err == nil {
				program, err = gobuild.StaticSelf(cmd.Context(), program)
			}
		} else {
			err = a.compile(cmd, args[0], func(found finding.List) error {
				return gobuild.Compile(cmd.Context(), args[0], program, found)
			})
		}
		if err != nil {
			return err
		}
		data, err := os.ReadFile(program)
		if err == nil {
			err = safefile.Write(*output, data)
		}
		if err != nil {
			return err
		}
		return os.Chmod(*output, 0o755)
	}
	return cmd
}
