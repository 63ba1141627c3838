package cli

import (
	"fmt"
	"slices"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/gobuild"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/io/finding"
	"github.com/timelock-sim/timelock/kernel"
)

func (a *app) vetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "vet MODEL",
		Short: "Find shared variables and other mistakes in a model's source",
		Long: `Read a model's source for the mistakes that give wrong numbers in silence, such as a
variable that clients share, and exit with status 1 if there are any. The last line says
whether the model shares memory, may share it, is shown not to, or vet cannot tell. The comment
"//timelock:ignore REASON", on a line or above it, vouches for that line.`,
		Example: "  timelock vet ./demo\n  go vet -vettool=$(which timelock) ./...",
		Args:    cobra.ExactArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print the verdict and the findings as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		found := a.findings
		folder := args[0]
		if slices.Contains(a.names(), folder) || !isFolder(folder) {
			if _, err := a.model(cmd, folder); err != nil {
				return err
			}
			found, folder = a.findings, ""
			if !a.isVetted {
				folder, err = gobuild.Example(args[0])
			}
		}
		if folder != "" && err == nil {
			found, err = gobuild.Vet(cmd.Context(), folder)
		}
		if err != nil {
			return err
		}
		mistakes := found.Mistakes()
		doubts := found.Of(finding.Unsure)
		if *asJSON {
			err = a.printJSON(map[string]any{"findings": mistakes, "doubts": doubts, "verdict": found.Verdict()})
		} else {
			for _, f := range slices.Concat(mistakes, doubts) {
				fmt.Fprintln(a.out, render.Printable(f.String(), "\n"))
			}
			fmt.Fprintln(a.out, "verdict:", found.Verdict())
		}
		if err == nil && len(mistakes) > 0 {
			return exit(exitFailure)
		}
		return err
	}
	return cmd
}

// compile vets a folder, and has build make a program that knows the findings.
func (a *app) compile(cmd *cobra.Command, folder string, build func(finding.List) error) error {
	found, err := gobuild.Vet(cmd.Context(), folder)
	if err != nil { // if the model is at fault, the build says so
		found = finding.Unvetted(err)
	}
	if err := build(found); err != nil {
		return err
	}
	if help, _ := cmd.Flags().GetBool("help"); !help {
		for _, f := range found.Mistakes() {
			a.warn("%v", f)
		}
	}
	return nil
}

func (a *app) warn(format string, args ...any) {
	fmt.Fprintln(a.err, "timelock: warning:", render.Printable(fmt.Sprintf(format, args...), "\n"))
}

const vouch = ". If no two objects can use the same one, vouch for that line with \"" + finding.Silencer + " REASON\"."

// heedFindings keeps a model right that is not shown to keep the rules, as far as the flags allow.
func (a *app) heedFindings(f *runFlags, opt *kernel.Options) {
	say := func(text string) {
		if opt.LogLevel != zerolog.Disabled {
			fmt.Fprintln(a.err, "timelock:", render.Printable(text, ""))
		}
	}
	// A study's sites and workers only spread its runs, and its checkpoint only lists them.
	chosen := f.cmd.Flags().Changed
	single := !f.wanted()
	ahead := chosen("mode") && opt.Mode != kernel.Sequential || single && (f.where.Sites > 1 || chosen("workers") && !chosen("mode"))
	saved := single && opt.Checkpoint+opt.Resume != ""
	verdict := a.findings.Verdict()
	shared := a.findings.Of(finding.Shared)
	doubts := a.findings.Of(finding.Unsure)
	const inStep = "so it runs on the sequential engine, which keeps them in step on one core"
	switch {
	case verdict == finding.Shares && (ahead || saved):
		a.warn("this result cannot be trusted: the model's objects share memory, " +
			"which is right only with --mode sequential, on one site and with no checkpoints")
	case verdict == finding.Suspect && (ahead || saved):
		a.warn("this result cannot be trusted unless each object has its own ‘%s’, at %s: vet cannot tell them apart",
			shared[0].Variable, shared[0].Place())
	case verdict == finding.CannotTell && (ahead || saved):
		a.warn("this result is right only if the model's objects share no memory, and vet cannot tell: %s", doubts[0].Brief())
	case chosen("mode"):
	case verdict == finding.Shares:
		say(fmt.Sprintf("the model's objects share memory, %s. See ‘%s’, at %s%s",
			inStep, shared[0].Variable, shared[0].Place(), vouch))
	case verdict == finding.Suspect:
		say(fmt.Sprintf("the model's objects may share memory, %s. See ‘%s’, at %s%s",
			inStep, shared[0].Variable, shared[0].Place(), vouch))
	case verdict == finding.CannotTell:
		say(fmt.Sprintf("vet cannot tell whether the model's objects share memory, %s: %s", inStep, doubts[0].Brief()))
	}
	if a.findings.Verdict() != finding.Sound && !ahead {
		opt.Mode = kernel.Sequential
	}
	unkept := a.findings.Of(finding.Unkept)
	if len(unkept) > 0 && opt.Mode == kernel.TimeWarp {
		say("Time Warp lets no client run ahead: " + unkept[0].Brief())
	}
}

// explain points at the findings that may be behind a difference.
func (a *app) explain(d *kernel.Difference) error {
	text := ""
	for _, f := range a.findings {
		if f.Rule != finding.Shown {
			text += "\n  " + f.String()
		}
	}
	if text == "" {
		return d
	}
	return fmt.Errorf("%w\nThese findings of vet may explain it:%s", d, text)
}
