package cli

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/gobuild"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/io/finding"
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
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		found, err := a.findingsFor(cmd, args[0])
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

// findingsFor returns vet's findings for the model that an argument names.
func (a *app) findingsFor(cmd *cobra.Command, name string) (finding.List, error) {
	if !a.meansBundledModel(name) {
		return gobuild.Vet(cmd.Context(), name)
	}
	if _, err := a.loadModel(cmd, name); err != nil {
		return nil, err
	}
	if a.isVetted { // the program carries the findings of its own model
		return a.findings, nil
	}
	folder, err := gobuild.Example(name)
	if err != nil {
		return nil, err
	}
	return gobuild.Vet(cmd.Context(), folder)
}

// vetAndBuild vets a folder, and calls build with the findings. If that succeeds, it warns of the mistakes among them,
// unless the user only asked for help.
func (a *app) vetAndBuild(cmd *cobra.Command, folder string, build func(finding.List) error) error {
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
