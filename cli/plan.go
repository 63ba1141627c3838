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
	flags.IntVar(&s.reps, "reps", 0, "independent replications; with --precision or --tolerance, the most (default: "+
		"1, 10 in a sweep, 1000 with --precision, 10000 with --tolerance)")
	f.addParsed("precision", "replicate until the first --stat's 95% interval is within this `share` of its mean, such as 2%",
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

// asksForStudy reports whether the flags ask for a study, and not for a single run.
func (s *studyFlags) asksForStudy() bool {
	return s.reps != 0 || s.precision != 0 || s.vary != nil || s.scenarios != "" || s.csv != ""
}

// plan checks the flags of a study, and returns what is to be run.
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
		p.Reps = cmp.Or(f.reps, defaultMaxSearchReps)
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
		p.Stat = f.stats[0]
		p.Reps = cmp.Or(f.reps, defaultMaxPrecisionReps)
	}
	p.Options.Checkpoint = "" // the folder is for the study's ledger, and no single run is saved in it
	return p, nil
}
