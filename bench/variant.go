package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
)

// variant is a model that is built as one of the examples, with its source rewritten.
type variant struct {
	// model is the variable, in the folder's package, that the program runs.
	folder, model string
	// rewrite, if it is set, gives each file of the package its new name and text.
	rewrite func(name, text string) (string, string)
}

const variantMain = `package main

import (
	"github.com/timelock-sim/timelock/cli"
	"github.com/timelock-sim/timelock/examples/%s"
)

func main() { cli.Main(%[1]s.%s) }
`

// position is a call of World.At, which the earlier releases lack.
var position = regexp.MustCompile(`(?m)(\S+)\.At\((.+, .+)\)$`)

// varied is ours for a variant, as an earlier release runs it, or with 0, as this checkout does.
func (b *bench) varied(v variant, release int, model, how string) side {
	s := b.ours(model, how)
	if release != 0 {
		s = b.released(release, model, how)
	}
	if s.argv != nil {
		program := filepath.Join(b.scratch, fmt.Sprint(filepath.Base(v.folder), "-", v.model, "-", release))
		s.argv[0] = program
		s.model = v.model + " " + model
		s.prepare = func() error { return b.buildVariant(v, release, program) }
	}
	return s
}

// buildVariant lays the variant over the source, which stays as it is.
func (b *bench) buildVariant(v variant, release int, program string) (err error) {
	if _, err := os.Stat(program); err == nil {
		return nil
	}
	root := b.root
	files := program + "-files"
	if release != 0 {
		root, err = b.checkOut(release)
	}
	source := v.folder
	folder := filepath.Join("examples", filepath.Base(v.folder))
	if !filepath.IsAbs(source) {
		source = filepath.Join(b.root, folder)
	}
	err = cmp.Or(err, os.CopyFS(files, os.DirFS(source)))
	if err != nil {
		return err
	}
	overlay := map[string]string{filepath.Join(root, "cmd", "timelock", "main.go"): program + "-main.go"}
	err = cmp.Or(os.WriteFile(program+"-main.go", fmt.Appendf(nil, variantMain, filepath.Base(folder), v.model), 0o600),
		fs.WalkDir(os.DirFS(files), ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			path := filepath.Join(files, name)
			data, err := os.ReadFile(path)
			text := string(data)
			if v.rewrite != nil {
				name, text = v.rewrite(name, text)
			}
			if release != 0 {
				text = position.ReplaceAllString(text, "_, _, _ = $1, $2")
			}
			overlay[filepath.Join(root, folder, name)] = path
			return cmp.Or(err, os.WriteFile(path, []byte(text), 0o600))
		}))
	list, _ := json.Marshal(map[string]any{"Replace": overlay}) // strings always encode
	err = cmp.Or(err, os.WriteFile(program+".json", list, 0o600))
	if err != nil {
		return err
	}
	return b.build(root, program, "-overlay", program+".json")
}
