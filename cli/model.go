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

// folderEnv tells a program that was built from a folder which argument that was.
const folderEnv = "TIMELOCK_FOLDER"

func (a *app) names() (names []string) {
	for _, m := range a.models {
		names = append(names, core.SpecOf(m).Name)
	}
	return names
}

// model finds the model that an argument names. For a folder it builds a program
// with that model, and hands the command over to it.
func (a *app) model(cmd *cobra.Command, name string) (sim.AnyModel, error) {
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
	if found, err := spell.Find("model", name, a.names()); err == nil && (found == name || !isFolder(name)) {
		return a.models[slices.Index(a.names(), found)], nil
	}
	if !isFolder(name) {
		return nil, &kernel.InputError{Err: fmt.Errorf("%w; a model of your own is a folder, such as ./%s",
			spell.Unknown("model", name, a.names()), spell.Clip(name))}
	}
	program := ""
	env := append(os.Environ(), folderEnv+"="+name)
	err := a.compile(cmd, name, func(found finding.List) (err error) {
		env = append(slices.DeleteFunc(env, func(pair string) bool {
			return strings.HasPrefix(pair, finding.Env+"=")
		}), finding.Env+"="+found.Encode())
		program, err = gobuild.Build(cmd.Context(), name, found)
		return err
	})
	if err != nil {
		return nil, err
	}
	return nil, gobuild.HandOver(program, a.args, env)
}

func isFolder(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.IsDir() || strings.ContainsAny(name, "/"+string(filepath.Separator))
}

// modelCommand completes a command whose one argument is a model.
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
		model, err := a.model(cmd, args[0])
		if err != nil {
			return err
		}
		defer a.tellDoubts() // a config file may add some
		a.tellDoubts()
		return run(cmd, model)
	}
	usual := cmd.HelpFunc()
	cmd.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		if cmd.Flags().NArg() != 1 {
			usual(cmd, args)
			return
		}
		model, err := a.model(cmd, cmd.Flags().Arg(0))
		if err == nil {
			usual(cmd, args)
			err = a.describe(model)
		}
		a.helpErr = err
	})
	return cmd
}

func paramsOf(model sim.AnyModel, set map[string]string) (*params.Set, error) {
	resolved, err := params.Resolve(core.SpecOf(model).Params, set)
	if err != nil {
		return nil, &kernel.InputError{Err: err}
	}
	return resolved, nil
}

func (a *app) tellDoubts() {
	for _, doubt := range a.doubts {
		a.warn("%s", doubt)
	}
	a.doubts = nil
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
