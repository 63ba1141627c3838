package cli

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/kernel"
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
early, and spends replications on close ones. --subject-to adds constraints.

With --draw it takes parameters from distributions, and shows how far the outcomes
spread, how likely the constraints are to hold, and which parameters matter.`,
		Example: "  timelock sweep harbour --vary berths=2..5 --vary lorries=20,40 --reps 20 --stat ship.berth_wait\n  " +
			"timelock sweep harbour --vary berths=1..4 --vary lot=25,50,100 --minimise ship.turnaround --tolerance 5m",
	}
	f := modelFlags(cmd).withFactors().withGoal().withReplications().withReport().withPlacement().withEngine()
	cmd.Flags().StringVar(&f.opt.Checkpoint, "checkpoint", "",
		"keep the finished runs in a `folder` (default: the user's cache, until the sweep is done)")
	cmd.MarkFlagsOneRequired("vary", "scenarios", "draw")
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error { return a.runOrStudy(f, model) })
}

func (f *runFlags) withFactors() *runFlags {
	f.cmd.Flags().StringArrayVar(&f.vary, "vary", nil,
		"vary a parameter, as `name=20,40` or name=2..5 or name=1h..3h:30m (repeatable)")
	f.cmd.Flags().StringVar(&f.scenarios, "scenarios", "",
		"a table `file` with the column scenario, and one for each parameter that differs")
	f.cmd.Flags().StringArrayVar(&f.draws, "draw", nil,
		"draw a parameter by a Latin hypercube, as `name=uniform(0.9,1.1)` or from any other distribution (repeatable)")
	f.cmd.Flags().IntVar(&f.samples, "samples", 100, "sets of parameters to draw")
	return f
}

// factors returns the table of scenarios, then the parameters that are varied, and last those that are drawn.
func (f *runFlags) factors(model sim.AnyModel, opt kernel.Options) (all []study.Factor, err error) {
	known, err := paramsOf(model, opt.Set) // a list has as many elements as --set gave it
	if err != nil {
		known, err = defaultsOf(model) // a scenario may mend what is wrong
	}
	if err != nil {
		return nil, err
	}
	keep := func(factor study.Factor, problem error) {
		all = append(all, factor)
		err = cmp.Or(err, problem)
	}
	if f.scenarios != "" {
		keep(study.ReadScenarios(f.scenarios, known))
	}
	for _, text := range f.vary {
		factor, problem := study.ParseFactor(text)
		param, unknown := known.Find(factor.Name)
		if unknown == nil {
			factor.Name = param.Name
		}
		keep(factor, problem)
	}
	if f.draws != nil {
		keep(study.DrawFactor(f.draws, f.samples, f.seed, known))
	}
	for _, factor := range all {
		if slices.Contains(all[len(all)-1].Drawn, factor.Name) {
			err = fmt.Errorf("%s is both varied and drawn", factor.Name)
		}
	}
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	return all, nil
}
