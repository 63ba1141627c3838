package report

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// factory has thousands of machines, whose long names a page must escape. The last is the slowest.
var factory = sim.NewModel("factory", struct{}{}, func(w *sim.World, _ struct{}) error {
	for i := range 2950 {
		machine := monitor.NewResource(w, fmt.Sprint(strings.Repeat("<", 90), i), 1)
		w.Start(fmt.Sprint("feed ", i), func(p *sim.Process) {
			for range 12 {
				p.Start("job", func(p *sim.Process) { _ = machine.Use(p, sim.Second.Times(1+i)) })
			}
		})
	}
	return nil
})

func TestAVeryLargeReportFitsAndLeadsWithTheBottleneck(t *testing.T) {
	path := filepath.Join(t.TempDir(), "report.html")
	r, err := Create(path, Head{}, core.SpecOf(factory), new(params.Set))
	if err != nil {
		t.Fatal(err)
	}
	var h hooks.Hooks
	r.Watch(&h.Probe)
	result, err := kernel.Run(hooks.With(t.Context(), h), factory, kernel.Options{})
	err = cmp.Or(err, r.Run(result, nil))
	if err != nil {
		t.Fatal(err)
	}
	page, _ := os.ReadFile(path)
	_, text, _ := bytes.Cut(page, []byte(`id="data">`))
	var d data
	if err := json.NewDecoder(bytes.NewReader(text)).Decode(&d); err != nil || len(page) >= maxSize {
		t.Fatalf("%d bytes, %v", len(page), err)
	}
	worst := d.Losses.Worst[0]
	if !strings.HasSuffix(worst.Name, "2949") || math.Abs(worst.Seconds-66*2950) > 1e-6 ||
		d.Levels[0].Name != worst.Name+".queue_length" {
		t.Errorf("it leads with %+v and %s", worst, d.Levels[0].Name)
	}
	if d.Omitted+len(d.Shown) != len(result.Stats) || d.Film.Hidden+len(d.Film.Nodes) != 2950 || d.Film.Whole {
		t.Errorf("it does not say what it leaves out: %d statistics, %d nodes", d.Omitted, d.Film.Hidden)
	}
}
