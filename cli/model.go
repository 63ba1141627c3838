package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/gobuild"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/finding"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// folderEnv is set for a program that was built from a model's folder. It holds the folder as the user typed it, so
// that the program takes that argument for its own model, and does not build the folder again.
const folderEnv = "TIMELOCK_FOLDER"

func (a *app) names() (names []string) {
	for _, m := range a.models {
		names = append(names, core.SpecOf(m).Name)
	}
	return names
}

// loadModel returns the model that an argument names, with what vet has shown about it. If the argument is a
// folder, it builds a program with that model and hands the whole command over to it, and returns only if that fails.
func (a *app) loadModel(cmd *cobra.Command, name string) (sim.AnyModel, error) {
	if len(a.models) == 1 {
		a.findings, a.isVetted = finding.Given()
	}
	if a.isVetted {
		a.models = []sim.AnyModel{core.Vetted(a.models[0], a.findings.Vetting())}
	}

	if os.Getenv(folderEnv) == name && name != "" && len(a.models) == 1 {
		a.folder, _ = filepath.Abs(name) // without it, resume asks for the folder
		return a.models[0], nil
	}
	// A bundled model's exact name wins over a folder of that name. A loose spelling of it does not.
	found, err := spell.Find("model", name, a.names())
	if err == nil && (found == name || !looksLikeFolder(name)) {
		return a.models[slices.Index(a.names(), found)], nil
	}

	if !looksLikeFolder(name) {
		return nil, &kernel.InputError{Err: fmt.Errorf("%w; a model of your own is a folder, such as ./%s",
			spell.Unknown("model", name, a.names()), spell.Clip(name))}
	}
	return nil, a.handOver(cmd, name)
}

// handOver builds a program with the model in a folder, and has it run this command in place of this process.
// Vet's findings reach it through the environment.
func (a *app) handOver(cmd *cobra.Command, folder string) error {
	var program string
	var findings finding.List
	err := a.vetAndBuild(cmd, folder, func(found finding.List) (err error) {
		findings = found
		program, err = gobuild.Build(cmd.Context(), folder, found)
		return err
	})
	if err != nil {
		return err
	}
	env := slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, finding.Env+"=") })
	env = append(env, folderEnv+"="+folder, finding.Env+"="+findings.Encode())
	return gobuild.HandOver(program, a.args, env)
}

// meansBundledModel reports whether an argument is to be looked up among this program's models, and not built.
func (a *app) meansBundledModel(name string) bool {
	return slices.Contains(a.names(), name) || !looksLikeFolder(name)
}

// looksLikeFolder reports whether name is a folder, or is written as a path.
func looksLikeFolder(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.IsDir() || strings.ContainsAny(name, "/"+string(filepath.Separator))
}

// modelCommand completes a command whose one argument is a model. It loads the model before it calls run, and has
// --help list the model's parameters.
func (a *app) modelCommand(cmd *cobra.Command, run func(*cobra.Command, sim.AnyModel) error) *cobra.Command {
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("name one model: a folder, or one of %s", strings.Join(a.names(), ", "))
		}
		return nil
	}
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return a.names(), cobra.ShellCompDirectiveDefault
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		model, err := a.loadModel(cmd, args[0])
		if err != nil {
			return err
		}
		defer a.printDoubts() // a config file may add some
		a.printDoubts()
		return run(cmd, model)
	}

	usual := cmd.HelpFunc()
	cmd.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		if cmd.Flags().NArg() != 1 {
			usual(cmd, args)
			return
		}
		model, err := a.loadModel(cmd, cmd.Flags().Arg(0))
		if err == nil {
			usual(cmd, args)
			err = a.describe(model)
		}
		a.helpErr = err
	})
	return cmd
}

// paramsOf returns a model's parameters with the values in set applied, and checks them.
func paramsOf(model sim.AnyModel, set map[string]string) (*params.Set, error) {
	resolved, err := params.Resolve(core.SpecOf(model).Params, set)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	return resolved, nil
}

// defaultsOf lists a model's parameters, even if their defaults are out of range.
func defaultsOf(model sim.AnyModel) (*params.Set, error) {
	set, err := params.Defaults(core.SpecOf(model).Params)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	return set, nil
}

// describe lists a model's parameters.
func (a *app) describe(model sim.AnyModel) error {
	spec := core.SpecOf(model)
	set, err := paramsOf(model, nil)
	if err != nil {
		return err
	}
	fmt.Fprintf(a.out, "\nParameters of %s, for --set:\n", spec.Name)
	var rows [][]string
	for _, p := range set.Params {
		rows = append(rows, []string{"  " + p.Name + "=" + p.Text(), p.Help})
	}
	return render.Table(a.out, "ll", rows)
}
