package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/internal/io/source"
	"github.com/timelock-sim/timelock/kernel"
)

const module = source.Module

// version returns the version of the timelock module in this program, be that the main module or a dependency.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Replace == nil && m.Version != "" {
				return m.Version
			}
		}
	}
	return "(devel)"
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  timelock version",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			_, err := fmt.Fprintf(a.out, "timelock %s, %s %s/%s, result format %d\n",
				version(), runtime.Version(), runtime.GOOS, runtime.GOARCH, kernel.Format)
			return err
		},
	}
}
