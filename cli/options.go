package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/cli/internal/config"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/table"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// options checks the flags, and turns them into those of a run.
func (f *runFlags) options(model sim.AnyModel) (opt kernel.Options, err error) {
	known, err := defaultsOf(model)
	if err != nil {
		return opt, err
	}
	configured, err := f.configure(model, known)
	if err != nil {
		return opt, err
	}
	for _, pair := range f.set {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return opt, badInput("--set %s: write it as name=value", spell.Clip(pair))
		}
		p, err := known.Find(strings.TrimSpace(name))
		if err != nil {
			return opt, &kernel.InputError{Err: err}
		}
		configured[p.Name] = value
	}
	opt = f.opt
	opt.Set, f.hooks.OwnsProcess = configured, true
	study.Ask(&opt, f.outcomes())
	flags := f.cmd.Flags()
	if flags.Changed("seed") {
		opt.Seed = &f.seed
	}
	if flags.Changed("checkpoint-every") && opt.Checkpoint+opt.Resume == "" {
		return opt, badInput("--checkpoint-every needs --checkpoint")
	}
	if opt.Mode != "" {
		mode, err := spell.Find("mode", string(opt.Mode),
			[]string{string(kernel.TimeLock), string(kernel.TimeWarp), string(kernel.Sequential)})
		opt.Mode = kernel.Mode(mode)
		if err != nil {
			return opt, &kernel.InputError{Err: err}
		}
	}
	f.hooks.Outputs, err = f.outputs()
	if err != nil {
		return opt, &kernel.InputError{Err: err}
	}
	opt.Place, err = placement(f.place)
	if err != nil {
		return opt, err
	}
	opt.LogLevel, err = zerolog.ParseLevel(strings.NewReplacer("off", "disabled", "warning",
		"warn").Replace(strings.ToLower(f.logLevel)))
	if err != nil || f.logLevel == "" {
		return opt, &kernel.InputError{Err: spell.Unknown("log level", f.logLevel, logLevels)}
	}
	return opt, nil
}

// context is the command's, with the hooks that the flags ask for.
func (f *runFlags) context() context.Context {
	return hooks.With(f.cmd.Context(), f.hooks)
}

// configure reads --config. What the command line gives comes first.
func (f *runFlags) configure(model sim.AnyModel, known *params.Set) (map[string]string, error) {
	if f.config == "" {
		return map[string]string{}, nil
	}
	c, err := config.Read(f.config, known, func(text string) { f.cmd.PrintErrln("timelock:", text) })
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	if name := core.SpecOf(model).Name; c.Model != "" && spell.Fold(c.Model) != spell.Fold(name) {
		return nil, badInput("%s is for the model %s, not %q", f.config, spell.Quote(c.Model), name)
	}
	if warning := program.Elsewhere(f.config, c.Arithmetic); warning != "" {
		f.cmd.PrintErrln("timelock: warning:", warning)
	}
	for _, name := range config.Flags {
		if text, given := c.Flags[name]; given && !f.cmd.Flags().Changed(name) {
			if err := f.cmd.Flags().Set(name, text); err != nil {
				return nil, badInput("%s: %s", f.config, strings.TrimPrefix(flagError(err).Error(), "--"))
			}
		}
	}
	if _, err := paramsOf(model, c.Params); err != nil {
		return nil, badInput("%s: %w", f.config, err)
	}
	set := map[string]string{}
	for name, text := range c.Params {
		p, _ := known.Find(name) // they have resolved
		set[p.Name] = text
	}
	return set, nil
}

func placement(list []string) (map[string]int, error) {
	sites := map[string]int{}
	for _, pair := range list {
		at := strings.LastIndexByte(pair, '=')
		site, err := strconv.Atoi(pair[at+1:])
		if at < 0 || err != nil {
			return nil, badInput("--place %s: write it as group=site, with the site's number", spell.Clip(pair))
		}
		sites[pair[:at]] = site
	}
	return sites, nil
}

// outputs lists what the command will write, and checks it against the inputs that it names.
// The run does so for those that the model reads.
func (f *runFlags) outputs() (hooks.Outputs, error) {
	given := func(paths ...string) []string {
		return slices.DeleteFunc(paths, func(p string) bool { return p == "" })
	}
	out := hooks.Outputs{Files: given(f.trace, f.report, f.cpuProfile, f.memProfile), Records: f.opt.Records}
	for i, file := range out.Files {
		if slices.ContainsFunc(out.Files[:i], func(other string) bool {
			return filepath.Clean(other) == filepath.Clean(file)
		}) {
			return out, fmt.Errorf("%s is named twice: --trace, --report and the profiles need a file each", file)
		}
	}
	scenarios, _, _ := table.SplitHints(f.scenarios) // the plan reports a bad hint
	program, _ := os.Executable()
	inputs := given(f.config, scenarios, f.secretFile, program)
	inputs = append(inputs, sourceFiles(os.Getenv(folderEnv))...)
	for _, dir := range given(f.opt.Resume, f.opt.Checkpoint) {
		inputs = append(inputs, filesIn(dir, ".tlc", "runs.jsonl")...)
	}
	out.Inputs = inputs
	return out, safefile.Spare(inputs, out.Files)
}

func sourceFiles(folder string) []string { return filesIn(folder, ".go", "go.mod", "go.sum") }

func filesIn(dir string, endings ...string) (paths []string) {
	entries, _ := os.ReadDir(dir) // what cannot be listed has nothing to lose
	for _, e := range entries {
		if slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(e.Name(), ending) }) {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	return paths
}
