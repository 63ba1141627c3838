package cli

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// runFlags are the flags of every command that runs a model.
type runFlags struct {
	cmd      *cobra.Command
	opt      kernel.Options
	set      []string
	place    []string
	seed     uint64
	until    string
	logLevel string
	sites    int
	json     bool
}

// modelFlags adds the flags that decide a result.
func modelFlags(cmd *cobra.Command) *runFlags {
	f := &runFlags{cmd: cmd, sites: 1}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.set, "set", nil, "set a parameter, as `name=value` (repeatable)")
	flags.Uint64Var(&f.seed, "seed", 1, "choose the random streams")
	flags.StringVar(&f.until, "until", "", "end the run at this virtual `time`, such as 100, 90s or 1h30m")
	flags.Int64Var(&f.opt.MaxSteps, "max-steps", 0, "zero-delay steps in one instant that count as an endless cycle (default 10000000)")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	flags.StringVar(&f.logLevel, "log-level", "info", "least `level` to log: trace, debug, info, warn, error or off")
	completeWith(cmd, "log-level", logLevels...)
	return f
}

// withPlacement adds the flags that say where a run takes place.
func (f *runFlags) withPlacement() *runFlags {
	flags := f.cmd.Flags()
	flags.IntVar(&f.sites, "sites", 1, "processes to start on this machine")
	flags.IntVar(&f.opt.Workers, "workers", 0, "threads on each site (default: chosen for the model)")
	flags.StringArrayVar(&f.place, "place", nil, "pin a group to a site, as `group=site`, from 0 (repeatable)")
	return f
}

// withEngine adds the flags that choose and tune an engine.
func (f *runFlags) withEngine() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar((*string)(&f.opt.Mode), "mode", string(kernel.TimeLock), "`engine`: timelock, timewarp or sequential")
	completeWith(f.cmd, "mode", string(kernel.TimeLock), string(kernel.TimeWarp), string(kernel.Sequential))
	flags.BoolVar(&f.opt.Lockstep, "lockstep", false, "timelock: agree on every timestamp, with two broadcasts, as in the paper")
	return f
}

func completeWith(cmd *cobra.Command, flag string, words ...string) {
	// It fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

var logLevels = []string{"trace", "debug", "info", "warn", "error", "off"}

func (f *runFlags) options() (opt kernel.Options, err error) {
	opt = f.opt
	opt.Seed = &f.seed
	if opt.Set, err = pairs("set", "name=value", f.set); err != nil {
		return opt, err
	}
	if opt.Place, err = placement(f.place); err != nil {
		return opt, err
	}
	if f.cmd.Flags().Changed("until") {
		if opt.Until, err = positiveTime("until", f.until); err != nil {
			return opt, err
		}
	}
	if opt.LogLevel, err = zerolog.ParseLevel(strings.Replace(f.logLevel, "off", "disabled", 1)); err != nil || f.logLevel == "" {
		return opt, &kernel.InputError{Err: spell.Unknown("log level", f.logLevel, logLevels)}
	}
	return opt, nil
}

func positiveTime(flag, text string) (sim.Time, error) {
	t, err := sim.ParseTime(text)
	if err == nil && t <= 0 {
		err = fmt.Errorf("%s is not after time 0", text)
	}
	if err != nil {
		return 0, badInput("--%s: %w", flag, err)
	}
	return t, nil
}

func pairs(flag, form string, list []string) (map[string]string, error) {
	all := map[string]string{}
	for _, pair := range list {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, badInput("--%s %s: write it as %s", flag, pair, form)
		}
		all[strings.TrimSpace(name)] = value
	}
	return all, nil
}

func placement(list []string) (map[string]int, error) {
	sites := map[string]int{}
	for _, pair := range list {
		at := strings.LastIndexByte(pair, '=')
		site, err := strconv.Atoi(pair[at+1:])
		if at < 0 || err != nil {
			return nil, badInput("--place %s: write it as group=site, with the site's number", pair)
		}
		sites[pair[:at]] = site
	}
	return sites, nil
}
