package conformance

import (
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type luggage struct {
	Tag    int
	Flight string
}

// indexRows use the monitors and statistics that find things by an index.
var indexRows = []row{
	{
		name: "luggage is looked up by tag and by flight, and loaded at a pool of stands",
		opt:  kernel.Options{Until: 400 * s},
		check: func(t *testing.T, r *kernel.Result) {
			found := r.Stats["found"].Count
			sent := r.Stats["sent"].Value
			if found < 200 || float64(found) > sent || r.Stats["wrong"].Value != 0 {
				t.Errorf("of %v bags, %d were found, and %v were the wrong ones", sent, found, r.Stats["wrong"].Value)
			}
			if r.Stats["found[by tag]"].Count+r.Stats["found[by flight]"].Count != found {
				t.Errorf("the categories do not add up to %d", found)
			}
		},
		build: buildBaggageHall,
	},
	{
		name:    "categories that are too many only when the groups are taken together",
		failure: []string{`"kinds" has more than 10000 categories`},
		build: func(w *sim.World) {
			w.Lookahead(100 * s)
			kinds := w.Counter("kinds")
			for i := range 3 {
				g := w.Group(fmt.Sprint("shop", i))
				till := monitor.NewResource(g, fmt.Sprint("till", i), 1)
				g.Start(fmt.Sprint("clerk", i), func(p *sim.Process) {
					for n := range 34 {
						_ = till.Use(p, s)
						for k := range 200 {
							kinds.AddBy(p, fmt.Sprint(i, n, k/2), 1)
						}
					}
				})
			}
		},
	},
}

func buildBaggageHall(w *sim.World) {
	hall := w.Group("hall")
	belt := monitor.NewStore[luggage](hall, "belt", monitor.Unlimited)
	byTag := monitor.NewLookup(hall, belt, func(l luggage) int { return l.Tag })
	byFlight := monitor.NewLookup(hall, belt, func(l luggage) string { return l.Flight })
	breakdowns := monitor.Breakdowns(sim.Exponential(60*s), sim.Exponential(10*s), false)
	stands := monitor.NewPool(hall, "stands", make([]monitor.Unit[int], 5), monitor.Rules[int, int]{}, breakdowns)
	found := w.Tally("found")
	sent := w.Counter("sent")
	wrong := w.Counter("wrong")
	flight := func(p *sim.Process) string { return fmt.Sprint("F", p.Rand().IntN(30)) }

	w.Group("check-in").Start("agent", func(p *sim.Process) {
		for range p.Loop(nil) {
			p.Hold(p.Rand().ExpTime(s))
			belt.Post(p, luggage{p.Rand().IntN(40), flight(p)})
			sent.Add(p, 1)
		}
	})
	for i := range 12 {
		w.Group(fmt.Sprint("apron", i%2)).Start(fmt.Sprint("loader", i), func(p *sim.Process) {
			for n := range p.Loop(nil) {
				began := p.Now()
				want := luggage{p.Rand().IntN(40), flight(p)}
				var got luggage
				var err error
				how := "by tag"
				if n%2 == 0 {
					got, err = byTag.Get(p, want.Tag, monitor.Patience(6*s))
					want.Flight = got.Flight
				} else {
					got, err = byFlight.Get(p, want.Flight, monitor.Patience(6*s))
					how, want.Tag = "by flight", got.Tag
				}
				if err != nil {
					continue
				}
				if got != want {
					wrong.Add(p, 1)
				}
				found.ObserveTimeBy(p, how, p.Now()-began)
				_, _ = stands.Use(p, got.Tag, p.Rand().ExpTime(4*s))
			}
		})
	}
}
