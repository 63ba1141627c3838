package monitor_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/examples/mm1"
	"github.com/timelock-sim/timelock/examples/mmc"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type stats = map[string]kernel.Stat

func mean(name string) func(stats) float64 { return func(s stats) float64 { return s[name].Mean } }

func modelOf(build func(*sim.World)) sim.AnyModel {
	return sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		build(w)
		return nil
	})
}

func poisson(w *sim.World, name string, rate float64, customer func(*sim.Process)) {
	w.Start(name, func(p *sim.Process) {
		for {
			p.Hold(p.Rand().ExpTime(sim.Seconds(1 / rate)))
			p.Start("customer", customer)
		}
	})
}

// twoClasses has urgent and ordinary customers, at rates 0.3 and 0.4, share one server of rate 1.
func twoClasses(settings ...monitor.Setting) sim.AnyModel {
	return modelOf(func(w *sim.World) {
		server := monitor.NewResource(w, "server", 1, settings...)
		for priority, rate := range []float64{0.4, 0.3} {
			stay := w.Tally(fmt.Sprint("stay", priority))
			poisson(w, fmt.Sprint("class", priority), rate, func(p *sim.Process) {
				arrived := p.Now()
				_ = server.Use(p, p.Rand().ExpTime(sim.Second), monitor.Priority(priority))
				stay.ObserveTime(p, p.Now()-arrived)
			})
		}
	})
}

// Each figure from theory must lie in the 99.9% Student-t interval of 12 seeded
// runs, and that interval must be within 8% of it, so that it says something.
func TestQueuesAgreeWithTheory(t *testing.T) {
	if testing.Short() {
		t.Skip("it needs long runs for narrow intervals")
	}
	const a = 2.4 // the load offered to three servers
	erlangB := a * a * a / 6 / (1 + a + a*a/2 + a*a*a/6)
	erlangC := 3 * erlangB / (3 - a*(1-erlangB))
	singleServer := modelOf(func(w *sim.World) {
		server := monitor.NewResource(w, "server", 1)
		poisson(w, "arrivals", 0.7, func(p *sim.Process) { _ = server.Use(p, sim.Uniform(0, 2).Time(p)) })
	})
	// Each job visits a, then b, and from there returns to a one time in four.
	jackson := modelOf(func(w *sim.World) {
		a := monitor.NewResource(w, "a", 1)
		b := monitor.NewResource(w, "b", 1)
		stay := w.Tally("stay")
		poisson(w, "arrivals", 0.75, func(p *sim.Process) {
			arrived := p.Now()
			for again := true; again; again = p.Rand().Chance(0.25) {
				_ = a.Use(p, p.Rand().ExpTime(sim.Second/2))
				_ = b.Use(p, p.Rand().ExpTime(sim.Second/3))
			}
			stay.ObserveTime(p, p.Now()-arrived)
		})
	})
	// Four machines fail at rate 0.2, and one fitter mends at rate 1.
	repair := modelOf(func(w *sim.World) {
		fitter := monitor.NewResource(w, "fitter", 1)
		for i := range 4 {
			w.Start(fmt.Sprint("machine", i), func(p *sim.Process) {
				for {
					p.Hold(p.Rand().ExpTime(5 * sim.Second))
					_ = fitter.Use(p, p.Rand().ExpTime(sim.Second))
				}
			})
		}
	})
	type set = map[string]string
	for _, c := range []struct {
		name   string
		model  sim.AnyModel
		set    set
		figure func(stats) float64
		want   float64
	}{
		{"M/M/1", mm1.Model, set{"arrival_rate": "0.6"}, mean("time_in_system"), 1 / (1 - 0.6)},
		{"M/M/1, 90th percentile", mm1.Model,
			set{"arrival_rate": "0.6"}, func(s stats) float64 { return s["time_in_system"].P90 }, math.Log(10) / 0.4},
		{"M/M/c, Erlang C", mmc.Model, nil, mean("wait"), erlangC / (3 - a)},
		{"M/M/c/c, Erlang B", mmc.Model, set{"queue_limit": "0"}, func(s stats) float64 {
			return s["rejected"].Value / (s["rejected"].Value + s["served"].Value)
		}, erlangB},
		{"M/G/1, Pollaczek-Khinchine", singleServer, nil, mean("server.wait"), 0.7 * (4.0 / 3) / (2 * 0.3)},
		{"priority, the urgent", twoClasses(), nil, mean("stay1"), 1 + 0.7/(1-0.3)},
		{"priority, the ordinary", twoClasses(), nil, mean("stay0"), 1 + 0.7/(0.7*0.3)},
		{"pre-emption, the urgent", twoClasses(monitor.Preemptive()), nil, mean("stay1"), 1 / 0.7},
		{"pre-emption, the ordinary", twoClasses(monitor.Preemptive()), nil, mean("stay0"), 1 / (0.7 * 0.3)},
		{"a Jackson network", jackson, nil, mean("stay"), (1.0/(2-1) + 1.0/(3-1)) / 0.75},
		{"machine repair", repair, nil, mean("fitter.utilisation"), 1 - 1/(1+4*0.2+12*0.04+24*0.008+24*0.0016)},
		{"Little's law", mmc.Model, nil, func(s stats) float64 {
			return s["servers.queue_length"].Mean / s["servers.wait"].Mean
		}, a},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			var xs []float64
			for seed := range uint64(12) {
				r, err := kernel.Run(t.Context(), c.model, kernel.Options{
					Set:     c.set,
					Seed:    &seed,
					Workers: 1,
					Warmup:  500 * sim.Second,
					Until:   30500 * sim.Second,
				})
				if err != nil {
					t.Fatal(err)
				}
				xs = append(xs, c.figure(r.Stats))
			}
			got, deviation := stat.MeanStdDev(xs, nil)
			half := distuv.StudentsT{Sigma: 1, Nu: 11}.Quantile(0.9995) * deviation / math.Sqrt(12)
			if math.Abs(got-c.want) > half || half > 0.08*c.want {
				t.Errorf("got %.4f ± %.4f, and theory gives %.4f", got, half, c.want)
			}
		})
	}
}
