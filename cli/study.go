package cli

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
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
	flags, s := f.cmd.Flags(), &f.studying
	flags.IntVar(&s.reps, "reps", 0, "independent replications; with --precision, the most (default: 1, 10 in a sweep, 1000 with --precision)")
	f.parsed("precision", "replicate until the first --stat's 95% interval is within this `share` of its mean, such as 2%", func(text string) (err error) {
		digits, percent := strings.CutSuffix(text, "%")
		if s.precision, err = strconv.ParseFloat(strings.TrimSpace(digits), 64); percent {
			s.precision /= 100
		}
		if err != nil || !(s.precision > 0 && s.precision < 1) {
			return fmt.Errorf("write a share between 0 and 1, such as 2%% or 0.02")
		}
		return nil
	})
	flags.StringArrayVar(&s.stats, "stat", nil, "`name` of a statistic to show, or a pattern with *; in a study, also a figure such as wait.p90 (repeatable; default: all)")
	flags.StringVar(&f.opt.Records, "records", "", "write the model's records into a `folder`, one CSV file for each table")
	flags.StringVar(&s.csv, "csv", "", "print tidy CSV, with one row for each `summary` or, as --csv=runs, for each replication")
	flags.Lookup("csv").NoOptDefVal = "summary"
	return f
}

func (f *runFlags) withFactors() *runFlags {
	f.cmd.Flags().StringArrayVar(&f.vary, "vary", nil, "vary a parameter, as `name=20,40` or name=2..5 or name=1h..3h:30m (repeatable)")
	f.cmd.Flags().StringVar(&f.scenarios, "scenarios", "", "a table `file` with the column scenario, and one for each parameter that differs")
	return f
}

func (a *app) sweepCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sweep MODEL --vary name=values",
		Short: "Compare scenarios, with confidence intervals",
		Long: `Run every combination of the varied parameters, on common random numbers, and show
each scenario's difference from the first. A sweep that is interrupted goes on from
where it stopped when the same command is given again.`,
		Example: "  timelock sweep harbour --vary berths=2..5 --vary lorries=20,40 --reps 20 --stat ship.berth_wait",
	}
	f := modelFlags(cmd).withFactors().withReplications().withReport().withPlacement().withEngine()
	cmd.Flags().StringVar(&f.opt.Checkpoint, "checkpoint", "", "keep the finished runs in a `folder` (default: the user's cache, until the sweep is done)")
	cmd.MarkFlagsOneRequired("vary", "scenarios")
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error { return a.carryOut(cmd.Context(), f, model) })
}

func (s *studying) wanted() bool {
	return s.reps != 0 || s.precision != 0 || s.vary != nil || s.scenarios != "" || s.csv != ""
}

// replicated is the JSON of a study. With no factors, the one scenario's fields are its own.
type replicated struct {
	Format  int                        `json:"format"`
	Model   string                     `json:"model"`
	Seed    uint64                     `json:"seed"`
	Params  map[string]json.RawMessage `json:"params"`
	Until   sim.Time                   `json:"until,omitzero"`
	Warmup  sim.Time                   `json:"warmup,omitzero"`
	Factors []string                   `json:"factors,omitzero"`
	*study.Scenario
	Scenarios   []*study.Scenario `json:"scenarios,omitzero"`
	Interrupted bool              `json:"interrupted,omitzero"`
	Run         struct {
		Sites       int     `json:"sites"`
		WallSeconds float64 `json:"wall_seconds"`
	} `json:"run"`
}

func (f *runFlags) plan(model sim.AnyModel, opt kernel.Options) (*study.Plan, error) {
	p := &study.Plan{Model: model, Options: opt, Where: f.where, Reps: cmp.Or(f.reps, 1), Precision: f.precision, Outcomes: f.stats, Records: opt.Records}
	known, err := defaultsOf(model)
	if err != nil {
		return nil, err
	}
	if f.scenarios != "" {
		factor, err := study.ReadScenarios(f.scenarios, known)
		if err != nil {
			return nil, &kernel.InputError{Err: err}
		}
		p.Factors, p.Reps = []study.Factor{factor}, cmp.Or(f.reps, defaultSweepReps)
	}
	for _, text := range f.vary {
		factor, err := study.ParseFactor(text)
		if err != nil {
			return nil, &kernel.InputError{Err: err}
		}
		if param, err := known.Find(factor.Name); err == nil {
			factor.Name = param.Name
		}
		p.Factors, p.Reps = append(p.Factors, factor), cmp.Or(f.reps, defaultSweepReps)
	}
	switch {
	case f.csv != "" && (f.json || f.csv != "summary" && f.csv != "runs"):
		return nil, badInput("--csv is summary or runs, and does not go with --json")
	case f.trace != "" || f.watch || f.pace != 0 || opt.Resume != "" || len(opt.Place) > 0:
		return nil, badInput("--trace, --watch, --pace, --place and --resume are for a single run: choose one with --replication")
	case f.precision != 0 && len(f.stats) == 0:
		return nil, badInput("--precision needs the statistic that it is for: add --stat NAME")
	case f.precision != 0:
		p.Stat, p.Reps = f.stats[0], cmp.Or(f.reps, defaultMostReps)
	}
	p.Options.Checkpoint = ""
	return p, nil
}

// ledger opens the record of a study's finished runs. The one in the cache belongs
// to this build of the program, and is removed when it has served.
func (f *runFlags) ledger(p *study.Plan, dir string) (l *study.Ledger, served func(), err error) {
	o := p.Options
	identity := fmt.Sprintln(core.SpecOf(p.Model).Name, o.Set, *cmp.Or(o.Seed, &f.seed), o.Replication, o.Until, o.Warmup, p.Factors)
	identity += strings.Join(o.Shares, " ")
	if p.Records != "" {
		identity += "records in " + p.Records
	}
	stamp := func(path string) (text string) {
		if info, err := os.Stat(strings.Split(path, "?")[0]); err == nil {
			return fmt.Sprintln(path, info.Size(), info.ModTime().UnixNano())
		}
		return ""
	}
	var path string
	if served = func() {}; dir != "" {
		path = filepath.Join(dir, "runs.jsonl")
	} else if cache, err := os.UserCacheDir(); err == nil && len(p.Factors) > 0 {
		program, _ := os.Executable()
		here, _ := os.Getwd()
		identity += stamp(program) + here
		set, _ := paramsOf(p.Model, o.Set) // the plan's scenarios report a bad one
		var values []string
		for _, factor := range p.Factors {
			values = append(values, factor.Values...)
			for _, set := range factor.Sets {
				values = append(values, slices.Sorted(maps.Values(set))...)
			}
		}
		if set != nil {
			for _, param := range set.Params {
				values = append(values, param.Text())
			}
		}
		for _, v := range values {
			identity += stamp(v)
		}
		path = filepath.Join(cache, "timelock", fmt.Sprintf("sweep-%.12x.jsonl", sha256.Sum256([]byte(identity))))
		served = func() { os.Remove(path) }
	} else {
		return nil, served, nil
	}
	if l, err = study.OpenLedger(path, fmt.Sprintf("%x", sha256.Sum256([]byte(identity)))); err != nil && dir == "" {
		return nil, func() {}, nil // with no cache, a sweep just cannot go on
	} else if err != nil {
		return nil, nil, &kernel.InputError{Err: err}
	}
	return l, served, nil
}

// replicate runs a study, and prints it.
func (a *app) replicate(ctx context.Context, f *runFlags, model sim.AnyModel, opt kernel.Options, r *reporter) error {
	p, err := f.plan(model, opt)
	if err != nil {
		return err
	}
	for _, factor := range p.Factors {
		a.doubts = append(a.doubts, factor.Doubts...)
	}
	a.tellDoubts()
	if probe := &harness.Of(&p.Options).Probe; len(p.Factors) > 0 { // a sweep's report has no charts of runs
		probe.Series, probe.Held = nil, nil
	}
	served := func() {}
	if f.where.Rank == 0 {
		if p.Ledger, served, err = f.ledger(p, opt.Checkpoint); err != nil {
			return err
		}
	}
	if p.Ledger != nil {
		defer p.Ledger.Close()
		if p.Ledger.Len() > 0 {
			fmt.Fprintf(a.err, "timelock: going on after %s done before\n", count(p.Ledger.Len(), "run", "runs"))
		}
		if warning := p.Ledger.Elsewhere(); warning != "" {
			a.warn("%s", warning)
		}
	}
	console := a.console(&p.Options)
	if p.Options.Progress != nil {
		p.Progress = func(done, of int) { console.show(float64(done)/float64(of), fmt.Sprintf("%d of %d runs", done, of)) }
	}
	s, err := p.Run(ctx)
	if console.close(); s == nil {
		return err
	}
	shown, err := s.Shown(f.stats)
	if err != nil {
		return err
	}
	doc := document(p, s)
	switch {
	case f.json:
		err = a.printJSON(doc)
	case f.csv != "":
		err = s.WriteCSV(a.out, p.Factors, shown, f.csv == "runs")
	default:
		err = writeStudy(a.out, p, s, shown)
	}
	if err = cmp.Or(err, r.write(map[string]any{"study": doc, "shown": shown})); err != nil {
		return err
	}
	if err = a.judge(p, s); !s.Interrupted && err != exit(exitFailure) {
		if served(); opt.Checkpoint == "" {
			p.DropRuns()
		}
	}
	return err
}

func document(p *study.Plan, s *study.Study) *replicated {
	o := p.Options
	doc := &replicated{Format: kernel.Format, Model: core.SpecOf(p.Model).Name, Seed: *cmp.Or(o.Seed, new(uint64(1))), Until: o.Until, Warmup: o.Warmup, Interrupted: s.Interrupted}
	doc.Run.Sites, doc.Run.WallSeconds = p.Where.Sites, s.WallSeconds
	for _, f := range p.Factors {
		doc.Factors = append(doc.Factors, f.Name)
	}
	if doc.Scenarios = s.Scenarios; doc.Factors == nil {
		doc.Scenarios, doc.Scenario = nil, s.Scenarios[0]
	}
	for _, sc := range s.Scenarios {
		if len(sc.Replications) > 0 && doc.Params == nil {
			doc.Params = maps.Clone(sc.Replications[0].Params)
			maps.DeleteFunc(doc.Params, func(name string, _ json.RawMessage) bool { return slices.Contains(doc.Factors, name) })
		}
	}
	return doc
}

// judge reports what went wrong in a study, and gives its exit status.
func (a *app) judge(p *study.Plan, s *study.Study) (status error) {
	for _, sc := range s.Scenarios {
		complain := func(format string, args ...any) {
			var settings string
			for i, f := range p.Factors {
				settings += f.Name + "=" + sc.Settings[i] + ": "
			}
			fmt.Fprintln(a.err, "timelock:", printable(settings+fmt.Sprintf(format, args...), "\n"))
		}
		if len(sc.Failures) > 0 {
			complain("%s; the first was %v", count(len(sc.Failures), "replication failed", "replications failed"), sc.Failures[0])
			status = exit(exitFailure)
		}
		if i := slices.IndexFunc(sc.Replications, func(r *kernel.Result) bool { return r.End.Reason == kernel.Deadlock }); i >= 0 {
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
	if status == nil && s.Interrupted {
		return exit(exitInterrupted)
	}
	return status
}
