package cli

import (
	"context"
	"strconv"
	"strings"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/cli/internal/config"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// options checks the flags, and turns them into the options of a run. It also completes f.hooks.
func (f *runFlags) options(model sim.AnyModel) (opt kernel.Options, err error) {
	known, err := defaultsOf(model)
	if err != nil {
		return opt, err
	}
	configured, err := f.applyConfig(model, known)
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
	opt.Set = configured
	f.hooks.OwnsProcess = true
	study.Ask(&opt, f.stats)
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
	opt.Place, err = parsePlacement(f.place)
	if err != nil {
		return opt, err
	}
	level := logLevelAliases.Replace(strings.ToLower(f.logLevel))
	opt.LogLevel, err = zerolog.ParseLevel(level)
	if err != nil || f.logLevel == "" {
		return opt, &kernel.InputError{Err: spell.Unknown("log level", f.logLevel, logLevels)}
	}
	return opt, nil
}

// logLevelAliases turns our names for levels into zerolog's.
var logLevelAliases = strings.NewReplacer("off", "disabled", "warning", "warn")

// context returns the command's context, with the hooks that the flags ask for.
func (f *runFlags) context() context.Context {
	return hooks.With(f.cmd.Context(), f.hooks)
}

// applyConfig reads the file of --config. It sets the flags that the file gives and the command line does not, and
// returns the file's parameters under their declared names.
func (f *runFlags) applyConfig(model sim.AnyModel, known *params.Set) (map[string]string, error) {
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
		p, _ := known.Find(name) // paramsOf has just found every name
		set[p.Name] = text
	}
	return set, nil
}

// parsePlacement reads the values of --place into a map from a group's name to its site.
func parsePlacement(list []string) (map[string]int, error) {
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
