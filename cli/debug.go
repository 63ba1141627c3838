package cli

import (
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/timelock-sim/timelock/cli/internal/debugger"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/sim"
)

func (a *app) debugCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "debug MODEL",
		Short: "Step through a run, forwards and back",
		Long: "Step through a run on the sequential engine. Commands come from standard input, " +
			"and\nany start of one will do:\n\n" + debugger.Help,
		Example: "  timelock debug harbour\n  printf 'break entry Put\\ncontinue\\nprint harbour\\n' | timelock debug harbour",
	}
	f := modelFlags(cmd)
	_ = cmd.Flags().MarkHidden("json") // it exists
	return a.modelCommand(cmd, func(cmd *cobra.Command, model sim.AnyModel) error {
		opt, err := f.options(model)
		if err != nil {
			return err
		}
		render.NewConsole(a.err, &opt)
		opt.Progress = nil
		s := debugger.Session{Model: model, Options: opt, In: a.in, Out: a.out}
		if in, ok := a.in.(*os.File); ok && term.IsTerminal(int(in.Fd())) {
			s.Prompt = "(timelock) "
		}
		understood, err := s.Run(f.context())
		// A mistyped command fails a script, but not a session with a person at the terminal.
		if err == nil && !understood && s.Prompt == "" {
			return exit(exitBadInput)
		}
		return err
	})
}
