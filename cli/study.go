package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/report"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/util/spell"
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
	// A study may come with an error about its records, which is returned after the figures are printed.
	s, runErr := p.Run(f.context())
	console.Close()
	if s == nil {
		return runErr
	}
	if err := a.printStudy(f, p, s, r); err != nil {
		return err
	}

	// The finished runs are kept for as long as giving the command again could go on from them.
	status := a.printProblems(p, s)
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

// printStudy prints a study in the format that the flags ask for, and writes its report.
func (a *app) printStudy(f *runFlags, p *study.Plan, s *study.Study, r *report.Report) error {
	shown, err := s.Shown(p.Outcomes)
	if err != nil {
		return err
	}
	switch {
	case f.json:
		err = a.printJSON(p.Document(s))
	case f.csv != "":
		err = s.WriteCSV(a.out, p.Factors, shown, f.csv == "runs")
	default:
		err = render.Study(a.out, p, s, shown)
	}
	if p.Outcomes == nil {
		shown = nil // the user chose none, so the report makes its own choice
	}
	reportErr := r.Study(p, s, shown)
	return cmp.Or(err, reportErr)
}

// printProblems prints what went wrong in a study. It returns the exit status, or nil for 0.
func (a *app) printProblems(p *study.Plan, s *study.Study) (status error) {
	for _, sc := range s.Scenarios {
		complain := func(format string, args ...any) {
			var settings string
			for i, f := range p.Factors {
				settings += f.Name + "=" + sc.Settings[i] + ": "
			}
			fmt.Fprintln(a.err, "timelock:", render.Printable(settings+fmt.Sprintf(format, args...), "\n"))
		}
		if len(sc.Failures) > 0 {
			complain("%s; the first was %v", render.Count(len(sc.Failures), "replication failed", "replications failed"),
				sc.Failures[0])
			status = exit(exitFailure)
		}
		i := slices.IndexFunc(sc.Replications, func(r *kernel.Result) bool { return r.End.Reason == kernel.Deadlock })
		if i >= 0 {
			complain("replication %d ended in a deadlock", sc.Replications[i].Replication)
			status = cmp.Or(status, error(exit(exitDeadlock)))
		}
		i = slices.IndexFunc(sc.Replications, func(r *kernel.Result) bool { return len(r.End.Gridlock) > 0 })
		if i >= 0 {
			complain("in replication %d, %s", sc.Replications[i].Replication, render.Gridlock(sc.Replications[i].End.Gridlock))
		}
		for _, name := range mostlyGrowing(sc.Replications) {
			if !sc.IsInfeasible() { // a search tries many plans that are too small
				complain(stillGrowing, name)
			}
		}
		if p.Precision == 0 || s.Interrupted {
			continue
		}
		short := p.Imprecise(s, sc)
		if len(short) > 0 {
			complain("%d replications did not reach the precision in %s: raise --reps", p.Reps, strings.Join(short, ", "))
		}
	}

	if text := s.UnequalSpans(); text != "" {
		a.warn("%s", text)
	}
	sel := s.Selection
	if sel != nil && !sel.Settled && !s.Interrupted {
		if sel.Left > 1 {
			a.warn("after %d replications, %d scenarios could still be the best: raise --reps or --tolerance", p.Reps, sel.Left)
		} else if len(sel.Constraints) > 0 {
			a.warn("no scenario was shown to meet the constraints, so none is the best")
			status = cmp.Or(status, error(exit(exitFailure)))
		} else {
			a.warn("no scenario gave %s in every replication, so none is the best", spell.Quote(sel.Stat))
			status = cmp.Or(status, error(exit(exitFailure)))
		}
	}
	if status == nil && s.Interrupted {
		return exit(exitInterrupted)
	}
	return status
}

// mostlyGrowing returns the sorted names of the queues that were still growing at the end of more than half the runs.
func mostlyGrowing(runs []*kernel.Result) []string {
	counts := map[string]int{}
	for _, r := range runs {
		for _, name := range study.Growing(r) {
			counts[name]++
		}
	}
	maps.DeleteFunc(counts, func(_ string, n int) bool { return 2*n <= len(runs) })
	return slices.Sorted(maps.Keys(counts))
}
