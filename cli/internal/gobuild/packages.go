package gobuild

import (
	"encoding/json"
	"path"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/source"
)

type listed struct {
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

// listing is the packages that a model imports, and last its own.
type listing []listed

// isDownloaded reports whether the package is in Go's cache of modules, where nothing changes.
func (p listed) isDownloaded() bool {
	m := p.Module
	return m.Dir != "" && m.Version != "" && (m.Replace == nil || m.Replace.Version != "")
}

func (b *folderBuild) list(root string) (all listing, err error) {
	text, err := b.run("list", "-deps", "-json=ImportPath,Dir,Name,Standard,GoFiles,CgoFiles,EmbedPatterns,Module", root)
	for in := json.NewDecoder(strings.NewReader(text)); err == nil && in.More(); {
		all = append(all, listed{})
		err = in.Decode(&all[len(all)-1])
	}
	return all, err
}

// own returns those whose source the user can change. It goes by import paths, as the runtime may be
// vendored or copied into the model's folder, and a bundled model is in one module with it.
func (all listing) own() listing {
	return slices.DeleteFunc(slices.Clone(all), func(p listed) bool {
		under := func(path string) bool { return strings.HasPrefix(p.ImportPath+"/", path+"/") }
		isRuntime := under(source.Module) && !under(all[len(all)-1].ImportPath) && !under(source.Module+"/examples")
		m := p.Module
		return m == nil || isRuntime || !m.Main && (m.Replace == nil || m.Replace.Version != "")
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
