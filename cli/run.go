package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/report"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func (a *app) runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run MODEL",
		Short: "Run a model and print its statistics",
		Long: `Run a model and print its statistics. MODEL is a bundled name, or a folder with a
Go package that exports Model. 'timelock run MODEL --help' lists its parameters.`,
		Example: `  timelock run harbour --set berths=3 --set trip=1h
  timelock run phold --until 1000 --sites 2 --json
  timelock run harbour --reps 20 --report harbour.html
  timelock run harbour --watch --pace 3600
  timelock run ./demo`,
	}
	f := modelFlags(cmd).withReplications().withValidation().withReport().withPlacement().withEngine().
		withCheckpoints().withObservers()
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error { return a.runOrStudy(f, model) })
}

// runOrStudy does the single run, or the study of many runs, that the flags describe. The commands run, sweep, site and
// resume all end here.
func (a *app) runOrStudy(f *runFlags, model sim.AnyModel) (err error) {
	opt, err := f.options(model)
	if err != nil {
		return err
	}
	f.hooks.Folder = a.folder
	a.applyFindings(f, &opt)

	report, err := a.openReport(f, model, opt)
	if err != nil {
		return err
	}
	defer report.Discard()
	if f.follow != nil && f.report == "" && !f.watch {
		return badInput("--follow needs --report or --watch")
	}
	if !f.isSweep() { // a sweep's report has no charts of runs
		report.Watch(&f.hooks.Probe, f.follow...)
	}
	if f.where.Rank == 0 {
		stop, failed := f.startProfiles()
		if failed != nil {
			return failed
		}
		defer func() {
			stopErr := stop()
			err = cmp.Or(stopErr, err)
		}()
	}

	if f.asksForStudy() || f.cmd.Flags().Changed("reps") {
		return a.runStudy(f, model, opt, report)
	}
	return a.runOnce(f, model, opt, report)
}

// runOnce does a single run, prints its result and writes its report.
func (a *app) runOnce(f *runFlags, model sim.AnyModel, opt kernel.Options, r *report.Report) error {
	if f.where.Rank != 0 {
		f.observerFlags = observerFlags{} // only the first site writes a trace or serves a page
	} else if f.continues && opt.Resume == "" && checkpoint.Exists(opt.Checkpoint) {
		opt.Resume = opt.Checkpoint
		f.hooks.Continues = true
	}

	console := render.NewConsole(a.err, &opt)
	f.hooks.Probe.Advise = console.Advisor(opt.LogLevel)
	f.hooks.Warn = func(text string) {
		f.hooks.Probe.Advise(text)
		a.remember(text)
	}
	result, err := a.runObserved(f, model, opt)
	console.Close()
	if result == nil {
		return err
	}

	// A name that matches nothing must not cost the user the run's result.
	chosen, unknownErr := study.Choose(result, f.stats)
	printErr := a.printResult(result, f.json, study.StatisticsOf(result, chosen))
	if !f.json {
		printErr = cmp.Or(printErr, render.Reported(a.out, result, chosen))
	}
	a.warnOfUnfollowed(r.Unfollowed())
	reportErr := r.Run(result, chosen)
	return cmp.Or(err, reportErr, unknownErr, printErr)
}

const stillGrowing = "the queue at %q was still growing at the end, so its figures depend on the length of the run"

// printResult prints a result and its warnings. For a deadlock or an interruption, it returns the exit status.
func (a *app) printResult(r *kernel.Result, asJSON bool, names []string) (err error) {
	if asJSON {
		err = a.printJSON(r)
	} else {
		err = render.Result(a.out, r, names)
	}
	for _, name := range study.Growing(r) {
		a.warn(stillGrowing, name)
	}
	if len(r.End.Gridlock) > 0 {
		a.warn("%s", render.Gridlock(r.End.Gridlock))
	}
	if err == nil && r.End.Reason == kernel.Interrupted {
		return exit(exitInterrupted)
	}
	if err != nil || r.End.Reason != kernel.Deadlock {
		for _, h := range r.End.Holders {
			a.warn("%s", render.Holder(h))
		}
		return err
	}
	render.Deadlock(a.err, r.End)
	return exit(exitDeadlock)
}
