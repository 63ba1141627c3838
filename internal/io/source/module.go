package source

import (
	"go/version"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/semver"
)

// Copy is where a module keeps its own copy of timelock, for go test and editors.
const Copy = "./third_party/timelock"

// Unpublished is the version that a module requires of a copy.
const Unpublished = "v0.0.0"

// Own returns timelock's go.mod.
func Own() *modfile.File {
	files, _ := Files()
	own, _ := modfile.Parse("go.mod", files["go.mod"], nil) // this program was built from it
	return own
}

// Chooses reports whether the replacements and requirements of a go.mod or go.work in dir choose a timelock of
// the user's own: a checkout that is there, or a published version.
func Chooses(dir string, replaces []*modfile.Replace, requires []*modfile.Require) bool {
	for _, r := range replaces {
		if r.Old.Path == Module {
			_, err := os.Stat(filepath.Join(Resolve(dir, r.New.Path), "go.mod"))
			return r.New.Version != "" || err == nil && r.New.Path != Copy
		}
	}
	return slices.ContainsFunc(requires, func(r *modfile.Require) bool {
		return r.Mod.Path == Module && r.Mod.Version != Unpublished && !strings.HasSuffix(r.Mod.Version, "-000000000000")
	})
}

// Resolve makes a folder that a file in dir names absolute.
func Resolve(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// Require has a module take timelock from a folder, with all that timelock requires at no lower a version.
// The methods of modfile fail only on a malformed path or version.
func Require(mod *modfile.File, dir string) {
	own := Own()
	if mod.Go == nil || version.Compare("go"+mod.Go.Version, "go"+own.Go.Version) < 0 {
		_ = mod.AddGoStmt(own.Go.Version)
	}
	need := func(path, least string, indirect bool) {
		i := slices.IndexFunc(mod.Require, func(r *modfile.Require) bool { return r.Mod.Path == path })
		if i < 0 {
			mod.AddNewRequire(path, least, indirect)
		} else if semver.Compare(mod.Require[i].Mod.Version, least) < 0 && indirect {
			_ = mod.AddRequire(path, least)
		}
	}
	need(Module, Unpublished, false)
	for _, r := range own.Require {
		need(r.Mod.Path, r.Mod.Version, true)
	}
	_ = mod.AddReplace(Module, "", filepath.ToSlash(dir), "")
	mod.SetRequireSeparateIndirect(slices.Clone(mod.Require))
	mod.Cleanup()
}

// Sums adds timelock's checksums to those of a go.sum.
func Sums(theirs []byte) []byte {
	files, _ := Files()
	lines := strings.FieldsFunc(string(theirs)+"\n"+string(files["go.sum"]), func(r rune) bool { return r == '\n' || r == '\r' })
	slices.Sort(lines)
	return []byte(strings.Join(slices.Compact(lines), "\n") + "\n")
}
