package cli

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/internal/safefile"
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
			if _, err = a.model(cmd, args[0]); err == nil {
				program, err = staticSelf(cmd.Context(), program)
			}
		} else if err = compileFolder(cmd.Context(), args[0], program); err == nil {
			a.warnOf(cmd, args[0])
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

// staticSelf returns this program if it will do, and otherwise builds it again.
func staticSelf(ctx context.Context, program string) (string, error) {
	info, _ := debug.ReadBuildInfo()
	if slices.Contains(info.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "0"}) && os.Getenv("GOOS")+os.Getenv("GOARCH") == "" {
		return os.Executable()
	}
	if info.Main.Path != module {
		return "", badInput("this program has the model already: build it with CGO_ENABLED=0 to make it static")
	}
	dir, err := sourceDir()
	if err != nil {
		return "", err
	}
	build := exec.CommandContext(ctx, "go", "build", "-mod=readonly", "-race=false", "-buildvcs=false", "-o", program, "./cmd/timelock")
	build.Dir, build.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("a static binary needs the Go toolchain: %w\n%s", err, out)
	}
	return program, nil
}
