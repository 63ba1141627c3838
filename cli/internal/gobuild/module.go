package gobuild

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	goversion "go/version"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/mod/modfile"

	"github.com/timelock-sim/timelock/internal/io/source"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// A folder's module may lack timelock, or what only its command line needs. So Go is given a
// completed copy of the go.mod or go.work, and the user's own files never change.

// needsCgo matches the flags in GOFLAGS that do not work without cgo.
var needsCgo = regexp.MustCompile(`(^| )--?(race|msan|asan)(=true)?( |$)`)

// chooseModule sets the flags and the environment with which Go finds timelock from the folder: through the user's
// workspace if that lists the folder's module, and otherwise through the module alone.
func (b *folderBuild) chooseModule() error {
	settings, err := b.goTool("env", "-json", "GOMOD", "GOWORK", "GOFLAGS")
	if err != nil {
		return err
	}
	var env struct{ GOMOD, GOWORK, GOFLAGS string }
	if err := json.Unmarshal([]byte(settings), &env); err != nil {
		return err
	}
	b.goFlags = env.GOFLAGS
	b.inWorkspace = env.GOWORK != "" && env.GOWORK != "off"
	if os.Getenv("CGO_ENABLED") == "" && !needsCgo.MatchString(env.GOFLAGS) {
		b.env = append(b.env, "CGO_ENABLED=0") // so that the program is static, and needs no C compiler
	}
	if b.inWorkspace {
		listed, err := b.useWorkspace(env.GOWORK, filepath.Dir(env.GOMOD))
		if listed || err != nil {
			return err
		}
	}
	b.env = append(b.env, "GOWORK=off")
	return b.useModule(env.GOMOD)
}

func readModule(path string) (*modfile.File, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	mod, err := modfile.Parse(path, data, nil)
	if err == nil && mod.Module == nil {
		err = fmt.Errorf("%s names no module", path)
	}
	if err != nil {
		return nil, badInput("%w", err)
	}
	return mod, nil
}

// tryVendor has Go build from the vendor folder in dir, if that has timelock's command line, and reports whether it
// does. Otherwise it notes in b.vendored what the folder does have.
func (b *folderBuild) tryVendor(dir string) bool {
	listing, _ := os.ReadFile(filepath.Join(dir, "vendor", "modules.txt")) // most modules have none
	if !slices.Contains(strings.Fields(string(listing)), source.Module+"/cli") {
		b.vendored = string(listing)
		return false
	}
	b.flags = []string{"-mod=vendor"}
	b.vendored = ""
	return true
}

// useModule has Go build with a copy of the go.mod at path, to which timelock is added unless the module has
// hasTimelock its own. A folder that is in no module is given one.
func (b *folderBuild) useModule(path string) (err error) {
	mod := new(modfile.File)
	if path == "" || path == os.DevNull {
		path = filepath.Join(b.dir, "go.mod")
		err = errors.Join(mod.AddModuleStmt("model"), b.addToOverlay(path, []byte("module model\n")))
	} else {
		mod, err = readModule(path)
	}
	if err != nil {
		return err
	}
	root := filepath.Dir(path)
	if b.tryVendor(root) {
		return nil
	}
	if err := b.replaceWithVendored(mod, root); err != nil {
		return err
	}
	if mod.Module.Mod.Path != source.Module && !source.Chooses(root, mod.Replace, mod.Require) {
		dir, err := SourceDir()
		if err != nil {
			return err
		}
		source.Require(mod, dir)
	}

	sum, _ := os.ReadFile(filepath.Join(root, "go.sum")) // a module need not have one
	copied := filepath.Join(b.scratch, "go.mod")
	b.flags = []string{"-mod=mod", "-modfile=" + copied}
	modErr := os.WriteFile(copied, modfile.Format(mod.Syntax), 0o600)
	sumErr := os.WriteFile(filepath.Join(b.scratch, "go.sum"), source.Sums(sum), 0o600)
	return errors.Join(modErr, sumErr)
}

// vendoredModule matches a module in vendor/modules.txt that has at least one package there. Its submatches are the
// module's path and its go directive, if it has one.
var vendoredModule = spell.Pattern(`(?m)^# (\S+) v.*\n(?:##.*?(go [\d.]+)?\r?\n)?[^#]`)

// replaceWithVendored serves a module whose vendor folder lacks timelock's command line, and so cannot be used as a
// whole. It points each of the user's own dependencies at its copy in that folder, so that none need be downloaded.
func (b *folderBuild) replaceWithVendored(mod *modfile.File, root string) (err error) {
	ours := source.Own().Require
	for _, match := range vendoredModule().FindAllStringSubmatch(b.vendored, -1) {
		path, goDirective := match[1], match[2]
		isOurDependency := slices.ContainsFunc(ours, func(r *modfile.Require) bool { return r.Mod.Path == path })
		if path == source.Module || isOurDependency {
			continue
		}
		dir := filepath.Join(root, "vendor", path)
		replaceErr := mod.AddReplace(path, "", dir, "")
		// A replacement needs a go.mod, which vendoring leaves out.
		overlayErr := b.addToOverlay(filepath.Join(dir, "go.mod"), fmt.Appendf(nil, "module %s\n%s\n", path, goDirective))
		err = errors.Join(err, replaceErr, overlayErr)
	}
	return err
}

// useWorkspace has Go build in the workspace whose go.work is at path, if that lists the module in root. It reports
// whether it does.
func (b *folderBuild) useWorkspace(path, root string) (listed bool, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return false, err
	}
	work, err := modfile.ParseWork(path, data, nil)
	if err != nil {
		return false, badInput("%w", err)
	}

	base := filepath.Dir(path)
	hasTimelock := source.Chooses(base, work.Replace, nil)
	var uses []*modfile.Use
	for _, use := range work.Use {
		dir := source.Resolve(base, use.Path)
		mod, err := readModule(filepath.Join(dir, "go.mod"))
		real, _ := filepath.EvalSymlinks(dir) // Go reports a module that is missing
		uses = append(uses, &modfile.Use{Path: cmp.Or(real, dir)})
		listed = listed || real == root
		if err == nil && !hasTimelock {
			hasTimelock = mod.Module.Mod.Path == source.Module || source.Chooses(dir, mod.Replace, mod.Require)
		}
	}
	if !listed {
		return false, nil
	}
	isVendored := b.tryVendor(base)
	if isVendored || hasTimelock {
		return true, nil
	}
	return true, b.useCompletedWorkspace(path, work, uses)
}

// useCompletedWorkspace has Go build with a copy of the go.work at path that also uses timelock's source.
// The copy lies in another folder, so all its paths are absolute, as those in uses are already.
func (b *folderBuild) useCompletedWorkspace(path string, work *modfile.WorkFile, uses []*modfile.Use) error {
	dir, err := SourceDir()
	if err != nil {
		return err
	}
	copied := &modfile.WorkFile{Syntax: new(modfile.FileSyntax)}
	least := source.Own().Go.Version
	if work.Go != nil && goversion.Compare("go"+work.Go.Version, "go"+least) > 0 {
		least = work.Go.Version
	}
	copied.SetUse(append(uses, &modfile.Use{Path: dir}))
	err = errors.Join(copied.AddGoStmt(least), copied.AddReplace(source.Module, source.Unpublished, dir, ""))
	for _, r := range work.Replace {
		if r.New.Version == "" {
			r.New.Path = source.Resolve(filepath.Dir(path), r.New.Path)
		}
		if r.Old.Path != source.Module {
			err = errors.Join(err, copied.AddReplace(r.Old.Path, r.Old.Version, r.New.Path, r.New.Version))
		}
	}

	sum, _ := os.ReadFile(path + ".sum") // a workspace need not have one
	path = filepath.Join(b.scratch, "go.work")
	b.env = append(b.env, "GOWORK="+path)
	b.flags = []string{"-mod=readonly"}
	workErr := os.WriteFile(path, modfile.Format(copied.Syntax), 0o600)
	sumErr := os.WriteFile(path+".sum", sum, 0o600)
	return errors.Join(err, workErr, sumErr)
}
