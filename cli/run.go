package cli

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site"
)

func (a *app) runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run MODEL",
		Short: "Run a model and print its statistics",
		Long: `Run a model and print its statistics. MODEL is a bundled name, or a folder with a
Go package that exports Model. 'timelock run MODEL --help' lists its parameters.`,
		Example: `  timelock run harbour --set berths=3 --set trip=1h
  timelock run phold --until 1000 --sites 2 --json
  timelock run ./demo`,
	}
	f := modelFlags(cmd).withPlacement().withEngine().withCheckpoints()
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		opt, err := f.options(model)
		if err != nil {
			return err
		}
		console := a.console(&opt)
		result, err := site.Run(cmd.Context(), model, opt, f.where)
		console.close()
		if err != nil {
			return err
		}
		return a.show(result, f.json)
	})
}

// show prints a result, and reports a deadlock.
func (a *app) show(r *kernel.Result, asJSON bool) (err error) {
	if asJSON {
		err = a.printJSON(r)
	} else {
		err = writeResult(a.out, r)
	}
	if err != nil || r.End.Reason != kernel.Deadlock {
		return err
	}
	fmt.Fprintf(a.err, "timelock: deadlock at %v: nothing is left to do, and %s\n", r.End.Time, count(r.End.Waiting, "client still waits", "clients still wait"))
	for _, w := range r.End.Waiters {
		fmt.Fprintf(a.err, "  %q waits in monitor %q, entry %s, since %v\n", w.Client, w.Monitor, w.Entry, w.Since)
	}
	if more := r.End.Waiting - len(r.End.Waiters); more > 0 {
		fmt.Fprintf(a.err, "  and %d more\n", more)
	}
	return exit(exitDeadlock)
}

func (a *app) printJSON(v any) error {
	e := json.NewEncoder(a.out)
	e.SetIndent("", "  ")
	return e.Encode(v)
}
