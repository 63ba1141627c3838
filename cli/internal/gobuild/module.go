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
)

// A folder's module may lack timelock, or what only its command line needs. So Go is given a
// completed copy of the go.mod or go.work, and the user's own files never change.

var needsCgo = regexp.MustCompile(`(^| )--?(race|msan|asan)(=true)?( |$)`)

// chooseModule has Go find timelock for the folder.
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
		b.env = append(b.env, "CGO_ENABLED=0")
	}
	if b.inWorkspace {
		if listed, err := b.useWorkspace(env.GOWORK, filepath.Dir(env.GOMOD)); listed || err != nil {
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

// useVendor reports whether a folder's vendor has all that is needed.
func (b *folderBuild) useVendor(dir string) bool {
	listing, _ := os.ReadFile(filepath.Join(dir, "vendor", "modules.txt")) // most have none
	b.vendored = string(listing)
	if slices.Contains(strings.Fields(b.vendored), source.Module+"/cli") {
		b.flags = []string{"-mod=vendor"}
		b.vendored = ""
	}
	return b.flags != nil
}

func (b *folderBuild) useModule(path string) (err error) {
	mod := new(modfile.File)
	if path == "" || path == os.DevNull {
		path = filepath.Join(b.dir, "go.mod")
		err = errors.Join(mod.AddModuleStmt("model"), b.pretend(path, []byte("module model\n")))
	} else {
		mod, err = readModule(path)
	}
	root := filepath.Dir(path)
	if err != nil || b.useVendor(root) {
		return err
	}
	if err := b.lendVendored(mod, root); err != nil {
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
	return errors.Join(os.WriteFile(copied, modfile.Format(mod.Syntax), 0o600),
		os.WriteFile(filepath.Join(b.scratch, "go.sum"), source.Sums(sum), 0o600))
}

// lendVendored takes the user's own dependencies from a vendor folder that lacks timelock's.
func (b *folderBuild) lendVendored(mod *modfile.File, root string) (err error) {
	own := source.Own()
	for _, entry := range regexp.MustCompile(`(?m)^# (\S+) v.*\n(?:##.*?(go [\d.]+)?\r?\n)?[^#]`).FindAllStringSubmatch(b.vendored, -1) {
		path := entry[1]
		dir := filepath.Join(root, "vendor", entry[1])
		if path != source.Module && !slices.ContainsFunc(own.Require, func(r *modfile.Require) bool { return r.Mod.Path == path }) {
			err = errors.Join(err, mod.AddReplace(path, "", dir, ""),
				b.pretend(filepath.Join(dir, "go.mod"), fmt.Appendf(nil, "module %s\n%s\n", path, entry[2])))
		}
	}
	return err
}

// useWorkspace reports whether a go.work lists the module in root, and if so builds in it.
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
	chosen := source.Chooses(base, work.Replace, nil)
	var uses []*modfile.Use
	for _, use := range work.Use {
		dir := source.Resolve(base, use.Path)
		mod, err := readModule(filepath.Join(dir, "go.mod"))
		real, _ := filepath.EvalSymlinks(dir) // Go reports a module that is missing
		uses = append(uses, &modfile.Use{Path: cmp.Or(real, dir)})
		listed = listed || real == root
		chosen = chosen || err == nil && (mod.Module.Mod.Path == source.Module || source.Chooses(dir, mod.Replace, mod.Require))
	}
	if !listed || b.useVendor(base) || chosen {
		return listed, nil
	}
	dir, err := SourceDir()
	if err != nil {
		return true, err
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
			r.New.Path = source.Resolve(base, r.New.Path)
		}
		if r.Old.Path != source.Module {
			err = errors.Join(err, copied.AddReplace(r.Old.Path, r.Old.Version, r.New.Path, r.New.Version))
		}
	}
	sum, _ := os.ReadFile(path + ".sum") // a workspace need not have one
	path = filepath.Join(b.scratch, "go.work")
	b.env = append(b.env, "GOWORK="+path)
	b.flags = []string{"-mod=readonly"}
	return true, errors.Join(err, os.WriteFile(path, modfile.Format(copied.Syntax), 0o600), os.WriteFile(path+".sum", sum, 0o600))
}
