package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// studyFlags are the flags of replications and sweeps.
type studyFlags struct {
	reps      int
	precision float64
	stats     []string
	vary      []string
	csv       string
	scenarios string
	draws     []string
	samples   int
	// against has the flags of a validation, but for the file, which againstPath names.
	against     study.Against
	againstPath string
}

const (
	// defaultSweepReps is the number of replications of each scenario of a sweep.
	defaultSweepReps = 10
	// defaultMaxPrecisionReps is where --precision gives up.
	defaultMaxPrecisionReps = 1000
)

func (f *runFlags) withReplications() *runFlags {
	flags := f.cmd.Flags()
	s := &f.studyFlags
	flags.IntVar(&s.reps, "reps", 0, "independent replications; with --precision or in a search, the most (default: "+
		"1, 10 in a sweep, 1000 with --precision, 10000 in a search)")
	f.addParsed("precision", "replicate until each --stat's 95% interval is within this `share` of its mean, such as 2%",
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

func (f *runFlags) withValidation() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar(&f.againstPath, "against", "", "set the outcomes beside those observed in a `file`, which is a log or a summary")
	flags.StringArrayVar(&f.against.Observed, "observed", nil,
		"where that log has an outcome, as `outcome=column` or outcome=condition (repeatable; default: columns of the same names)")
	flags.StringVar(&f.against.Time, "time", "", "that log's `column` of times (default: date or time)")
	flags.StringArrayVar(&f.against.Where, "where", nil, whereHelp)
	return f
}

// validation opens the file of --against. It returns nil if there is none, and on every site but the first.
func (f *runFlags) validation(warn func(string)) (_ *study.Against, err error) {
	if f.againstPath == "" && f.describesLog() {
		return nil, badInput("--observed, --time and --where need --against")
	}
	if f.againstPath == "" || f.where.Rank != 0 {
		return nil, nil
	}
	f.against.File, err = study.OpenTable(f.againstPath, warn)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	if f.report != "" && isSameFile(f.report, f.against.File.Name) {
		return nil, badInput("--report %s would overwrite the log", f.report)
	}
	return &f.against, nil
}

func (s *studyFlags) describesLog() bool {
	return s.against.Observed != nil || s.against.Where != nil || s.against.Time != ""
}

// isSweep reports whether the flags ask for more than one scenario.
func (s *studyFlags) isSweep() bool { return s.vary != nil || s.scenarios != "" || s.draws != nil }

func (f *runFlags) withStats() *runFlags {
	f.cmd.Flags().StringArrayVar(&f.stats, "stat", nil,
		"`name` of a statistic to show, a pattern with *, or a figure such as wait.p95 (repeatable; default: all)")
	return f
}

// asksForStudy reports whether the flags ask for a study, and not for a single run.
func (s *studyFlags) asksForStudy() bool {
	return s.reps != 0 || s.precision != 0 || s.isSweep() || s.csv != "" || s.againstPath != "" || s.describesLog()
}

// plan checks the flags of a study, and returns what is to be run.
func (f *runFlags) plan(model sim.AnyModel, opt kernel.Options, warn func(string)) (*study.Plan, error) {
	p := &study.Plan{
		Model:     model,
		Options:   opt,
		Where:     f.where,
		Reps:      cmp.Or(f.reps, 1),
		Precision: f.precision,
		Outcomes:  f.stats,
		Records:   opt.Records,
	}
	var factorsErr, againstErr, goalErr, constraintsErr error
	p.Factors, factorsErr = f.factors(model, opt)
	p.Against, againstErr = f.validation(warn)
	p.Goal, goalErr = f.goal()
	p.Constraints, constraintsErr = f.constraints()
	err := cmp.Or(factorsErr, againstErr, goalErr, constraintsErr)
	switch {
	case err != nil:
		return nil, err
	case p.Goal != nil:
		p.Reps = cmp.Or(f.reps, defaultMaxSearchReps)
	case f.isSweep() || f.againstPath != "":
		p.Reps = cmp.Or(f.reps, defaultSweepReps)
	}

	isKnownCSV := f.csv == "summary" || f.csv == "runs"
	isObserved := f.trace != "" || f.watch || f.pace != 0
	switch {
	case f.csv != "" && (f.json || !isKnownCSV):
		return nil, badInput("--csv is summary or runs, and does not go with --json")
	case isObserved || opt.Resume != "" || len(opt.Place) > 0:
		return nil, badInput("--trace, --watch, --pace, --place and --resume are for a single run: choose one with --replication")
	case f.precision != 0 && len(f.stats) == 0:
		return nil, badInput("--precision needs the statistic that it is for: add --stat NAME")
	case f.precision != 0:
		p.Reps = cmp.Or(f.reps, defaultMaxPrecisionReps)
	}
	p.Options.Checkpoint = "" // the folder is for the study's ledger, and no single run is saved in it
	return p, p.Prepare()
}
