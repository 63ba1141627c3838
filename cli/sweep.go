package cli

import (
	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/sim"
)

func (a *app) sweepCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sweep MODEL --vary name=values",
		Short: "Compare scenarios, with confidence intervals",
		Long: `Run every combination of the varied parameters, on common random numbers, and show
each scenario's difference from the first. A sweep that is interrupted goes on from
where it stopped when the same command is given again.

With --minimise or --maximise it finds the best scenario instead. It drops clear losers
early, and spends replications on close ones.`,
		Example: "  timelock sweep harbour --vary berths=2..5 --vary lorries=20,40 --reps 20 --stat ship.berth_wait\n  " +
			"timelock sweep harbour --vary berths=1..4 --vary lot=25,50,100 --minimise ship.turnaround --tolerance 5m",
	}
	f := modelFlags(cmd).withFactors().withGoal().withReplications().withReport().withPlacement().withEngine()
	cmd.Flags().StringVar(&f.opt.Checkpoint, "checkpoint", "",
		"keep the finished runs in a `folder` (default: the user's cache, until the sweep is done)")
	cmd.MarkFlagsOneRequired("vary", "scenarios")
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error { return a.runOrStudy(f, model) })
}

func (f *runFlags) withFactors() *runFlags {
	f.cmd.Flags().StringArrayVar(&f.vary, "vary", nil,
		"vary a parameter, as `name=20,40` or name=2..5 or name=1h..3h:30m (repeatable)")
	f.cmd.Flags().StringVar(&f.scenarios, "scenarios", "",
		"a table `file` with the column scenario, and one for each parameter that differs")
	return f
}
