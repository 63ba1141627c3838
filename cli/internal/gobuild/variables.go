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

const variablesFile = `package %s

import _ "unsafe"

//go:linkname timelockDeclareVariable %s.declareVariable
func timelockDeclareVariable(string, interface{})

func init() {
%s}
`

// declareVariables adds a file to each of the user's packages that tells the runtime of its
// variables. It adds none if a comment may hide a change to one.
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
			for _, decl := range parsed.Decls {
				for i, d := 0, asVar(decl); d != nil && i < len(d.Specs); i++ {
					for _, id := range d.Specs[i].(*ast.ValueSpec).Names {
						if id.Name != "_" {
							fmt.Fprintf(&calls, "\ttimelockDeclareVariable(%q, &%s)\n", p.ImportPath+"."+id.Name, id.Name)
						}
					}
				}
			}
		}
		if calls.Len() > 0 {
			files[filepath.Join(p.Dir, "timelock.variables.go")] = fmt.Appendf(nil, variablesFile, name, valuePackage, &calls)
		}
	}
	for path, text := range files {
		err := b.pretend(path, text)
		if err != nil {
			return err
		}
	}
	return nil
}

func asVar(decl ast.Decl) *ast.GenDecl {
	if d, ok := decl.(*ast.GenDecl); ok && d.Tok == token.VAR {
		return d
	}
	return nil
}
