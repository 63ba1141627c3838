package vet

import (
	"path/filepath"
	"testing"

	"golang.org/x/tools/go/analysis/analysistest"
)

// The models in testdata say which findings they want, and sound wants none.
func TestEachRuleFindsItsMistakeAndNoOther(t *testing.T) {
	root, err := filepath.Abs("../../../..")
	if err != nil {
		t.Fatal(err)
	}
	all, unkept = true, false
	const dir = "./cmd/timelock/internal/vet/testdata/"
	analysistest.Run(t, root, Analyzer, dir+"shared", dir+"mistakes", dir+"sound", dir+"styles")
}
