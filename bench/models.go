package main

import (
	"time"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Turnstile counts its callers.
type Turnstile struct{ Count int }

// Pass returns the caller's number.
func (t *Turnstile) Pass(*monitor.Call) int {
	t.Count++
	return t.Count
}

type crowdParams struct{ Clients int }

// crowd keeps many clients alive, each calling once in a unit of time on average.
// So that the cost of an event is not confused with that of first touching
// gigabytes, an observer times each unit after the first, in nanoseconds a call.
var crowd = sim.NewModel("crowd", crowdParams{1000}, func(w *sim.World, cfg crowdParams) error {
	turnstile := monitor.New(w, "turnstile", Turnstile{})
	walker := func(p *sim.Process) {
		for {
			p.Hold(p.Rand().ExpTime(sim.Second))
			monitor.Get(p, turnstile, (*Turnstile).Pass)
		}
	}
	pace := w.Tally("pace")
	w.Start("observer", func(p *sim.Process) {
		p.Hold(sim.Second)
		for {
			first := monitor.Get(p, turnstile, (*Turnstile).Pass)
			began := time.Now()
			p.Hold(sim.Second - 1)
			calls := monitor.Get(p, turnstile, (*Turnstile).Pass) - first
			pace.Observe(p, float64(time.Since(began))/float64(calls))
		}
	})
	w.Start("gate", func(p *sim.Process) {
		for range cfg.Clients {
			p.Hold(1)
			p.Start("walker", walker)
		}
	})
	return nil
})

type pingPongParams struct{ Calls int }

// pingPong is one client, with no save point, that calls one monitor. On two sites
// it does nothing but agree.
var pingPong = sim.NewModel("pingpong", pingPongParams{10000}, func(w *sim.World, cfg pingPongParams) error {
	turnstile := monitor.New(w, "turnstile", Turnstile{})
	w.Start("walker", func(p *sim.Process) {
		for range cfg.Calls {
			p.Hold(sim.Second)
			monitor.Get(p, turnstile, (*Turnstile).Pass)
		}
	})
	return nil
})

// summing is the bundled mm1 with no more statistics than Cimba's program keeps: the sum of the times in the system.
var summing = sim.NewModel("summing", struct{}{}, func(w *sim.World, _ struct{}) error {
	const customers = 1_000_000
	queue := monitor.NewStore[sim.Time](w, "queue", monitor.Unlimited, monitor.Quiet())
	mean := w.Tally("mean_time_in_system")
	gap := sim.Seconds(1 / 0.9)
	w.Start("arrivals", func(p *sim.Process) {
		for range customers {
			p.Hold(p.Rand().ExpTime(gap))
			queue.Post(p, p.Now())
		}
	})
	w.Start("server", func(p *sim.Process) {
		var sum sim.Time
		for range customers {
			arrived, _ := queue.Get(p) // with no patience and no interrupts it cannot fail
			p.Hold(p.Rand().ExpTime(sim.Second))
			sum += p.Now() - arrived
		}
		mean.ObserveTime(p, sum/customers)
	})
	return nil
})
