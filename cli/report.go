package cli

import (
	"github.com/timelock-sim/timelock/cli/internal/report"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// reportFlags are the flags of a report.
type reportFlags struct {
	report, title string
	notes         []string
}

func (f *runFlags) withReport() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar(&f.report, "report", "", "write a self-contained HTML `file`")
	flags.StringVar(&f.title, "title", "", "`text` of the report's title (default: the model's name)")
	flags.StringArrayVar(&f.notes, "note", nil, "`text` of a paragraph under it (repeatable)")
	return f
}

// openReport creates the file of --report. It returns nil if none is asked for, and on every site but the first. The
// methods of a nil report do nothing.
func (a *app) openReport(f *runFlags, model sim.AnyModel, opt kernel.Options) (*report.Report, error) {
	if f.report == "" && (f.title != "" || f.notes != nil) {
		return nil, badInput("--title and --note need --report")
	}
	if f.report == "" || f.where.Rank != 0 {
		return nil, nil
	}
	if f.saved != nil {
		opt.Set = f.saved.Params
	}
	set, err := paramsOf(model, opt.Set)
	if err != nil {
		return nil, err
	}
	r, err := report.Create(f.report, report.Head{
		Title:   f.title,
		Notes:   f.notes,
		Command: f.commandLine(opt),
		Version: version(),
	}, core.SpecOf(model), set)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	r.Warnings = a.remembered
	return r, nil
}
