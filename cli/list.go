package cli

import (
	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/engine/core"
)

func (a *app) listCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the bundled models",
		Example: "  timelock list",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			var rows [][]string
			for _, m := range a.models {
				rows = append(rows, []string{core.SpecOf(m).Name, core.SpecOf(m).About})
			}
			return render.Table(a.out, "ll", rows)
		},
	}
}
