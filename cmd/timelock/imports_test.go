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
	"internal/util/cache":             "",
	"internal/util/machine":           "",
	"internal/util/ordered":           "",
	"internal/util/mix":               "",
	"internal/util/program":           "",
	"internal/io/safefile":            "",
	"internal/io/source":              "internal/io/safefile",
	"internal/util/testsize":          "",
	"internal/util/spell":             "",
	"internal/engine/vtime":           "internal/util/spell",
	"internal/io/finding":             "internal/engine/settings",
	"internal/util/gohacks":           "",
	"internal/engine/fiber":           "internal/util/cache internal/util/gohacks",
	"internal/io/wire":                "internal/engine/vtime",
	"internal/engine/stats":           "internal/engine/vtime",
	"internal/engine/observe":         "internal/util/cache internal/engine/stats internal/engine/vtime",
	"internal/engine/value":           "internal/util/gohacks internal/util/mix internal/io/wire",
	"internal/engine/value/valuetest": "internal/util/mix",
	"internal/io/params":              "internal/util/spell internal/engine/value internal/engine/vtime",
	"internal/io/records":             "internal/io/safefile",
	"internal/io/table":               "internal/io/params internal/io/safefile internal/util/spell internal/engine/vtime",
	"internal/io/checkpoint":          "internal/io/safefile internal/engine/vtime internal/io/wire",
	"internal/engine/link":            "internal/util/machine internal/io/wire",
	"internal/engine/settings":        "internal/util/machine internal/engine/vtime",
	"internal/io/identity":            "internal/util/program internal/engine/settings internal/util/spell internal/engine/vtime",
	"internal/engine/calendar":        "internal/engine/vtime",
	"internal/engine/ways":            "internal/engine/vtime",
	"internal/engine/core": "internal/engine/calendar internal/engine/ways " +
		"internal/util/cache internal/engine/fiber internal/util/gohacks internal/util/mix " +
		"internal/engine/observe internal/util/ordered internal/engine/settings internal/engine/stats internal/engine/value " +
		"internal/engine/vtime internal/io/wire",
	"internal/engine/rebuild": "internal/util/cache internal/engine/core internal/util/gohacks internal/util/mix " +
		"internal/engine/settings internal/engine/value internal/io/wire",
	"internal/engine/journal": "internal/engine/core internal/engine/observe internal/engine/vtime internal/io/wire",
	"internal/engine/place": "internal/engine/core internal/engine/journal internal/engine/settings " +
		"internal/util/spell internal/engine/vtime",
	"internal/engine/probe": "internal/engine/core internal/engine/journal internal/engine/stats internal/engine/vtime",
	"internal/engine/hooks": "internal/io/checkpoint internal/engine/core internal/engine/link " +
		"internal/engine/probe internal/engine/settings",
	"internal/engine/stock": "internal/engine/core internal/engine/observe",

	"sim": "internal/engine/calendar internal/engine/core " +
		"internal/engine/observe internal/io/params internal/io/records internal/io/safefile " +
		"internal/util/spell internal/engine/stock internal/io/table internal/engine/vtime internal/engine/ways",
	"monitor": "internal/engine/calendar internal/util/spell internal/util/cache " +
		"internal/engine/core internal/util/gohacks internal/util/mix internal/engine/observe " +
		"internal/util/ordered internal/engine/stock internal/engine/value internal/engine/vtime internal/io/wire sim",
	"monitor/*": "internal/engine/core internal/io/wire monitor sim",

	"kernel/internal/gvt":      "internal/util/cache internal/engine/vtime internal/io/wire",
	"kernel/internal/gridlock": "internal/engine/core",
	"kernel/internal/gate":     "internal/util/cache internal/engine/core internal/engine/vtime",
	"kernel/internal/snapshot": "internal/engine/core internal/engine/journal internal/util/mix internal/engine/observe " +
		"internal/engine/rebuild internal/engine/value internal/io/wire",
	"kernel/internal/node":        "internal/engine/* internal/io/* internal/util/* kernel/internal/gvt kernel/internal/snapshot",
	"kernel/internal/sequential":  "internal/engine/core internal/engine/vtime kernel/internal/node",
	"kernel/internal/timelock":    "internal/engine/* internal/io/* internal/util/* kernel/internal/gate kernel/internal/node",
	"kernel/internal/timewarp":    "internal/engine/* internal/io/* internal/util/* kernel/internal/gate kernel/internal/node",
	"kernel/internal/kerneltest":  "internal/engine/* internal/io/* internal/util/* kernel/internal/node monitor sim",
	"kernel/internal/conformance": "",
	"kernel":                      "internal/engine/* internal/io/* internal/util/* kernel/internal/* sim",
	"kernel/tracetest":            "kernel sim",

	"site/internal/mesh":  "internal/engine/link internal/util/machine internal/io/wire",
	"site/internal/join":  "internal/util/machine internal/util/program internal/util/spell internal/io/wire site/internal/mesh",
	"site/internal/batch": "internal/engine/* internal/io/* internal/util/* kernel sim",
	"site":                "internal/engine/* internal/io/* internal/util/* kernel sim site/internal/*",
	"cli/internal/gobuild": "cli/internal/render internal/io/finding internal/io/safefile internal/io/source " +
		"internal/util/spell kernel " + strings.TrimSuffix(module, "/"),
	"cli/internal/*": "internal/engine/* internal/io/* internal/util/* cli/internal/* kernel monitor sim site",
	"cli":            "internal/engine/* internal/io/* internal/util/* cli/internal/* kernel sim site",

	// The bundled models have only what a user's would.
	"examples/*":                    "examples/* monitor monitor/* sim",
	"examples":                      "examples/* sim",
	"cmd/timelock":                  "cli cmd/timelock/internal/vet examples",
	"cmd/timelock/internal/vet":     "internal/io/finding internal/engine/settings internal/util/spell",
	"internal/workshop":             "monitor sim",
	"bench":                         "bench/fab cli examples internal/engine/core internal/io/safefile kernel monitor sim",
	"bench/fab":                     "monitor sim",
	"release":                       "internal/io/safefile",
	strings.TrimSuffix(module, "/"): "internal/io/source",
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
			may := strings.Fields(rule)
			if ours && !slices.Contains(may, imported) && !slices.Contains(may, siblings(imported)) {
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
