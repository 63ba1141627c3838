package main

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/util/testsize"
)

const root = "../.."

var (
	fence    = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```")
	fileLine = regexp.MustCompile(`^(?://|#) ([\w/]+\.\w+)\n`)
	mention  = regexp.MustCompile("\\]\\(([^):]+)\\)|`((?:internal|kernel|monitor|site|testdata)/[\\w/.]+)`")
)

func pages(t *testing.T) map[string]string {
	paths, _ := filepath.Glob(root + "/docs/*.md")
	all := map[string]string{}
	for _, path := range append(paths, root+"/README.md") {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all[filepath.Clean(path)] = string(text)
	}
	return all
}

func TestTheManualsCodeAndCommandsRun(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil || testing.Short() {
		t.Skip("it needs sh, and builds a dozen models")
	}
	source := allSource(t)
	checkout, _ := filepath.Abs(root) // Go has compiled it already
	for path, text := range pages(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			dir, output := t.TempDir(), ""
			// Each model on a page is a build of its own, so the quick tests run only the README's commands.
			runsCommands := testsize.IsFull() || filepath.Base(path) == "README.md"
			for _, block := range fence.FindAllStringSubmatch(text, -1) {
				language := block[1]
				body := block[2]
				switch {
				case (language == "sh" || language == "console") && !runsCommands:
				case language == "sh":
					cmd := exec.CommandContext(t.Context(), "sh", "-ec", body)
					cmd.Env = append(os.Environ(), "TIMELOCK_SOURCE="+checkout)
					cmd.Dir = dir
					out, err := cmd.CombinedOutput()
					output = string(out)
					if err != nil {
						t.Fatalf("%s%v\n%s", body, err, out)
					}
					// Only the page on SimPy's habits shows a mistake.
					if (strings.Contains(output, "To mend it") || strings.Contains(output, "cannot tell")) &&
						!strings.Contains(body, "./habit") {
						t.Errorf("vet has findings:\n%s%s", body, out)
					}
				case language == "console":
					for line := range strings.Lines(body) {
						if !strings.Contains(output, strings.TrimSpace(line)) {
							t.Errorf("no %q in\n%s", line, output)
						}
					}
				case fileLine.MatchString(body):
					head := fileLine.FindStringSubmatch(body)
					file := filepath.Join(dir, head[1])
					_ = os.MkdirAll(filepath.Dir(file), 0o700) // the write reports it
					if err := os.WriteFile(file, []byte(body[len(head[0]):]), 0o600); err != nil {
						t.Fatal(err)
					}
				case language == "go" && !strings.Contains(source, body):
					t.Errorf("this is neither a whole file nor in the source:\n%s", body)
				}
			}
		})
	}
}

func allSource(t *testing.T) string {
	var all strings.Builder
	err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") {
			return err
		}
		text, err := os.ReadFile(path)
		all.Write(text)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all.String()
}

func TestTheManualsLinksAndPathsExist(t *testing.T) {
	all := pages(t)
	for path, text := range all {
		for _, m := range mention.FindAllStringSubmatch(fence.ReplaceAllString(text, ""), -1) {
			file, anchor, _ := strings.Cut(m[1], "#")
			target := filepath.Join(filepath.Dir(path), file)
			if m[2] != "" {
				target = filepath.Join(root, m[2])
			}
			heading := "# " + strings.ReplaceAll(anchor, "-", " ") + "\n"
			_, err := os.Stat(target)
			if err != nil || anchor != "" && !strings.Contains(strings.ToLower(all[target]), heading) {
				t.Errorf("%s: %s leads nowhere", path, m[0])
			}
		}
	}
}
