package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/report"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// studying are the flags of replications and sweeps.
type studying struct {
	reps      int
	precision float64
	stats     []string
	vary      []string
	csv       string
	scenarios string
}

const (
	defaultSweepReps = 10
	defaultMostReps  = 1000
)

func (f *runFlags) withReplications() *runFlags {
	flags := f.cmd.Flags()
	s := &f.studying
	flags.IntVar(&s.reps, "reps", 0, "independent replications; with --precision or --tolerance, the most (default: "+
		"1, 10 in a sweep, 1000 with --precision, 10000 with --tolerance)")
	f.parsed("precision", "replicate until the first --stat's 95% interval is within this `share` of its mean, such as 2%",
		func(text string) (err error) {
			digits, percent := strings.CutSuffix(text, "%")
			s.precision, err = strconv.ParseFloat(strings.TrimSpace(digits), 64)
			if percent {
				s.precision /= 100
			}
			if err != nil || !(s.precision > 0 && s.precision < 1) {
				return fmt.Errorf("write a share between 0 and 1, such as 2%% or 0.02")
			}
			return nil
		})
	flags.StringVar(&f.opt.Records, "records", "", "write the model's records into a `folder`, one CSV file for each table")
	flags.StringVar(&s.csv, "csv", "", "print tidy CSV, with one row for each `summary` or, as --csv=runs, for each replication")
	flags.Lookup("csv").NoOptDefVal = "summary"
	return f.withStats()
}

func (f *runFlags) withStats() *runFlags {
	f.cmd.Flags().StringArrayVar(&f.stats, "stat", nil,
		"`name` of a statistic to show, a pattern with *, or a figure such as wait.p95 (repeatable; default: all)")
	return f
}

func (s *studying) wanted() bool {
	return s.reps != 0 || s.precision != 0 || s.vary != nil || s.scenarios != "" || s.csv != ""
}

func (f *runFlags) plan(model sim.AnyModel, opt kernel.Options) (*study.Plan, error) {
	p := &study.Plan{
		Model:     model,
		Options:   opt,
		Where:     f.where,
		Reps:      cmp.Or(f.reps, 1),
		Precision: f.precision,
		Outcomes:  f.outcomes(),
		Records:   opt.Records,
	}
	known, err := defaultsOf(model)
	if err != nil {
		return nil, err
	}
	if f.scenarios != "" {
		factor, err := study.ReadScenarios(f.scenarios, known)
		if err != nil {
			return nil, &kernel.InputError{Err: err}
		}
		p.Factors = []study.Factor{factor}
		p.Reps = cmp.Or(f.reps, defaultSweepReps)
	}
	for _, text := range f.vary {
		factor, err := study.ParseFactor(text)
		if err != nil {
			return nil, &kernel.InputError{Err: err}
		}
		if param, err := known.Find(factor.Name); err == nil {
			factor.Name = param.Name
		}
		p.Factors = append(p.Factors, factor)
		p.Reps = cmp.Or(f.reps, defaultSweepReps)
	}
	p.Goal, err = f.goal()
	if err != nil {
		return nil, err
	}
	if p.Goal != nil {
		p.Stat = p.Goal.Stat
		p.Reps = cmp.Or(f.reps, defaultMostInRace)
	}
	switch {
	case f.csv != "" && (f.json || f.csv != "summary" && f.csv != "runs"):
		return nil, badInput("--csv is summary or runs, and does not go with --json")
	case f.trace != "" || f.watch || f.pace != 0 || opt.Resume != "" || len(opt.Place) > 0:
		return nil, badInput("--trace, --watch, --pace, --place and --resume are for a single run: choose one with --replication")
	case f.precision != 0 && len(f.stats) == 0:
		return nil, badInput("--precision needs the statistic that it is for: add --stat NAME")
	case f.precision != 0:
		p.Stat = f.stats[0]
		p.Reps = cmp.Or(f.reps, defaultMostReps)
	}
	p.Options.Checkpoint = ""
	return p, nil
}

// replicate runs a study, and prints it.
func (a *app) replicate(f *runFlags, model sim.AnyModel, opt kernel.Options, r *report.Report) error {
	p, err := f.plan(model, opt)
	if err != nil {
		return err
	}
	for _, factor := range p.Factors {
		a.doubts = append(a.doubts, factor.Doubts...)
	}
	a.tellDoubts()
	served := func() {}
	if f.where.Rank == 0 {
		p.Ledger, served, err = f.ledger(p, opt.Checkpoint)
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
		if p.Ledger.Unchecked {
			a.warn("the runs done before do not say which program or input files gave them: "+
				"if either has changed, empty %s and start afresh", opt.Checkpoint)
		}
		if p.Ledger.Len() > 0 {
			fmt.Fprintf(a.err, "timelock: going on after %s done before\n", render.Count(p.Ledger.Len(), "run", "runs"))
		}
		if warning := p.Ledger.Elsewhere(); warning != "" {
			a.warn("%s", warning)
		}
	}
	console := render.NewConsole(a.err, &p.Options)
	if p.Options.Progress != nil {
		p.Progress = func(done, left, all int) {
			if p.Goal != nil { // how many runs it takes is not known
				console.Show(1-float64(left)/float64(all), fmt.Sprintf("%d runs, %d of %d scenarios left", done, left, all))
			} else {
				console.Show(float64(done)/float64(p.Reps*all), fmt.Sprintf("%d of %d runs", done, p.Reps*all))
			}
		}
	}
	s, kept := p.Run(f.context())
	console.Close()
	if s == nil {
		return kept
	}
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
		shown = nil
	}
	err = cmp.Or(err, r.Study(p, s, shown))
	if err != nil {
		return err
	}
	err = a.judge(p, s)
	if !s.Interrupted && err != exit(exitFailure) && (s.Selection == nil || s.Selection.Left <= 1) {
		served()
		if opt.Checkpoint == "" {
			p.DropRuns()
		}
	}
	return cmp.Or(kept, err)
}

// judge reports what went wrong in a study, and gives its exit status.
func (a *app) judge(p *study.Plan, s *study.Study) (status error) {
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
		growing := map[string]int{}
		for _, r := range sc.Replications {
			for _, name := range study.Growing(r) {
				growing[name]++
			}
		}
		for _, name := range slices.Sorted(maps.Keys(growing)) {
			if 2*growing[name] > len(sc.Replications) {
				complain(stillGrowing, name)
			}
		}
		if p.Precision > 0 && !s.Interrupted && !p.Reached(sc.Summary[p.Stat]) {
			complain("%d replications did not reach the precision: raise --reps", p.Reps)
		}
	}
	sel := s.Selection
	if sel != nil && !sel.Settled && !s.Interrupted {
		if sel.Left > 1 {
			a.warn("after %d replications, %d scenarios could still be the best: raise --reps or --tolerance", p.Reps, sel.Left)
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
