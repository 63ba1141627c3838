package vet

import (
	"go/token"
	"go/types"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

func TestALibraryThatOnlyBuildUsesIsNoDoubt(t *testing.T) { vettingOf(t, "graphs") }

func TestEveryFunctionOfTheAPICanBeUsedWithNoAlarm(t *testing.T) {
	vettingOf(t, "api")
	loaded, err := packages.Load(&packages.Config{Mode: packages.LoadAllSyntax}, "./testdata/api")
	if err != nil {
		t.Fatal(err)
	}
	used := map[string]bool{}
	for _, o := range loaded[0].TypesInfo.Uses {
		f, isFunc := o.(*types.Func)
		if isFunc {
			used[nameOf(f.Origin())] = true
		}
	}
	for path, p := range loaded[0].Imports {
		if !isRuntime(path) {
			continue
		}
		for _, o := range p.TypesInfo.Defs {
			f, isFunc := o.(*types.Func)
			if !isFunc || !f.Exported() {
				continue
			}
			parts := strings.Split(nameOf(f), ".")
			isPublic := len(parts) > 1 && token.IsExported(parts[1])
			if isPublic && !used[nameOf(f)] {
				t.Errorf("testdata/api does not call %s", nameOf(f))
			}
		}
	}
}
