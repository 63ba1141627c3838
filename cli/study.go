package cli

import (
	"cmp"
	"fmt"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/report"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// runStudy runs replications or a sweep, prints the outcome and writes the report.
func (a *app) runStudy(f *runFlags, model sim.AnyModel, opt kernel.Options, r *report.Report) error {
	p, err := f.plan(model, opt, func(text string) { a.doubts = append(a.doubts, text) })
	if err != nil {
		return err
	}
	for _, factor := range p.Factors {
		a.doubts = append(a.doubts, factor.Doubts...)
	}
	a.printDoubts()

	cleanUpLedger := func() {}
	if f.where.Rank == 0 {
		p.Ledger, cleanUpLedger, err = f.openLedger(p, opt.Checkpoint)
		if err != nil {
			return err
		}
		if p.Ledger != nil {
			defer p.Ledger.Close()
		}
		claim, err := p.ClaimRecords()
		if err != nil {
			return &kernel.InputError{Err: err}
		}
		defer claim.Release()
	}
	if p.Ledger != nil {
		a.announceLedger(p.Ledger, opt.Checkpoint)
	}

	console := render.NewConsole(a.err, &p.Options)
	if p.Options.Progress != nil { // the console is a terminal
		p.Progress = studyProgress(console, p)
	}
	f.hooks.Warn = a.remember
	// A study may come with an error about its records, which is returned after the figures are printed.
	s, runErr := p.Run(f.context())
	console.Close()
	if s == nil {
		return runErr
	}
	shown, err := s.Shown(p.Outcomes)
	if err != nil {
		return err
	}
	printErr := a.printStudy(f, p, s, shown)
	status := a.printProblems(p, s)
	filmErr := r.Refilm(s.Lead().Replications, func(watch probe.Probe, run *kernel.Result) error {
		return p.Repeat(f.cmd.Context(), s.Lead(), run, watch)
	})
	if filmErr != nil {
		a.warn("the report does not show where time is lost, since a run could not be filmed: %v", filmErr)
	}
	a.warnOfUnfollowed(r.Unfollowed())
	if p.Outcomes == nil {
		shown = nil // the user chose none, so the report makes its own choice
	}
	err = cmp.Or(printErr, r.Study(p, s, shown))
	if err != nil {
		return err
	}

	// The finished runs are kept for as long as giving the command again could go on from them.
	isUndecided := s.Selection != nil && s.Selection.Left > 1 && !s.Selection.Settled
	mayGoOn := s.Interrupted || status == exit(exitFailure) || isUndecided
	if !mayGoOn {
		cleanUpLedger()
		if opt.Checkpoint == "" {
			p.RemoveRunRecords()
		}
	}
	return cmp.Or(runErr, status)
}

// studyProgress returns a function for [study.Plan.Progress] that draws the progress bar.
func studyProgress(console *render.Console, p *study.Plan) func(done, left, all int) {
	return func(done, left, all int) {
		if p.Goal != nil {
			// Nobody knows how many runs a search will take, so the bar shows the scenarios that have dropped out.
			console.Show(1-float64(left)/float64(all), fmt.Sprintf("%d runs, %d of %d scenarios left", done, left, all))
			return
		}
		runs := p.Reps * all
		console.Show(float64(done)/float64(runs), fmt.Sprintf("%d of %d runs", done, runs))
	}
}

// printStudy prints some outcomes of a study in the format that the flags ask for.
func (a *app) printStudy(f *runFlags, p *study.Plan, s *study.Study, shown []string) error {
	switch {
	case f.json:
		return a.printJSON(p.Document(s))
	case f.csv != "":
		err := s.WriteCSV(a.out, p.Factors, shown, f.csv == "runs")
		return cmp.Or(err, render.Validation(a.err, s.Validation))
	}
	return render.Study(a.out, p, s, shown)
}
