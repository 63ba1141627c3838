package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/compare"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func (a *app) compareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare MODEL",
		Short: "Time the three engines on one model, side by side",
		Long: `Run a model on the sequential engine, by timeLock and by Time Warp on one thread and on
all, and by pure Time Warp, which keeps a history even of events that are safe. "All" is
every core, or the sites and workers given. Short runs are repeated until they can be
told apart. Each is a process of its own. The advice is one of the commands that were timed.`,
		Example: "  timelock compare phold --until 1000\n  timelock compare harbour --sites 3",
	}
	f := modelFlags(cmd).withReport().withPlacement().withOptimism()
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		opt, err := f.options(model)
		if err != nil {
			return err
		}
		report, err := a.openReport(f, model, opt)
		if err != nil {
			return err
		}
		defer report.Discard()

		c, err := compare.Make(opt.Optimism.Pure, trials{a, f, opt})
		if err != nil {
			return err
		}

		if f.json {
			err = a.printJSON(c)
		} else {
			err = render.Table(a.out, "lr", c.Table())
			fmt.Fprintf(a.out, "\n%s\n", c.Advice)
		}
		reportErr := report.Comparison(*c)
		err = cmp.Or(err, reportErr)
		if err == nil && !c.Agree {
			return exit(exitFailure)
		}
		return err
	})
}

// allThreads is the number of workers that a trial of an engine on all cores gets.
func allThreads() int { return max(runtime.GOMAXPROCS(0), 2) }

// trials runs this program again for each trial of a comparison.
type trials struct {
	*app
	f   *runFlags
	opt kernel.Options
}

// flags returns those that a trial sets itself, and the names of the user's flags that it does without.
func (ts trials) flags(t compare.Trial) (own, skip []string) {
	own = []string{"--mode=" + string(t.Mode)}
	skip = []string{"pure"}
	if t.Pure {
		own = append(own, "--pure")
	}
	switch {
	case t.Single:
		own = append(own, "--workers=1")
		skip = append(skip, "sites", "workers", "place")
	case ts.opt.Workers == 0 && ts.f.where.Sites <= 1:
		own = append(own, fmt.Sprint("--workers=", allThreads()))
		skip = append(skip, "workers")
	}
	return own, skip
}

// Command implements [compare.Runner].
func (ts trials) Command(t compare.Trial) string {
	own, skip := ts.flags(t)
	return ts.f.commandFor("run", ts.opt, own, skip)
}

// Run implements [compare.Runner].
func (ts trials) Run(t compare.Trial, isRepeat bool) (*kernel.Result, error) {
	own, skip := ts.flags(t)
	skip = append(skip, "json", "report", "title", "note")
	if t.Mode != kernel.Sequential || isRepeat {
		// Every trial would write the same log, so only the first one does.
		own = append(own, "--log-level=off")
		skip = append(skip, "log-level")
	}
	cmd := ts.f.cmd
	args := slices.Concat([]string{"run", "--json"}, own, givenFlags(cmd, skip...), []string{"--", cmd.Flags().Arg(0)})

	var said bytes.Buffer
	result, err := runAgain(cmd.Context(), args, &said)
	if err != nil || !isRepeat {
		fmt.Fprint(ts.err, said.String())
	}
	return result, err
}

// runAgain runs this program with other arguments, and reads its result.
func runAgain(ctx context.Context, args []string, stderr io.Writer) (*kernel.Result, error) {
	cmd, err := program.Command(ctx, args...)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	cmd.Stdout = &out
	cmd.Stderr = stderr
	err = cmd.Run()
	status := cmd.ProcessState.ExitCode()
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case status == exitFailure || status == exitBadInput:
		return nil, exit(status) // the trial has printed its error
	case err != nil && status != exitDeadlock:
		return nil, err
	}

	// A model may have printed something before the result.
	data := out.Bytes()
	data = data[max(0, bytes.LastIndex(data, []byte("{\n  \"format\""))):]
	result := new(kernel.Result)
	return result, json.Unmarshal(data, result)
}
