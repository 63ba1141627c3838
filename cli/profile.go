package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/profile"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func (a *app) profileCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "profile MODEL",
		Short: "Show where a model's work lies, and how many cores it can use",
		Long: `Show the busiest groups, the traffic and lookahead between them, the speed-up that the
model allows, what each thread did, and what to change. It runs the model on the sites and
workers given, on one thread, and twice more to time every message. It recommends an
engine only when it has tried it twice and seen a gain. Outputs' handlers are not called.`,
		Example: "  timelock profile liner --until 30d\n  timelock profile ports --sites 2 --report profile.html",
	}
	f := modelFlags(cmd).withReport().withPlacement().withEngine()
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

		console := render.NewConsole(a.err, &opt)
		command := func(mode kernel.Mode) string {
			own := []string{"--mode=" + string(mode), fmt.Sprint("--workers=", allThreads())}
			return f.commandFor("run", opt, own, []string{"mode", "workers", "sites", "place", "lockstep", "check"})
		}
		p, err := profile.Take(f.context(), model, opt, f.where, allThreads(), command)
		console.Close()
		if err != nil {
			return err
		}

		if f.json {
			err = a.printJSON(p)
		} else {
			err = render.Profile(a.out, p)
		}
		reportErr := report.Profile(*p)
		return cmp.Or(err, reportErr)
	})
}
