package gobuild

import (
	"encoding/json"
	"path"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/source"
)

// listedPackage is a package as go list -json describes it.
type listedPackage struct {
	ImportPath, Dir                  string
	Name                             string
	Standard                         bool
	GoFiles, CgoFiles, EmbedPatterns []string
	Module                           *struct {
		Dir, Version string
		Main         bool
		Replace      *struct{ Version string }
	}
}

// listing has all the packages that a model imports, directly or not, and last the model's own.
type listing []listedPackage

// isDownloaded reports whether the package is in Go's cache of modules, where nothing changes.
func (p listedPackage) isDownloaded() bool {
	m := p.Module
	return m.Dir != "" && m.Version != "" && (m.Replace == nil || m.Replace.Version != "")
}

// list returns the package root and all that it depends on.
func (b *folderBuild) list(root string) (all listing, err error) {
	text, err := b.goWithOverlay("list", "-deps", "-json=ImportPath,Dir,Name,Standard,GoFiles,CgoFiles,EmbedPatterns,Module", root)
	in := json.NewDecoder(strings.NewReader(text))
	for err == nil && in.More() {
		all = append(all, listedPackage{})
		err = in.Decode(&all[len(all)-1])
	}
	return all, err
}

// own returns the packages whose source the user can change, without those of timelock's runtime. It tells the runtime
// by import paths and not by folders or modules: the runtime may be vendored or copied into the model's folder, and a
// bundled model is in the same module as it.
func (all listing) own() listing {
	return slices.DeleteFunc(slices.Clone(all), func(p listedPackage) bool {
		under := func(path string) bool { return strings.HasPrefix(p.ImportPath+"/", path+"/") }
		isRuntime := under(source.Module) && !under(all[len(all)-1].ImportPath) && !under(source.Module+"/examples")
		m := p.Module
		if m == nil || isRuntime {
			return true
		}
		isReplacedByFolder := m.Replace != nil && m.Replace.Version == ""
		return !m.Main && !isReplacedByFolder
	})
}

// valuePackage returns the import path of the runtime's package that is told of package variables.
// A module may have chosen an older runtime, in which that has another path, or is missing.
func (all listing) valuePackage() string {
	for _, p := range all {
		isOurs := strings.HasPrefix(p.ImportPath, source.Module+"/internal/")
		if isOurs && path.Base(p.ImportPath) == "value" && slices.Contains(p.GoFiles, "variables.go") {
			return p.ImportPath
		}
	}
	return ""
}
