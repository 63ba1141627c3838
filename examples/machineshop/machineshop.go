// Package machineshop has machines that break down in the middle of a part, and
// fitters who drop their routine work to mend them. It shows interrupts and
// pre-emption.
package machineshop

import (
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Machines int      `help:"machines in the shop" min:"1"`
	Fitters  int      `help:"fitters who mend them" min:"1"`
	Service  sim.Dist `help:"time to make a part"`
	Uptime   sim.Dist `help:"time from one repair to the next breakdown"`
	Repair   sim.Dist `help:"time to mend a machine"`
	Routine  sim.Dist `help:"length of a fitter's routine job"`
}

// Model is what timelock runs.
var Model = sim.NewModel("machineshop", Params{
	Machines: 8, Fitters: 1,
	Service: sim.Triangular(8*sim.Minute, 11*sim.Minute, 17*sim.Minute), Uptime: sim.Weibull(1.5, 7*sim.Hour),
	Repair: sim.LogNormal(35*sim.Minute, 15*sim.Minute), Routine: sim.Constant(50 * sim.Minute),
}, build).About("machines that break down, and fitters whose routine work is pre-empted")

func build(w *sim.World, cfg Params) error {
	fitters := monitor.NewResource(w, "fitters", cfg.Fitters, monitor.Preemptive())
	parts := w.Counter("parts")
	routine := w.Counter("routine_jobs")
	downtime := w.Tally("downtime")
	down := w.Level("machines_down")

	for i := range cfg.Machines {
		// A machine is two clients: a task that makes parts, and its wear, which interrupts that task.
		cell := w.Group(fmt.Sprint("cell", i))
		mended := monitor.NewSignal(cell, fmt.Sprint("mended", i), monitor.Quiet())
		machine := monitor.NewTask(cell, fmt.Sprint("machine", i), func(p *sim.Process) {
			left := cfg.Service.Time(p) // the work that remains on the part in hand
			for range p.Loop(&left) {
				var breakdown error
				left, breakdown = monitor.Sleep(p, left)
				if breakdown == nil {
					parts.Add(p, 1)
					left = cfg.Service.Time(p)
					continue
				}

				broke := p.Now()
				down.Add(p, 1)
				_ = fitters.Use(p, cfg.Repair.Time(p), monitor.Priority(1)) // ahead of routine jobs; it cannot fail
				down.Add(p, -1)
				downtime.ObserveTime(p, p.Now()-broke)
				mended.Fire(p)
			}
		})
		cell.Start(fmt.Sprint("wear", i), func(p *sim.Process) {
			for range p.Loop(nil) {
				p.Hold(cfg.Uptime.Time(p))
				machine.Interrupt(p, "breakdown")
				_ = mended.Wait(p) // a machine does not wear while it is down
			}
		})
	}
	w.Start("routine", func(p *sim.Process) {
		for range p.Loop(nil) {
			_ = fitters.Use(p, cfg.Routine.Time(p)) // when a repair pre-empts it, it resumes afterwards
			routine.Add(p, 1)
		}
	})
	w.Until(28 * sim.Day)
	return nil
}
