package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// comparison is the JSON of compare.
type comparison struct {
	Format int    `json:"format"`
	Model  string `json:"model"`
	// Agree means that all the digests are equal.
	Agree  bool   `json:"agree"`
	Advice string `json:"advice"`
	// Runs are the sequential engine's, timeLock's and Time Warp's, then timeLock's on one
	// thread, and last pure Time Warp's.
	Runs []compared `json:"runs"`
	// Result is that of the sequential engine.
	Result *kernel.Result `json:"result"`
}

type compared struct {
	kernel.Effort
	EventsPerSecond float64 `json:"events_per_second"`
	// Speedup is over the baseline: the fastest of the runs on one thread.
	Speedup  float64 `json:"speedup"`
	Baseline bool    `json:"baseline"`
	Digest   string  `json:"digest"`
	// Pure means that Time Warp kept a history of every event.
	Pure bool `json:"pure,omitzero"`
}

// These are the places in Runs.
const (
	sequentialRun = iota
	timeLockRun
	timeWarpRun
	singleRun
	pureRun
)

func (r *compared) isSingle() bool { return r.Sites == 1 && r.Workers == 1 }

func (a *app) compareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare MODEL",
		Short: "Time the three engines on one model, side by side",
		Long: `Run a model on the sequential engine, and by timeLock and Time Warp on the sites and
workers given, by timeLock on one thread, and by pure Time Warp, which keeps a history
even of events that are safe. Speed-ups are over the fastest single thread.
Each run is a process of its own, so that its peak memory is its own.`,
		Example: "  timelock compare phold --until 1000 --workers 2\n  timelock compare harbour --sites 3",
	}
	f := modelFlags(cmd).withReport().withPlacement().withOptimism()
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		opt, err := f.options(model)
		if err != nil {
			return err
		}
		report, err := f.reporter(model, new(opt)) // it shows no courses
		if err != nil {
			return err
		}
		defer report.discard()
		c, err := a.compare(cmd)
		if err != nil {
			return err
		}
		if f.json {
			err = a.printJSON(c)
		} else {
			err = writeTable(a.out, "lr", c.table())
			fmt.Fprintf(a.out, "\n%s\n", c.Advice)
		}
		if err = cmp.Or(err, report.write(map[string]any{"comparison": c})); err == nil && !c.Agree {
			return exit(exitFailure)
		}
		return err
	})
}

func (a *app) compare(cmd *cobra.Command) (*comparison, error) {
	c := &comparison{Format: kernel.Format, Agree: true}
	for i, mode := range []kernel.Mode{kernel.Sequential, kernel.TimeLock, kernel.TimeWarp, kernel.TimeLock, kernel.TimeWarp} {
		args, skip := []string{"run", "--json", "--mode", string(mode)}, []string{"json", "report"}
		if i == sequentialRun || i == singleRun {
			args, skip = append(args, "--workers=1"), append(skip, "sites", "workers", "place")
		}
		if i != sequentialRun {
			args, skip = append(args, "--log-level=off"), append(skip, "log-level") // the log is the same each time
		}
		args = append(args, givenFlags(cmd, skip...)...)
		if i == pureRun {
			args = append(args, "--pure")
		}
		r, err := a.runAgain(cmd.Context(), append(args, "--", cmd.Flags().Arg(0)))
		if err != nil {
			return nil, err
		}
		if c.Result == nil {
			c.Result, c.Model = r, r.Model
		}
		c.Agree = c.Agree && r.Digest == c.Result.Digest
		c.Runs = append(c.Runs, compared{Effort: r.Run, EventsPerSecond: float64(r.Events) / r.Run.WallSeconds, Digest: r.Digest, Pure: mode == kernel.TimeWarp && slices.ContainsFunc(args, func(arg string) bool { return arg == "--pure" || arg == "--pure=true" })})
	}
	base := &c.Runs[singleRun]
	for i := range c.Runs {
		if r := &c.Runs[i]; r.isSingle() && r.WallSeconds < base.WallSeconds {
			base = r
		}
	}
	base.Baseline = true
	for i := range c.Runs {
		c.Runs[i].Speedup = base.WallSeconds / c.Runs[i].WallSeconds
	}
	c.Advice = c.advise()
	return c, nil
}

// givenFlags spells out the flags that the user set, except those named.
func givenFlags(cmd *cobra.Command, except ...string) (args []string) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		values := []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, v := range values {
			if !slices.Contains(except, f.Name) {
				args = append(args, "--"+f.Name+"="+v)
			}
		}
	})
	return args
}

// runAgain runs this program with other arguments, and reads its result.
func (a *app) runAgain(ctx context.Context, args []string) (*kernel.Result, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = &out, a.err
	err = cmd.Run()
	switch status := cmd.ProcessState.ExitCode(); {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case status == exitFailure || status == exitBadInput:
		return nil, exit(status)
	case err != nil && status != exitDeadlock:
		return nil, err
	}
	// A model may have printed something before the result.
	data := out.Bytes()
	data = data[max(0, bytes.LastIndex(data, []byte("{\n  \"format\""))):]
	result := new(kernel.Result)
	return result, json.Unmarshal(data, result)
}

func (c *comparison) table() [][]string {
	rows := [][]string{{""}, {"sites"}, {"workers"}, {"wall time, s"}, {"events a second"}, {"speed-up over one thread"}, {"peak memory, MiB"},
		{"GVT rounds"}, {"remote messages"}, {"waits at the gate"}, {"safe events"}, {"rollbacks"}, {"efficiency"}, {"digest"}}
	for _, r := range c.Runs {
		if r.Pure {
			r.Mode = "pure timewarp"
		}
		for i, cell := range []any{r.Mode, r.Sites, r.Workers, fmt.Sprintf("%.3f", r.WallSeconds), int64(r.EventsPerSecond), fmt.Sprintf("%.2f", r.Speedup),
			r.PeakMemory >> 20, r.GVTRounds, r.RemoteMessages, r.GateWaits, r.SafeEvents, r.Rollbacks, fmt.Sprintf("%.1f%%", 100*r.Efficiency), r.Digest} {
			rows[i] = append(rows[i], fmt.Sprint(cell))
		}
	}
	if warp, pure := c.Runs[timeWarpRun], c.Runs[pureRun]; warp.Guesses+pure.Guesses > 0 {
		rows = slices.Insert(rows, len(rows)-1,
			[]string{"guesses made", "0", "0", fmt.Sprint(warp.Guesses), "0", fmt.Sprint(pure.Guesses)},
			[]string{"guesses that held", "0", "0", fmt.Sprint(warp.GuessesHeld), "0", fmt.Sprint(pure.GuessesHeld)},
			[]string{"rollbacks avoided", "0", "0", fmt.Sprint(warp.RollbacksAvoided), "0", fmt.Sprint(pure.RollbacksAvoided)})
	}
	return rows
}

// advise says which engine to use, and what the figures show about why.
func (c *comparison) advise() string {
	if !c.Agree {
		return "The digests DIFFER, so the model breaks a rule: 'timelock verify' shows where."
	}
	lock, warp := c.Runs[timeLockRun], c.Runs[timeWarpRun]
	perRound := float64(c.Result.Events) / float64(max(lock.GVTRounds, 1))
	rounds := fmt.Sprintf("timeLock has %s events to each agreement", figure(float64(int(10*perRound))/10))
	var use, why string
	switch {
	case max(lock.Speedup, warp.Speedup) < 1.1 && !(lock.isSingle() && warp.isSingle()):
		use, why = "timelock on one site with one worker", "more were not even a tenth faster here. Spend the other cores on replications, or see 'timelock profile'"
	case warp.Gathered:
		use, why = "timelock", "Time Warp found that speculating did not pay, and went on with one thread"
	case warp.isSingle():
		use, why = "timelock", "on one thread Time Warp has nothing to gain by speculating"
	case lock.Speedup >= warp.Speedup && warp.Efficiency < 0.9:
		use, why = "timelock", fmt.Sprintf("Time Warp undid %.0f%% of its work", 100*(1-warp.Efficiency))
	case lock.Speedup >= warp.Speedup && lock.GVTRounds > 0:
		use, why = "timelock", rounds+", and saves no states"
	case lock.Speedup >= warp.Speedup:
		use, why = "timelock", "it needs no agreements here, and saves no states"
	case warp.Speedup < 1.1*lock.Speedup:
		use, why = "timelock", "Time Warp gained less than a tenth on it"
	case lock.GVTRounds > 0:
		use, why = "timewarp", fmt.Sprintf("%s, while Time Warp keeps %.0f%% of its work", rounds, 100*warp.Efficiency)
	default:
		use, why = "timewarp", fmt.Sprintf("timeLock did not divide the model, while Time Warp keeps %.0f%% of its work", 100*warp.Efficiency)
	}
	return fmt.Sprintf("The digests agree. Use --mode %s: %s.", use, why)
}
