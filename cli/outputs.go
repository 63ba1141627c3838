package cli

import (
	"fmt"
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
	out := harness.Outputs{Files: given(f.trace, f.report, f.cpuProfile, f.memProfile), Records: f.opt.Records}
	for i, file := range out.Files {
		if slices.ContainsFunc(out.Files[:i], func(other string) bool { return filepath.Clean(other) == filepath.Clean(file) }) {
			return out, fmt.Errorf("%s is named twice: --trace, --report and the profiles need a file each", file)
		}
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
