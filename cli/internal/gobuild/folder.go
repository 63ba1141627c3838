// Package gobuild has the Go toolchain build and vet a model's folder, and makes modules for models.
//
// A model's folder has no main package, and its module may not require timelock. Go is given what is missing through
// an overlay, which makes it see files that are not there, and through a completed copy of the go.mod.
//
// The invariant: building changes nothing in the user's folder. All that is added is in a temporary folder, or in the
// user's cache.
package gobuild

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/internal/io/finding"
	"github.com/timelock-sim/timelock/internal/io/source"
	"github.com/timelock-sim/timelock/kernel"
)

func badInput(format string, args ...any) error {
	return &kernel.InputError{Err: fmt.Errorf(format, args...)}
}

// mainProgram is the source of a model's main package. It is completed with the model's import path, and with the
// encoded findings of vet, or "" if they will come through the environment.
const mainProgram = `package main

import (
	"os"

	"` + source.Module + `/cli"

	model %q
)

func main() {
	if findings := %q; findings != "" {
		os.Setenv("` + finding.Env + `", findings)
	}
	cli.Main(model.Model)
}
`

// folderBuild builds a model's package into a program. As with go test, the main
// package exists only in an overlay, and nothing in the folder changes.
type folderBuild struct {
	ctx context.Context
	// name is the folder as the user gave it, and dir is its absolute path with links resolved.
	name, dir string
	// scratch is a temporary folder for the overlay's files and the copies of go.mod and go.work.
	scratch string
	// flags and env are given to the go command.
	flags, env []string
	// overlay maps each path at which Go is to see a file to the real file in scratch. "" hides a file.
	overlay map[string]string
	// vendored is the text of vendor/modules.txt, if there is a vendor folder but it lacks timelock's command line.
	vendored string
	// model is the folder's own package.
	model listedPackage
	// goFlags is GOFLAGS as Go reports it for the folder, and inWorkspace means that Go finds a go.work there.
	goFlags     string
	inWorkspace bool
}

// Build returns the path of a program with a folder's model. The program is kept in the user's cache, and is built only
// if it is missing or out of date.
func Build(ctx context.Context, folder string, found finding.List) (string, error) {
	cache, err := cacheFor(folder)
	if err != nil {
		return "", err
	}
	program := filepath.Join(cache, "timelock"+exeSuffix)
	if isUpToDate(program, folder) {
		return program, nil
	}
	return program, inFolder(ctx, folder, func(b *folderBuild) error {
		err := b.addMain(found, "")
		if err != nil {
			return err
		}
		r := b.receiptFor("./" + mainDir)
		err = b.compile(program)
		if err == nil {
			r.write(program, folder)
		}
		return err
	})
}

// cacheFor returns a folder's own place in the user's cache.
func cacheFor(folder string) (string, error) {
	dir, err := filepath.Abs(folder)
	if err != nil {
		return "", err
	}
	return inCache(fmt.Sprintf("%.8x", sha256.Sum256([]byte(dir))))
}

// announceFirstBuild warns the user of the wait, if this version of timelock has not built the folder before.
func (b *folderBuild) announceFirstBuild() {
	cache, err := cacheFor(b.name)
	_, hash := source.Files()
	mark := filepath.Join(cache, "built-with")
	if last, _ := os.ReadFile(mark); err == nil && string(last) != hash {
		fmt.Fprintf(os.Stderr, "timelock: building %s for the first time, which can take a minute while Go fetches and "+
			"compiles what it needs\n", render.Printable(b.name, ""))
		_ = os.WriteFile(mark, []byte(hash), 0o600) // without it the next build says so again
	}
}

// Compile writes a program with a folder's model to the path program. Vet's findings are built into it, so that it can
// be copied to another machine.
func Compile(ctx context.Context, folder, program string, found finding.List) error {
	return inFolder(ctx, folder, func(b *folderBuild) error {
		err := b.addMain(found, found.Encode())
		if err != nil {
			return err
		}
		return b.compile(program)
	})
}

// inFolder sets up Go's environment and module for a folder, calls work, and then removes the temporary files.
func inFolder(ctx context.Context, folder string, work func(*folderBuild) error) error {
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		return badInput("%s is not a folder: a model of your own is a folder with a Go package that exports Model", folder)
	}
	if _, err := exec.LookPath("go"); err != nil {
		return badInput("building the model in %s needs the Go toolchain, and there is no go command on the PATH; the "+
			"bundled models run without it", folder)
	}

	// Go compares the overlay's paths with those that it finds, links resolved.
	dir, err := filepath.Abs(folder)
	if err == nil {
		dir, err = filepath.EvalSymlinks(dir)
	}
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "timelock-build-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)

	b := &folderBuild{ctx: ctx, name: folder, dir: dir, scratch: scratch, overlay: map[string]string{}}
	b.env = append(os.Environ(), "PWD="+dir)
	if err := b.chooseModule(); err != nil {
		return err
	}
	b.announceFirstBuild()
	err = work(b)
	if err != nil && b.vendored != "" && strings.Contains(err.Error(), "lookup") {
		err = fmt.Errorf("%w\nThe vendor folder lacks timelock's command line. "+
			"Where there is a network, run 'timelock new --refresh' on the module, and then 'go mod vendor'", err)
	}
	return err
}

// mainDir is where the main package seems to be, below the model's folder.
const mainDir = "timelock.main"

// addMain adds the model's main package to the overlay. carried is the encoded findings to build into it, if any.
func (b *folderBuild) addMain(found finding.List, carried string) error {
	packages, err := b.list(".")
	if err != nil {
		return err
	}
	b.model = packages[len(packages)-1]
	if b.model.Name == "main" {
		return badInput("%s is a main package, which cannot be imported: give the package another name, "+
			"or call cli.Main(Model) in its main and use go run", b.name)
	}
	err = b.addToOverlay(filepath.Join(b.dir, mainDir, "main.go"), fmt.Appendf(nil, mainProgram, b.model.ImportPath, carried))
	if err != nil || !found.SparesVariables() {
		return err
	}
	return b.declareVariables(packages)
}

func (b *folderBuild) compile(program string) error {
	_, err := b.goWithOverlay("build", "-buildvcs=false", "-o", program, "./"+mainDir)
	if err == nil {
		return nil
	}
	// Go heads the errors of each package with its path. The main package is compiled last, so an error in it means
	// that the model's own code compiles.
	inMain := strings.Contains(err.Error(), "# "+b.model.ImportPath+"/"+mainDir+"\n")
	if inMain && strings.Contains(err.Error(), "model.Model") {
		return badInput("package %s in %s does not export a model: declare var Model = sim.NewModel(…)", b.model.Name, b.name)
	}
	return err
}

// addToOverlay makes Go see a file with this content at path, without writing anything there.
func (b *folderBuild) addToOverlay(path string, content []byte) error {
	b.overlay[path] = filepath.Join(b.scratch, fmt.Sprint("overlay", len(b.overlay)))
	return os.WriteFile(b.overlay[path], content, 0o600)
}

// goWithOverlay runs go build, go list or go vet with the overlay, and with the flags that choose the module.
func (b *folderBuild) goWithOverlay(verb string, args ...string) (string, error) {
	overlay, _ := json.Marshal(map[string]any{"Replace": b.overlay}) // strings always encode
	path := filepath.Join(b.scratch, "overlay.json")
	if err := os.WriteFile(path, overlay, 0o600); err != nil {
		return "", err
	}
	return b.goTool(slices.Concat([]string{verb, "-overlay=" + path}, b.flags, args)...)
}

// goTool runs the go command in the model's folder, and returns its output. A failure counts as bad input.
func (b *folderBuild) goTool(args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(b.ctx, "go", args...)
	cmd.Dir = b.dir
	cmd.Env = b.env
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if b.ctx.Err() != nil {
		return "", context.Cause(b.ctx)
	}
	if err != nil {
		return "", badInput("the model in %s does not build (%v):\n%s", b.name, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return strings.TrimSpace(string(out)), nil
}
