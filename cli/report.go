package cli

import (
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/page"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/stats"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func (f *runFlags) withReport() *runFlags {
	f.cmd.Flags().StringVar(&f.report, "report", "", "write a self-contained HTML `file`")
	return f
}

// reporter gathers what a report shows. A nil one does nothing.
type reporter struct {
	file  *safefile.File
	model string
	data  map[string]any
	// courses are merged over all replications, and holdings are those of the first.
	courses  map[string]*stats.Course
	holdings holdings
}

// reporter opens the report's file before the run, which may be long, and has the
// run keep its levels' courses.
func (f *runFlags) reporter(model sim.AnyModel, opt *kernel.Options) (*reporter, error) {
	if f.report == "" || f.where.Rank != 0 {
		return nil, nil
	}
	set, err := paramsOf(model, opt.Set)
	if err != nil {
		return nil, err
	}
	file, err := safefile.Create(f.report)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	var params [][3]string
	for _, p := range set.Params {
		params = append(params, [3]string{p.Name, p.Text(), p.Help})
	}
	spec := core.SpecOf(model)
	r := &reporter{file: file, model: spec.Name, courses: map[string]*stats.Course{}, holdings: holdings{}}
	r.data = map[string]any{"model": spec.Name, "about": spec.About, "params": params, "command": f.command(*opt), "version": version()}
	probe := &harness.Of(opt).Probe
	probe.Held, probe.Series = r.holdings.note, func(name string, c stats.Course) {
		if r.courses[name] == nil {
			r.courses[name] = new(stats.Course)
		}
		r.courses[name].Merge(c)
	}
	return r, nil
}

// addCourses gives the page each level's spans, and the warm-up that it suggests.
func (r *reporter) addCourses() {
	spans, warmups := map[string][][4]float64{}, map[string]*float64{}
	for name, c := range r.courses {
		for i, s := range c.Spans {
			if s.Length > 0 {
				spans[name] = append(spans[name], [4]float64{sim.Time(c.Width).Times(i).Seconds(), s.Mean(), s.Min, s.Max})
			}
		}
		if until, settled := c.Warmup(); settled {
			warmups[name] = new(sim.Time(until).Seconds())
		}
	}
	r.data["courses"], r.data["warmups"], r.data["holdings"] = spans, warmups, r.holdings.bars()
}

// command repeats the run. It spells out what a config file gave, which its reader may not have.
func (f *runFlags) command(opt kernel.Options) string {
	words := []string{commandName(), strings.Replace(f.cmd.Name(), "site", "run", 1), f.cmd.Flags().Arg(0)}
	for _, name := range slices.Sorted(maps.Keys(opt.Set)) {
		words = append(words, "--set", name+"="+opt.Set[name])
	}
	words = append(words, givenFlags(f.cmd, "set", "config", "report", "records", "checkpoint", "checkpoint-every", "watch", "paused", "watch-port", "json", "rank", "first", "listen", "secret-file")...)
	for i, word := range words {
		words[i] = shellWord(word)
	}
	return strings.Join(words, " ")
}

// commandName is the command that knows this run's model.
func commandName() string {
	if isTimelock() || os.Getenv(folderEnv) != "" {
		return "timelock"
	}
	return os.Args[0]
}

func (r *reporter) write(more map[string]any) error {
	if r == nil {
		return nil
	}
	r.addCourses()
	maps.Copy(r.data, more)
	if err := page.Report(r.file, r.model, r.data); err != nil {
		return err
	}
	return r.file.Commit()
}

func (r *reporter) discard() {
	if r != nil {
		r.file.Discard()
	}
}
