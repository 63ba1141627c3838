package gobuild

import (
	"bytes"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/finding"
)

// variablesFile is the source of the file that declareVariables adds to a package. It is completed with the package's
// name, the import path of the runtime's package value, and a call for each variable. It needs go:linkname because a
// model cannot import an internal package.
const variablesFile = `package %s

import _ "unsafe"

//go:linkname timelockDeclareVariable %s.declareVariable
func timelockDeclareVariable(string, interface{})

func init() {
%s}
`

// declareVariables adds a file to each of the user's packages that gives the runtime the name and address of each
// package variable. It is called only if vet has shown that no run changes them. It adds nothing if any file has a
// //timelock:ignore comment, since that could hide a change from vet.
func (b *folderBuild) declareVariables(packages listing) error {
	valuePackage := packages.valuePackage()
	if valuePackage == "" {
		return nil
	}
	files := map[string][]byte{}
	for _, p := range packages.own() {
		var calls strings.Builder
		name := ""
		for _, file := range p.GoFiles {
			text, _ := os.ReadFile(filepath.Join(p.Dir, file)) // the build reports it
			parsed, err := parser.ParseFile(token.NewFileSet(), file, text, parser.SkipObjectResolution)
			if err != nil || bytes.Contains(text, []byte(finding.Silencer)) {
				return nil
			}
			name = parsed.Name.Name
			for _, variable := range variablesOf(parsed) {
				fmt.Fprintf(&calls, "\ttimelockDeclareVariable(%q, &%s)\n", p.ImportPath+"."+variable, variable)
			}
		}
		if calls.Len() > 0 {
			files[filepath.Join(p.Dir, "timelock.variables.go")] = fmt.Appendf(nil, variablesFile, name, valuePackage, &calls)
		}
	}
	for path, text := range files {
		err := b.addToOverlay(path, text)
		if err != nil {
			return err
		}
	}
	return nil
}

// variablesOf returns the names of the package variables that a file declares.
func variablesOf(file *ast.File) (names []string) {
	for _, decl := range file.Decls {
		d, ok := decl.(*ast.GenDecl)
		if !ok || d.Tok != token.VAR {
			continue
		}
		for _, spec := range d.Specs {
			for _, id := range spec.(*ast.ValueSpec).Names {
				if id.Name != "_" {
					names = append(names, id.Name)
				}
			}
		}
	}
	return names
}
