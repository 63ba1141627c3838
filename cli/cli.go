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
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/report"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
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
	status := a.execute(ctx)
	if a.parting.Dismiss != nil {
		a.parting.Dismiss(status)
	}
	os.Exit(status)
}

// app is one invocation of the command line: its models, its arguments and its streams.
type app struct {
	models []sim.AnyModel
	args   []string
	// folder is the absolute path of the model's source. It is set only in a program that timelock has built from that
	// folder and handed the command over to. See [app.loadModel].
	folder   string
	in       io.Reader
	out, err io.Writer
	// findings are what vet found in the source of the program's only model. isVetted means that the program was given
	// them, even if there are none.
	findings finding.List
	isVetted bool
	// doubts are warnings about flags that could be read in two ways. They are held back until the model is loaded,
	// because a command that is handed over to another program would otherwise print them twice.
	doubts []string
	// warnings are those that have been printed. warning guards them.
	warnings []string
	warning  sync.Mutex
	// parting lets the sites that a launcher has started end with one status. Otherwise it would take some for complete,
	// and start the rest again alone.
	parting hooks.Parting
	// started means that the flags and arguments were accepted. An error before that is one of usage.
	started bool
	// helpErr is the error of a help function, which cobra gives no way to return.
	helpErr error
}

// exit is an error that only sets the exit status. Whatever there was to say has been printed already.
type exit int

func (e exit) Error() string { return fmt.Sprint("exit status ", int(e)) }

// badInput returns an error that ends the program with exitBadInput.
func badInput(format string, args ...any) error {
	return &kernel.InputError{Err: fmt.Errorf(format, args...)}
}

// execute runs the command, prints its error if it has one, and returns the exit status.
func (a *app) execute(ctx context.Context) int {
	root := a.root()
	root.SetArgs(append([]string{}, a.args...)) // never nil, for which cobra would read os.Args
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
	if ctx.Err() != nil && errors.Is(err, context.Cause(ctx)) {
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

// root builds the tree of commands.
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
	root.AddCommand(a.runCommand(), a.sweepCommand(), a.fitCommand(), a.debugCommand(), a.compareCommand(), a.profileCommand(),
		a.vetCommand(), a.verifyCommand(), a.resumeCommand(), a.siteCommand(), a.buildCommand(), a.listCommand(), a.newCommand(),
		a.versionCommand())
	a.configureFlagParsing(root)

	// The examples use the bundled models, so they would mislead in a program that has other ones.
	if !slices.Contains(a.names(), "harbour") {
		for _, cmd := range append(root.Commands(), root) {
			cmd.Example = ""
		}
	}
	return root
}

func (a *app) warn(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	fmt.Fprintln(a.err, "timelock: warning:", render.Printable(text, "\n"))
	a.remember(text)
}

// remember keeps a warning for the report. Any goroutine may call it.
func (a *app) remember(warning string) {
	a.warning.Lock()
	defer a.warning.Unlock()
	if !slices.Contains(a.warnings, warning) && len(a.warnings) <= report.MaxWarnings {
		a.warnings = append(a.warnings, warning)
	}
}

// remembered returns the warnings so far.
func (a *app) remembered() []string {
	a.warning.Lock()
	defer a.warning.Unlock()
	return slices.Clone(a.warnings)
}

func (a *app) printJSON(v any) error {
	e := json.NewEncoder(a.out)
	e.SetIndent("", "  ")
	return e.Encode(v)
}

// printDoubts prints the warnings that have been held back, and forgets them.
func (a *app) printDoubts() {
	for _, doubt := range a.doubts {
		a.warn("%s", doubt)
	}
	a.doubts = nil
}
