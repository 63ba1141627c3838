package kernel

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"runtime"
	"testing"

	"github.com/timelock-sim/timelock/examples"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/sim"
)

// The stored results are those of the first runtime that had each model. They are never written again.
func TestBundledModelsKeepTheirReleasedResults(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the results are those of amd64, and Go's math differs in the last bit elsewhere")
	}
	stored, err := os.ReadFile("../testdata/bundled-results.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	models := map[string]sim.AnyModel{}
	pinned := map[string]bool{}
	for _, m := range examples.All() {
		models[core.SpecOf(m).Name] = m
	}
	for line := range bytes.Lines(stored) {
		var then Result
		var want, got any
		if err := errors.Join(json.Unmarshal(line, &then), json.Unmarshal(line, &want)); err != nil {
			t.Fatal(err)
		}
		opt := Options{
			Seed:        &then.Seed,
			Replication: then.Replication,
			Until:       then.Until,
			Warmup:      then.Warmup,
			Set:         map[string]string{},
		}
		for name, value := range then.Params {
			text := string(value)
			_ = json.Unmarshal(value, &text) // a number stays as it is
			opt.Set[name] = text
		}
		now, err := Run(t.Context(), models[then.Model], opt)
		if err != nil {
			t.Fatal(err)
		}
		data, _ := json.Marshal(now)
		pinned[then.Model] = true
		if json.Unmarshal(data, &got) != nil || !covers(got, want) {
			t.Errorf("%s now gives\n%.2000s\nand gave\n%.2000s", then.Model, data, line)
		}
	}
	for name := range models {
		if !pinned[name] {
			t.Errorf("%s has no stored result", name)
		}
	}
}
