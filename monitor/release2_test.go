package monitor_test

import (
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func TestBreakdownsWithPatienceKeepTheDigestOfRelease2(t *testing.T) {
	model := sim.NewModel("crane", struct{}{}, func(w *sim.World, _ struct{}) error {
		crane := monitor.NewResource(w, "crane", 1,
			monitor.Breakdowns(sim.Exponential(3*sim.Hour), sim.Exponential(sim.Hour), false))
		w.Start("door", func(p *sim.Process) {
			for range 2000 {
				p.Hold(p.Rand().ExpTime(sim.Hour))
				p.Start("job", func(p *sim.Process) { _ = crane.Use(p, 2*sim.Hour, monitor.Patience(sim.Hour)) })
			}
		})
		return nil
	})
	r, err := kernel.Run(t.Context(), model, kernel.Options{})
	if err != nil || r.Digest != "0a487a9e1272418e" {
		t.Errorf("got %+v, %v", r, err)
	}
}
