package cli

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/internal/table"
)

// outputs lists what the command will write, and checks it against the inputs that it names.
// The run does so for those that the model reads.
func (f *runFlags) outputs() (harness.Outputs, error) {
	given := func(paths ...string) []string {
		return slices.DeleteFunc(paths, func(p string) bool { return p == "" })
	}
	out := harness.Outputs{Files: given(f.trace, f.report), Records: f.opt.Records}
	if len(out.Files) == 2 && filepath.Clean(f.trace) == filepath.Clean(f.report) {
		return out, errors.New("--trace and --report need a file each")
	}
	scenarios, _, _ := table.SplitHints(f.scenarios) // the plan reports a bad hint
	program, _ := os.Executable()
	inputs := given(f.config, scenarios, f.secretFile, program)
	inputs = append(inputs, sourceFiles(os.Getenv(folderEnv))...)
	for _, dir := range given(f.opt.Resume, f.opt.Checkpoint) {
		inputs = append(inputs, filesIn(dir, ".tlc", "runs.jsonl")...)
	}
	out.Inputs = inputs
	return out, safefile.Spare(inputs, out.Files)
}

func sourceFiles(folder string) []string { return filesIn(folder, ".go", "go.mod", "go.sum") }

func filesIn(dir string, endings ...string) (paths []string) {
	entries, _ := os.ReadDir(dir) // what cannot be listed has nothing to lose
	for _, e := range entries {
		if slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(e.Name(), ending) }) {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	return paths
}
