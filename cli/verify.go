package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func (a *app) verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify MODEL",
		Short: "Check that a model gives the same answer everywhere",
		Long: `Run a model on every engine, with several placements, and with Time Warp forced to
undo and replay all that it does, and resumed from checkpoints. On a difference, show
the first message that differs, and exit with status 1. That is fourteen runs, some of them slow: for a long
model, shorten it with --until or --set.`,
		Example: "  timelock verify harbour\n  timelock verify ./demo --until 30d",
	}
	f := modelFlags(cmd).withWatchdog()
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		opt, err := f.options(model)
		if err != nil {
			return err
		}
		console := a.console(&opt)
		found, err := kernel.Verify(cmd.Context(), model, opt)
		console.close()
		if found == nil {
			return err
		}
		if found.Difference != nil && err == error(found.Difference) {
			err = a.explain(found.Difference)
		}
		if f.json {
			return cmp.Or(a.printJSON(found), err)
		}
		rows := [][]string{{"trial", "answer", "rollbacks", "replays", "remote messages", "seconds"}}
		for _, t := range found.Trials {
			r := t.Run
			rows = append(rows, []string{t.Name, "same", fmt.Sprint(r.Rollbacks), fmt.Sprint(r.ClientReplays + r.EntryReplays), fmt.Sprint(r.RemoteMessages), fmt.Sprintf("%.2f", r.WallSeconds)})
		}
		if found.Difference != nil {
			rows = append(rows, []string{found.Difference.Trial, "DIFFERS"})
		}
		if err := cmp.Or(writeTable(a.out, "llr", rows), err); err != nil {
			return err
		}
		for _, c := range found.CloseCalls {
			fmt.Fprintf(a.out, "\nAt %q, the order within an instant decided whether %s served. The first came from %q at %v.\n", c.Monitor, count(c.Requests, "request was", "requests were"), c.Client, c.Time)
		}
		if found.Unsaved != "" {
			fmt.Fprintf(a.out, "\nIt cannot be resumed from a checkpoint: %s.\n", printable(found.Unsaved, ""))
		}
		_, err = fmt.Fprintf(a.out, "\nEvery trial gave digest %s, after %s. The order rule settled %s.\n",
			found.Result.Digest, count(found.Result.Events, "event", "events"), count(found.Ties, "tie", "ties"))
		return err
	})
}
