package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site"
)

// runFlags are the flags of a command that runs a model. A command begins with modelFlags or outputFlags, and adds the
// further groups that it takes with the methods named with…. The fields of other groups stay zero.
type runFlags struct {
	cmd *cobra.Command
	// opt takes the flags that are options of a run as they stand. [runFlags.options] completes a copy of it.
	opt        kernel.Options
	hooks      hooks.Hooks
	set        []string
	place      []string
	seed       uint64
	logLevel   string
	config     string
	secretFile string
	// continues is --continue: resume from the folder of --checkpoint, if that holds a checkpoint.
	continues bool
	where     site.Options
	json      bool
	// saved is the checkpoint that resume goes on from.
	saved *checkpoint.Checkpoint
	reportFlags
	observerFlags
	studyFlags
	goalFlags
}

// modelFlags adds the flags that decide a result.
func modelFlags(cmd *cobra.Command) *runFlags {
	f := outputFlags(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&f.set, "set", nil, "set a parameter, as `name=value` (repeatable)")
	flags.StringVar(&f.config, "config", "", "read parameters from a TOML or JSON `file`; a result's JSON repeats that run")
	flags.Uint64Var(&f.seed, "seed", 1, "choose the random streams")
	flags.IntVar(&f.opt.Replication, "replication", 0, "choose one of the seed's independent replications, from 0")
	f.addParsed("until", "end the run at this virtual `time`, such as 100, 90s or 1h30m", func(text string) (err error) {
		f.opt.Until, err = positiveTime(text)
		return err
	})
	f.addParsed("warmup", "keep no statistics before this virtual `time`", func(text string) (err error) {
		f.opt.Warmup, err = sim.ParseTime(text)
		return err
	})
	flags.Int64Var(&f.opt.MaxSteps, "max-steps", 0,
		"zero-delay steps in one instant that count as an endless cycle (default 10000000)")
	return f
}

// outputFlags adds the flags that every such command has, even resume. None of them changes a result.
func outputFlags(cmd *cobra.Command) *runFlags {
	f := &runFlags{cmd: cmd}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.BoolVar(&f.json, "json", false, "print JSON")
	flags.IntVar(&f.opt.MaxObjects, "max-objects", 0,
		"most clients and monitors that may be alive at one time, on all sites together (default 5000000)")
	flags.StringVar(&f.logLevel, "log-level", "info", "least `level` to log: trace, debug, info, warn, error or off")
	completeWith(cmd, "log-level", logLevels...)
	return f
}

// withPlacement adds the flags that say where a run takes place.
func (f *runFlags) withPlacement() *runFlags {
	flags := f.cmd.Flags()
	flags.IntVar(&f.where.Sites, "sites", 1, "processes to start on this machine")
	flags.IntVar(&f.opt.Workers, "workers", 0, "threads on each site (default: chosen for the model)")
	flags.StringArrayVar(&f.place, "place", nil, "pin a group to a site, as `group=site`, from 0 (repeatable)")
	flags.DurationVar(&f.where.LostAfter, "lost-after", 20*time.Second, "wall `time` within which a silent site is named as lost")
	return f
}

func (f *runFlags) withCheckpoints() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar(&f.opt.Checkpoint, "checkpoint", "", "save the run in a `folder`, for timelock resume")
	flags.DurationVar(&f.opt.CheckpointEvery, "checkpoint-every", 30*time.Second, "wall `time` between checkpoints")
	return f
}

// withEngine adds the flags that choose and tune an engine.
func (f *runFlags) withEngine() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar((*string)(&f.opt.Mode), "mode", string(kernel.TimeLock), "`engine`: timelock, timewarp or sequential")
	completeWith(f.cmd, "mode", string(kernel.TimeLock), string(kernel.TimeWarp), string(kernel.Sequential))
	flags.BoolVar(&f.opt.Check, "check", false, "assert the engine's own invariants while it runs")
	flags.BoolVar(&f.opt.Lockstep, "lockstep", false, "timelock: agree on every timestamp, with two broadcasts, as in the paper")
	return f.withOptimism()
}

// withOptimism adds the flags that tune Time Warp.
func (f *runFlags) withOptimism() *runFlags {
	flags := f.cmd.Flags()
	o := &f.opt.Optimism
	flags.BoolVar(&o.Pure, "pure", false, "timewarp: keep a history of every event, even of one that is safe")
	f.addParsed("cancel", "timewarp: `when` to cancel messages: aggressive (the default) or lazy", func(text string) error {
		text, err := spell.Find("cancellation", text, []string{"aggressive", "lazy"})
		o.Lazy = text == "lazy"
		return err
	})
	completeWith(f.cmd, "cancel", "aggressive", "lazy")
	flags.IntVar(&o.SaveEvery, "save-every", 0, "timewarp: messages between copies of a monitor's state (default: by its size)")
	flags.BoolVar(&o.IgnoreUndo, "ignore-undo", false, "timewarp: restore copies even of monitors with Undo methods")
	f.addParsed("window", "timewarp: virtual `time` that a worker may run beyond the GVT (default: adapts)",
		func(text string) (err error) {
			o.Window, err = positiveTime(text)
			return err
		})
	f.addParsed("memory", "timewarp: `size` that a worker may hold for uncertain work, such as 64MiB (default: adapts)",
		func(text string) (err error) {
			o.Memory, err = byteSize(text)
			return err
		})
	return f.withWatchdog()
}

func (f *runFlags) withWatchdog() *runFlags {
	f.cmd.Flags().DurationVar(&f.opt.Optimism.Watchdog, "watchdog", time.Minute,
		"timewarp: wall `time` that speculative code may run without calling the API")
	return f
}

// addParsed adds a flag whose text is read by the function parse.
func (f *runFlags) addParsed(name, usage string, parse func(string) error) {
	f.cmd.Flags().Var(&parsedFlag{parse: parse}, name, usage)
}

// parsedFlag remembers its text, so that givenFlags can repeat the flag as it was typed.
type parsedFlag struct {
	text  string
	parse func(string) error
}

func (p *parsedFlag) String() string { return p.text }
func (p *parsedFlag) Type() string   { return "string" }

func (p *parsedFlag) Set(text string) error {
	p.text = text
	return p.parse(text)
}

// completeWith has the shell offer these words as the flag's value.
func completeWith(cmd *cobra.Command, flag string, words ...string) {
	// It fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

var logLevels = []string{"trace", "debug", "info", "warn", "error", "off"}

func positiveTime(text string) (sim.Time, error) {
	t, err := sim.ParseTime(text)
	if err == nil && t <= 0 {
		err = fmt.Errorf("%s is not after time 0", spell.Clip(text))
	}
	return t, err
}
