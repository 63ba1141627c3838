package cli

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/gobuild"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/finding"
	"github.com/timelock-sim/timelock/kernel"
)

// findingsEnv gives a program that was built from a folder what vet found there.
const findingsEnv = "TIMELOCK_FINDINGS"

func (a *app) vetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "vet MODEL",
		Short: "Find shared variables and other mistakes in a model's source",
		Long: `Read a model's source for the mistakes that give wrong numbers in silence, such as a
variable that clients share, and exit with status 1 if there are any. The comment
"//timelock:ignore REASON", on a line or above it, silences that line.`,
		Example: "  timelock vet ./demo\n  go vet -vettool=$(which timelock) ./...",
		Args:    cobra.ExactArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print the findings as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		folder := args[0]
		if !gobuild.CanVet() {
			return badInput("a model's own binary cannot vet: use the timelock command")
		}
		if slices.Contains(a.names(), folder) || !isFolder(folder) {
			if _, err := a.model(cmd, folder); err != nil {
				return err
			}
			dir, err := gobuild.SourceDir()
			if err != nil {
				return err
			}
			folder = filepath.Join(dir, "examples", folder)
		}
		found, err := gobuild.Vet(cmd.Context(), folder)
		if err != nil {
			return err
		}
		found = slices.DeleteFunc(found, is(finding.Replications))
		if *asJSON {
			err = a.printJSON(map[string]any{"findings": append([]finding.Finding{}, found...)})
		} else {
			for _, f := range found {
				fmt.Fprintln(a.out, render.Printable(f.String(), "\n"))
			}
		}
		if err == nil && len(found) > 0 {
			return exit(exitFailure)
		}
		return err
	}
	return cmd
}

func is(rule string) func(finding.Finding) bool {
	return func(f finding.Finding) bool { return f.Rule == rule }
}

// warnOf vets a folder that has just been built, and prints the findings. A model still
// runs if it cannot be vetted.
func (a *app) warnOf(cmd *cobra.Command, folder string) []finding.Finding {
	if help, _ := cmd.Flags().GetBool("help"); help || !gobuild.CanVet() {
		return nil
	}
	found, err := gobuild.Vet(cmd.Context(), folder)
	if err != nil {
		a.warn("the model was not vetted: %v", err)
	}
	for _, f := range found {
		if f.Rule != finding.Replications {
			a.warn("%v", f)
		}
	}
	return found
}

func (a *app) warn(format string, args ...any) {
	fmt.Fprintln(a.err, "timelock: warning:", render.Printable(fmt.Sprintf(format, args...), "\n"))
}

func givenFindings() (found []finding.Finding) {
	_ = json.Unmarshal([]byte(os.Getenv(findingsEnv)), &found) // with none there is nothing to heed
	return found
}

// heedFindings keeps a model that shares memory right, as far as the flags allow.
func (a *app) heedFindings(f *runFlags, opt *kernel.Options) {
	many := f.wanted() && (f.reps != 1 || f.vary != nil || f.scenarios != "")
	for _, found := range a.findings {
		if many && found.Rule == finding.Replications {
			a.warn("%v\n    Until then, these runs cannot be trusted.", found)
		}
	}
	if !slices.ContainsFunc(a.findings, is(finding.Shared)) {
		return
	}
	// A study's sites and workers only spread its runs, and its checkpoint only lists them.
	chosen := f.cmd.Flags().Changed
	apart := !f.wanted() && (f.where.Sites > 1 || opt.Checkpoint+opt.Resume != "")
	switch {
	case opt.Mode == kernel.Sequential && !apart:
	case apart || chosen("mode") || !f.wanted() && chosen("workers"):
		a.warn("this result cannot be trusted: the model's objects share memory, which is right only with --mode sequential, on one site and with no checkpoints")
	default:
		if opt.Mode = kernel.Sequential; opt.LogLevel != zerolog.Disabled {
			fmt.Fprintln(a.err, "timelock: the model's objects share memory, so it runs on the sequential engine. That is slower, but it is the only one on which they keep in step.")
		}
	}
}

// explain points at the findings that may be behind a difference.
func (a *app) explain(d *kernel.Difference) error {
	if len(a.findings) == 0 {
		return d
	}
	text := ""
	for _, f := range a.findings {
		text += "\n  " + f.String()
	}
	return fmt.Errorf("%w\nThese findings of vet may explain it:%s", d, text)
}

// rank puts the findings first that change how a model is run.
func rank(f finding.Finding) int {
	return -slices.Index([]string{finding.Replications, finding.Shared}, f.Rule)
}
