package main

import (
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"
)

// allowed says which of our packages each may import, tests apart. A name that ends in /*
// stands for the packages directly under it.
var allowed = map[string]string{
	"internal/cache": "", "internal/machine": "", "internal/ordered": "", "internal/mix": "", "internal/program": "", "internal/safefile": "", "internal/source": "", "internal/spell": "",
	"internal/vtime":           "internal/spell",
	"internal/finding":         "internal/settings",
	"internal/gohacks":         "",
	"internal/fiber":           "internal/cache internal/gohacks",
	"internal/wire":            "internal/vtime",
	"internal/stats":           "internal/vtime",
	"internal/observe":         "internal/cache internal/stats internal/vtime",
	"internal/value":           "internal/gohacks internal/mix internal/wire",
	"internal/value/valuetest": "internal/mix",
	"internal/params":          "internal/spell internal/value internal/vtime",
	"internal/records":         "internal/safefile",
	"internal/table":           "internal/params internal/safefile internal/spell internal/vtime",
	"internal/checkpoint":      "internal/safefile internal/vtime internal/wire",
	"internal/link":            "internal/machine internal/wire",
	"internal/settings":        "internal/machine internal/vtime",
	"internal/identity":        "internal/program internal/settings internal/spell internal/vtime",
	"internal/core":            "internal/cache internal/fiber internal/gohacks internal/mix internal/observe internal/ordered internal/settings internal/stats internal/value internal/vtime internal/wire",
	"internal/rebuild":         "internal/cache internal/core internal/gohacks internal/mix internal/settings internal/value internal/wire",
	"internal/journal":         "internal/core internal/observe internal/vtime internal/wire",
	"internal/place":           "internal/core internal/journal internal/settings internal/spell internal/vtime",
	"internal/probe":           "internal/core internal/journal internal/stats internal/vtime",
	"internal/hooks":           "internal/checkpoint internal/core internal/link internal/probe internal/settings",
	"internal/stock":           "internal/core",

	"sim":       "internal/core internal/observe internal/params internal/records internal/safefile internal/spell internal/stock internal/table internal/vtime",
	"monitor":   "internal/cache internal/core internal/gohacks internal/mix internal/observe internal/ordered internal/stock internal/vtime internal/wire sim",
	"monitor/*": "internal/core internal/wire monitor sim",

	"kernel/internal/gvt":         "internal/cache internal/vtime internal/wire",
	"kernel/internal/gate":        "internal/cache internal/core internal/vtime",
	"kernel/internal/snapshot":    "internal/core internal/journal internal/mix internal/observe internal/rebuild internal/value internal/wire",
	"kernel/internal/node":        "internal/* kernel/internal/gvt kernel/internal/snapshot",
	"kernel/internal/sequential":  "internal/core internal/vtime kernel/internal/node",
	"kernel/internal/timelock":    "internal/* kernel/internal/gate kernel/internal/node",
	"kernel/internal/timewarp":    "internal/* kernel/internal/gate kernel/internal/node",
	"kernel/internal/kerneltest":  "internal/* kernel/internal/node monitor sim",
	"kernel/internal/conformance": "",
	"kernel":                      "internal/* kernel/internal/* sim",
	"kernel/tracetest":            "kernel sim",

	"site/internal/mesh":   "internal/link internal/machine internal/wire",
	"site/internal/join":   "internal/machine internal/program internal/spell internal/wire site/internal/mesh",
	"site/internal/batch":  "internal/* kernel sim",
	"site":                 "internal/* kernel sim site/internal/*",
	"cli/internal/gobuild": "cli/internal/render internal/finding internal/safefile internal/source internal/spell kernel " + strings.TrimSuffix(module, "/"),
	"cli/internal/*":       "internal/* cli/internal/* kernel monitor sim site",
	"cli":                  "internal/* cli/internal/* kernel sim site",

	// The bundled models have only what a user's would.
	"examples/*":                    "examples/* monitor monitor/* sim",
	"examples":                      "examples/* sim",
	"cmd/timelock":                  "cli cmd/timelock/internal/vet examples",
	"cmd/timelock/internal/vet":     "internal/finding internal/settings internal/spell",
	"internal/workshop":             "monitor sim",
	"bench":                         "bench/fab cli examples internal/core internal/safefile kernel monitor sim",
	"bench/fab":                     "monitor sim",
	"release":                       "internal/safefile",
	strings.TrimSuffix(module, "/"): "internal/source",
	"spec":                          "",
}

func TestPackagesImportOnlyWhatTheyMay(t *testing.T) {
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, root+"/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	siblings := func(name string) string { return path.Dir(name) + "/*" }
	for line := range strings.Lines(string(out)) {
		imports := strings.Fields(line)
		name := strings.TrimPrefix(imports[0], module)
		rule, known := allowed[name]
		if !known {
			rule, known = allowed[siblings(name)]
		}
		if !known {
			t.Errorf("no rule says what %s may import", name)
		}
		for _, imported := range imports[1:] {
			imported, ours := strings.CutPrefix(imported, module)
			if may := strings.Fields(rule); ours && !slices.Contains(may, imported) && !slices.Contains(may, siblings(imported)) {
				t.Errorf("%s imports %s", name, imported)
			}
		}
	}
}

func TestTheCommandLinksTheLibrariesOfItsDesign(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", ".").Output()
	for _, library := range []string{"github.com/cockroachdb/apd/v3", "github.com/hashicorp/yamux", "github.com/rs/zerolog"} {
		if !slices.Contains(strings.Fields(string(out)), library) {
			t.Errorf("%s is not linked: %v", library, err)
		}
	}
}
