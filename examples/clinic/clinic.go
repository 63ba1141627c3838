// Package clinic is a walk-in clinic. A nurse sorts patients by urgency, and
// doctors who work in shifts see the most urgent first. It shows priorities, a
// schedule, patience, and arrivals that follow the time of day.
package clinic

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Nurses       int      `help:"nurses at triage" min:"1"`
	DayDoctors   int      `help:"doctors from 8:00 to 20:00" min:"0"`
	NightDoctors int      `help:"doctors at night" min:"0"`
	Peak         float64  `help:"patients an hour in the morning" min:"0"`
	Triage       sim.Dist `help:"time with the nurse"`
	Service      sim.Dist `help:"time with a doctor"`
	Patience     sim.Time `help:"how long a minor case waits for a doctor" min:"0"`
}

// Model is what timelock runs.
var Model = sim.NewModel("clinic", Params{
	Nurses: 1, DayDoctors: 3, NightDoctors: 1, Peak: 9, Patience: 2 * sim.Hour,
	Triage: sim.Triangular(2*sim.Minute, 4*sim.Minute, 9*sim.Minute), Service: sim.LogNormal(20*sim.Minute, 12*sim.Minute),
}, build).About("a clinic with triage, priorities and doctors in shifts")

// A patient's urgency is also the priority of the request for a doctor.
const (
	minor = iota
	serious
	critical
)

func build(w *sim.World, cfg Params) error {
	nurses := monitor.NewResource(w, "nurses", cfg.Nurses)
	doctors := monitor.NewResource(w, "doctors", cfg.NightDoctors, monitor.Shifts(sim.Day,
		monitor.Shift{From: 8 * sim.Hour, Capacity: cfg.DayDoctors},
		monitor.Shift{From: 20 * sim.Hour, Capacity: cfg.NightDoctors}))
	waits := []sim.Tally{w.Tally("wait.minor"), w.Tally("wait.serious"), w.Tally("wait.critical")}
	urgency := sim.Choice([]int{minor, serious, critical}, []float64{6, 3, 1})
	treated := w.Counter("treated")
	left := w.Counter("left_unseen")
	present := w.Level("patients")

	patient := func(p *sim.Process) {
		present.Add(p, 1)
		defer present.Add(p, -1)
		_ = nurses.Use(p, cfg.Triage.Time(p)) // it cannot fail: everybody waits for the nurse

		level := int(urgency.Draw(p))
		patience := sim.Forever
		if level == minor {
			patience = cfg.Patience
		}
		sorted := p.Now()
		doctor, err := doctors.Acquire(p, monitor.Priority(level), monitor.Patience(patience))
		if err != nil {
			left.Add(p, 1)
			return
		}
		waits[level].ObserveTime(p, p.Now()-sorted)
		p.Hold(cfg.Service.Time(p))
		doctor.Release(p)
		treated.Add(p, 1)
	}

	// The rate of arrivals changes four times a day.
	arrivals := sim.NewArrivals(sim.Day,
		sim.Rate{From: 0, Count: cfg.Peak / 6, Per: sim.Hour},
		sim.Rate{From: 7 * sim.Hour, Count: cfg.Peak, Per: sim.Hour},
		sim.Rate{From: 13 * sim.Hour, Count: cfg.Peak * 2 / 3, Per: sim.Hour},
		sim.Rate{From: 21 * sim.Hour, Count: cfg.Peak / 3, Per: sim.Hour})
	w.Start("door", func(p *sim.Process) {
		for range p.Loop(nil) {
			gap, more := arrivals.Next(p)
			if !more {
				break
			}
			p.Hold(gap)
			p.Start("patient", patient)
		}
	})
	w.Until(90 * sim.Day)
	return nil
}
