package gobuild

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/io/source"
)

// A module that has vendored release 2.
const vendoredListing = `[
{"ImportPath": "fmt"},
{"ImportPath": "RUNTIME/internal/engine/value", "Dir": "/shop/vendor/value", "GoFiles": ["graph.go"], "Module": {"Replace": {}}},
{"ImportPath": "RUNTIME/examples/harbour", "Dir": "/shop/vendor/harbour", "Module": {"Replace": {}}},
{"ImportPath": "example.test/library", "Module": {"Version": "v1.0.0"}},
{"ImportPath": "shop/tables", "Dir": "/shop/tables", "Module": {"Main": true}},
{"ImportPath": "shop", "Dir": "/shop", "Module": {"Main": true}}
]`

func TestAVendoredRuntimeIsNotTheUsersOwn(t *testing.T) {
	var all listing
	err := json.Unmarshal([]byte(strings.ReplaceAll(vendoredListing, "RUNTIME", source.Module)), &all)
	if err != nil {
		t.Fatal(err)
	}
	var own []string
	for _, p := range all.own() {
		own = append(own, p.ImportPath)
	}
	want := []string{source.Module + "/examples/harbour", "shop/tables", "shop"}
	if !slices.Equal(own, want) {
		t.Errorf("the user's own are %q, want %q", own, want)
	}
	if all.valuePackage() != "" {
		t.Error("variables would be declared to release 2, which cannot link them")
	}
}
