package main

import (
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

// fromVariant is like ours, for a variant. release is the number of the release that builds it, or 0 for this
// checkout.
func (b *bench) fromVariant(v variant, release int, model, how string) side {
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

// buildVariant builds a variant, unless it has done so. It uses go build's -overlay, so the source stays as it
// is.
func (b *bench) buildVariant(v variant, release int, program string) (err error) {
	if _, err := os.Stat(program); err == nil {
		return nil
	}
	root := b.root
	files := program + "-files"
	if release != 0 {
		root, err = b.checkOut(release)
		if err != nil {
			return err
		}
	}
	source := v.folder
	folder := filepath.Join("examples", filepath.Base(v.folder))
	if !filepath.IsAbs(source) {
		source = filepath.Join(b.root, folder)
	}
	if err := os.CopyFS(files, os.DirFS(source)); err != nil {
		return err
	}

	// The overlay maps each path that the compiler reads to the file that stands in for it.
	mainFile := program + "-main.go"
	overlay := map[string]string{filepath.Join(root, "cmd", "timelock", "main.go"): mainFile}
	mainText := fmt.Appendf(nil, variantMain, filepath.Base(folder), v.model)
	if err := os.WriteFile(mainFile, mainText, 0o600); err != nil {
		return err
	}
	err = fs.WalkDir(os.DirFS(files), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		path := filepath.Join(files, name)
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		text := string(data)
		if v.rewrite != nil {
			name, text = v.rewrite(name, text)
		}
		if release != 0 {
			text = position.ReplaceAllString(text, "_, _, _ = $1, $2")
		}
		overlay[filepath.Join(root, folder, name)] = path
		return os.WriteFile(path, []byte(text), 0o600)
	})
	if err != nil {
		return err
	}

	list, _ := json.Marshal(map[string]any{"Replace": overlay}) // strings always encode
	if err := os.WriteFile(program+".json", list, 0o600); err != nil {
		return err
	}
	return b.build(root, program, "-overlay", program+".json")
}
