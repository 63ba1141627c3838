package render

import (
	"fmt"
	"io"

	"github.com/timelock-sim/timelock/kernel"
)

// Verification prints a table of the trials. If complete, which means that all were made and agreed, a summary follows.
func Verification(w io.Writer, found *kernel.Verification, complete bool) error {
	rows := [][]string{{"trial", "answer", "rollbacks", "replays", "remote messages", "seconds"}}
	for _, t := range found.Trials {
		r := t.Run
		rows = append(rows, []string{t.Name, "same", fmt.Sprint(r.Rollbacks), fmt.Sprint(r.ClientReplays + r.EntryReplays),
			fmt.Sprint(r.RemoteMessages), fmt.Sprintf("%.2f", r.WallSeconds)})
	}
	if found.Difference != nil {
		rows = append(rows, []string{found.Difference.Trial, "DIFFERS"})
	}
	err := Table(w, "llr", rows)
	if err != nil || !complete {
		return err
	}
	for _, c := range found.CloseCalls {
		fmt.Fprintf(w, "\nAt %q, the order within an instant decided whether %s served. The first came from %q at %v.\n",
			c.Monitor, Count(c.Requests, "request was", "requests were"), c.Client, c.Time)
	}
	if found.Unsaved != "" {
		fmt.Fprintf(w, "\nIt cannot be resumed from a checkpoint: %s.\n", Printable(found.Unsaved, ""))
	}
	_, err = fmt.Fprintf(w, "\nEvery trial gave digest %s, after %s. The order rule settled %s.\n",
		found.Result.Digest, Count(found.Result.Events, "event", "events"), Count(found.Ties, "tie", "ties"))
	return err
}
