package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/table"
)

// outputs lists the files that the command will write, and refuses any that it also reads, so that no input is
// overwritten. The run makes the same check for the files that the model reads.
func (f *runFlags) outputs() (hooks.Outputs, error) {
	given := func(paths ...string) []string {
		return slices.DeleteFunc(paths, func(p string) bool { return p == "" })
	}
	out := hooks.Outputs{Files: given(f.trace, f.report, f.cpuProfile, f.memProfile), Records: f.opt.Records}
	for i, file := range out.Files {
		if slices.ContainsFunc(out.Files[:i], func(other string) bool {
			return filepath.Clean(other) == filepath.Clean(file)
		}) {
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

// filesIn returns the paths of the files in dir whose names have one of the endings.
func filesIn(dir string, endings ...string) (paths []string) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be listed has no files to protect
	for _, e := range entries {
		if slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(e.Name(), ending) }) {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	return paths
}
