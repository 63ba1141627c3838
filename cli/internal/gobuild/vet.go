package gobuild

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	goversion "go/version"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/finding"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/source"
)

// IsTimelock reports whether this program is the timelock command, and not a model's own.
func IsTimelock() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && strings.HasPrefix(info.Path, source.Module+"/cmd/timelock")
}

// analyzer returns the path of a program that go vet can run as its tool. Only the timelock command has the analyzer,
// and it can read only the version of Go that it was built with. If this program will not do, one is built in the
// cache.
func (b *folderBuild) analyzer() (string, error) {
	usersGo, err := b.goTool("env", "GOVERSION")
	if err == nil && IsTimelock() && goversion.Lang(usersGo) == goversion.Lang(runtime.Version()) {
		return os.Executable()
	}

	dir, sourceErr := SourceDir()
	cache, _ := inCache(fmt.Sprintf("vet-%.8x", sha256.Sum256([]byte(usersGo+dir)))) // a failure shows in the build
	err = cmp.Or(err, sourceErr)
	if err != nil {
		return "", err
	}
	tool := filepath.Join(cache, "timelock"+exeSuffix)
	build := exec.CommandContext(b.ctx, "go", "build", "-mod=readonly", "-buildvcs=false", "-o", tool, "./cmd/timelock")
	build.Env = append(os.Environ(), "GOWORK=off", "GOOS=", "GOARCH=", "CGO_ENABLED=0", "GOFLAGS=")
	build.Dir = dir
	release, _, _ := strings.Cut(usersGo, " ")
	if goversion.IsValid(release) { // the model's go.mod may have asked for a newer Go than the one on the path
		build.Env = append(build.Env, "GOTOOLCHAIN="+release)
	}
	out, err := build.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("building vet with %s: %w: %s", usersGo, err, bytes.TrimSpace(out))
	}
	return tool, nil
}

// Example returns the folder of a bundled model.
func Example(name string) (string, error) {
	dir, err := SourceDir()
	if _, missing := os.Stat(filepath.Join(dir, "examples", name)); err == nil && missing != nil {
		err = badInput("this program does not know where the source of %s is: name its folder", name)
	}
	return filepath.Join(dir, "examples", name), err
}

// vetted is the outcome of the last time that a folder was vetted, as the cache holds it.
type vetted struct {
	// Dirs are the folders of the user's packages that make up the model, and of their modules. Hash covers the source
	// in them.
	Dirs     []string
	Hash     string
	Findings finding.List
}

// Vet returns a folder's findings, from the cache if its source has not changed.
func Vet(ctx context.Context, folder string) (finding.List, error) {
	cache, err := cacheFor(folder)
	if err != nil {
		return nil, err
	}
	var v vetted
	path := filepath.Join(cache, "vetted.json")
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &v)
	}
	if err != nil || v.Hash != hashSource(v.Dirs) {
		err := inFolder(ctx, folder, func(b *folderBuild) (err error) {
			v, err = b.vet()
			return err
		})
		if err != nil {
			return nil, err
		}
		data, _ := json.Marshal(v)     // strings always encode
		_ = safefile.Write(path, data) // without it the next run vets again
	}

	// Name each file by its relative path, where that is shorter.
	here, _ := os.Getwd() // without it the paths stay whole
	for i, f := range v.Findings {
		if short, err := filepath.Rel(here, f.File); err == nil && len(short) < len(f.File) {
			v.Findings[i].File = short
		}
	}
	return v.Findings, nil
}

// hashSource covers all that vet's findings depend on: Go's settings, this program, and the source in dirs.
func hashSource(dirs []string) string {
	h := sha256.New()
	tool, _ := os.Executable() // without it, only the source counts
	fmt.Fprintln(h, os.Getenv("GOFLAGS"), os.Getenv("GOOS"), os.Getenv("GOARCH"))
	if info, err := os.Stat(tool); err == nil {
		fmt.Fprintln(h, tool, info.Size(), info.ModTime())
	}
	for _, dir := range dirs {
		entries, _ := os.ReadDir(dir) // a folder that is gone hashes as empty
		for _, e := range entries {
			if strings.HasSuffix(e.Name(), ".go") || e.Name() == "go.mod" {
				text, _ := os.ReadFile(filepath.Join(dir, e.Name()))
				fmt.Fprintln(h, dir, e.Name(), len(text), string(text))
			}
		}
	}
	return fmt.Sprintf("%x", h.Sum(nil))
}

// vet runs the analyzer on the packages of the model that are in the user's main modules.
func (b *folderBuild) vet() (v vetted, err error) {
	packages, err := b.list(".")
	if err != nil {
		return v, err
	}
	tool, err := b.analyzer()
	if err != nil {
		return v, err
	}
	args := []string{"-vettool=" + tool, "-json", "-timelock." + finding.All, "-timelock." + finding.Shown}
	for _, p := range packages.own() {
		v.Dirs = append(v.Dirs, p.Dir, p.Module.Dir)
		if p.Module.Main {
			b.hideTests(p.Dir)
			args = append(args, p.ImportPath)
		}
	}
	v.Hash = hashSource(v.Dirs)
	out, err := b.goWithOverlay("vet", args...)
	if err != nil {
		return v, err
	}
	v.Findings, err = parseVet(out)
	return v, err
}

// hideTests makes Go overlook the tests in a package's folder. They are no part of the model, but go vet would read
// them, and fail if one does not compile.
func (b *folderBuild) hideTests(dir string) {
	tests, _ := filepath.Glob(filepath.Join(escapeGlob(dir), "*_test.go")) // the pattern is sound
	for _, path := range tests {
		b.overlay[path] = ""
	}
}

// position matches file:line, with or without a column.
var position = regexp.MustCompile(`^(.*?):(\d+)(:\d+)?$`)

// parseVet reads what go vet -json prints: a series of objects that map a package, and then an analyzer, to a list of
// diagnostics. It returns the findings in order of file and line, each once.
func parseVet(out string) (found []finding.Finding, err error) {
	in := json.NewDecoder(strings.NewReader(out))
	for {
		var packages map[string]map[string][]struct{ Category, Posn, Message string }
		err := in.Decode(&packages)
		if err == io.EOF {
			break
		}
		if err != nil {
			return nil, fmt.Errorf("go vet's output: %w", err)
		}
		for _, analyzers := range packages {
			for _, d := range analyzers["timelock"] {
				f := finding.Parse(d.Message)
				if d.Category == finding.Shown {
					f = finding.Finding{Why: d.Message}
				}
				if at := position.FindStringSubmatch(d.Posn); at != nil {
					f.Rule = d.Category
					f.File = at[1]
					f.Line, _ = strconv.Atoi(at[2]) // it is all digits
					found = append(found, f)
				}
			}
		}
	}
	slices.SortFunc(found, func(a, b finding.Finding) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, cmp.Compare(a.String(), b.String()))
	})
	return slices.Compact(found), nil
}
