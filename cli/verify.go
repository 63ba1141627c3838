package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func (a *app) verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify MODEL",
		Short: "Check that a model gives the same answer everywhere",
		Long: `Run a model on every engine, with several placements, and with Time Warp forced to
undo and replay all that it does, and resumed from checkpoints. On a difference, show
the first message that differs, and exit with status 1. That is fourteen runs, some of them slow: for a long
model, shorten it with --until or --set.`,
		Example: "  timelock verify harbour\n  timelock verify ./demo --until 30d",
	}
	f := modelFlags(cmd).withWatchdog()
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		opt, err := f.options(model)
		if err != nil {
			return err
		}
		console := render.NewConsole(a.err, &opt)
		found, err := kernel.Verify(cmd.Context(), model, opt)
		console.Close()
		if found == nil {
			return err
		}
		if found.Difference != nil && err == error(found.Difference) {
			err = a.explain(found.Difference)
		}

		var printErr error
		if f.json {
			printErr = a.printJSON(found)
		} else {
			printErr = render.Verification(a.out, found, err == nil)
		}
		return cmp.Or(printErr, err)
	})
}
