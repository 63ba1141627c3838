package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/compare"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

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
		report, err := f.openReport(model, opt)
		if err != nil {
			return err
		}
		defer report.Discard()

		c, err := compare.Make(opt.Optimism.Pure, func(t compare.Trial) (*kernel.Result, error) {
			return a.runAgain(cmd.Context(), trialArguments(t, cmd))
		})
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

// trialArguments returns the command line of one trial: timelock run, with the user's flags except those that the trial
// sets itself.
func trialArguments(t compare.Trial, cmd *cobra.Command) []string {
	args := []string{"run", "--json", "--mode", string(t.Mode), fmt.Sprint("--pure=", t.Pure)}
	skip := []string{"json", "report", "title", "note", "pure"}
	if t.Single {
		args = append(args, "--workers=1")
		skip = append(skip, "sites", "workers", "place")
	}
	if t.Mode != kernel.Sequential {
		// Every trial would write the same log, so only the sequential one does.
		args = append(args, "--log-level=off")
		skip = append(skip, "log-level")
	}
	args = append(args, givenFlags(cmd, skip...)...)
	return append(args, "--", cmd.Flags().Arg(0))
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
