package main

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
)

// Advice is worth something only if whoever follows it gets the gain that it claims. So this asks compare about some
// unlike models, types the command that it advises, and times that against the single thread that it was set against.

// adviceTitle is what chooses this table among the comparisons.
const adviceTitle = "Advice"

var advisedModels = []string{
	"mm1 --set customers=3000000",
	"liner --until 60d",
	"harbour --set work=200000",
	"phold --until 40 --set lookahead=0 --set work=20000",
	"robots --set work=50000",
}

// way is what is needed here of one of compare's runs.
type way struct {
	Command           string
	Speedup           float64
	Advised, Baseline bool
}

func (b *bench) followAdvice() error {
	fmt.Println("\n| Model | Advice | Claimed | Found |\n| --- | --- | --- | --- |")
	for _, model := range advisedModels {
		out, err := exec.CommandContext(b.ctx, b.timelock, strings.Fields("compare --json "+model)...).Output()
		if err != nil {
			return fmt.Errorf("compare %s: %w", model, err)
		}
		var comparison struct{ Runs []way }
		err = json.Unmarshal(out, &comparison)
		if err != nil {
			return err
		}
		ways := comparison.Runs
		advised := ways[slices.IndexFunc(ways, func(w way) bool { return w.Advised })]
		baseline := ways[slices.IndexFunc(ways, func(w way) bool { return w.Baseline })]
		m, err := b.medians(b.typed(advised.Command), b.typed(baseline.Command))
		if err != nil {
			return fmt.Errorf("%s: %w", advised.Command, err)
		}
		flags := advised.Command[strings.Index(advised.Command, "--mode"):]
		fmt.Printf("| `%s` | `%s` | %.2f | %.2f |\n", model, flags, advised.Speedup, m[1]/m[0])
	}
	return nil
}

// typed returns the side for a command as a user would type it, which has no quotes.
func (b *bench) typed(command string) side {
	return b.ours(strings.TrimPrefix(command, "timelock run "), "")
}
