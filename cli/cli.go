// Package cli is the timelock command as a library. A program that bundles its
// own models is three lines:
//
//	func main() {
//		cli.Main(quay.Model, canal.Model)
//	}
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/io/finding"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site"
)

// The exit statuses, besides 0.
const (
	exitFailure  = 1
	exitBadInput = 2
	exitDeadlock = 3
	// exitInterrupted is what a shell gives for Ctrl-C.
	exitInterrupted = 130
)

// Main runs the command line with the given models, and exits.
func Main(models ...sim.AnyModel) {
	site.Serve(models...)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C kills
	a := &app{models: models, args: os.Args[1:], in: os.Stdin, out: os.Stdout, err: os.Stderr}
	os.Exit(a.execute(ctx))
}

type app struct {
	models []sim.AnyModel
	args   []string
	// folder is where the one model's source is, in a program that was built from it just now.
	folder   string
	in       io.Reader
	out, err io.Writer
	// findings are those of vet, if the one model isVetted.
	findings finding.List
	isVetted bool
	// doubts are about the flags, and wait until it is known that this program runs the command.
	doubts []string
	// started tells a command's own errors from those of its usage.
	started bool
	// helpErr is the error of a help function, which cobra gives no way to return.
	helpErr error
}

// exit is an error that has been reported, or needs no more than its status.
type exit int

func (e exit) Error() string { return fmt.Sprint("exit status ", int(e)) }

func badInput(format string, args ...any) error {
	return &kernel.InputError{Err: fmt.Errorf(format, args...)}
}

func (a *app) execute(ctx context.Context) int {
	root := a.root()
	root.SetArgs(append([]string{}, a.args...))
	root.SetOut(a.out)
	root.SetErr(a.err)
	cmd, err := root.ExecuteContextC(ctx)
	err = cmp.Or(err, a.helpErr)
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[exit](err); ok {
		return int(status)
	}
	if ctx.Err() != nil && err == context.Cause(ctx) {
		return exitInterrupted
	}
	fmt.Fprintln(a.err, "timelock:", render.Printable(err.Error(), "\n\t"))
	if !a.started {
		fmt.Fprintf(a.err, "See '%s --help'.\n", cmd.CommandPath())
		return exitBadInput
	}
	if _, ok := errors.AsType[*kernel.InputError](err); ok {
		return exitBadInput
	}
	return exitFailure
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "timelock",
		Short: "Run discrete-event simulations, on one core or many sites, to the same answer",
		Example: `  timelock run harbour
  timelock new demo && timelock run ./demo`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			err := cmp.Or(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
			a.started = err == nil
			return err
		},
	}
	root.AddCommand(a.runCommand(), a.sweepCommand(), a.debugCommand(), a.compareCommand(), a.profileCommand(), a.vetCommand(),
		a.verifyCommand(), a.resumeCommand(), a.siteCommand(), a.buildCommand(), a.listCommand(), a.newCommand(),
		a.versionCommand())
	a.checkFlags(root)
	for _, cmd := range append(root.Commands(), root) {
		if !slices.Contains(a.names(), "harbour") { // the examples are on the bundled models
			cmd.Example = ""
		}
	}
	return root
}
