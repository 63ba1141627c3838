package conformance

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/timelock-sim/timelock/examples"
	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/examples/phold"
	"github.com/timelock-sim/timelock/examples/robots"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/workshop"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

type set = map[string]string

// scaledDown keeps each bundled model short, since it is run some twenty times.
var scaledDown = map[string]kernel.Options{
	"harbour":     {Set: set{"load": "20", "lorries": "5", "work": "10"}},
	"ports":       {Set: set{"ports": "4", "ships": "2", "cargo": "40", "lorries": "3"}, Until: 10 * sim.Day},
	"liner":       {Set: set{"demand": "0.002"}, Until: 21 * sim.Day},
	"roads":       {Set: set{"demand": "0.02", "peak": "20m"}},
	"calls":       {Set: set{"days": "1", "agents": "2,1,2"}},
	"ferries":     {Set: set{"side": "3", "lanes": "90", "gap": "exponential(1h)"}, Until: sim.Day},
	"tides":       {Until: 30 * sim.Day},
	"clinic":      {Until: 2 * sim.Day, Warmup: 6 * sim.Hour},
	"fuel":        {Set: set{"tank": "2000"}, Until: 8 * sim.Hour},
	"machineshop": {Until: sim.Day},
	"mmc":         {Set: set{"customers": "300", "queue_limit": "2"}},
	"mm1":         {Set: set{"customers": "500"}},
	"bank":        {Set: set{"customers": "500", "counters": "1"}},
	"cdplayer":    {Set: set{"evenings": "40"}},
	"robots":      {Set: set{"work": "10", "rail": "20", "reach": "1", "step": "100ms"}, Until: 40 * s},
	"phold":       {Set: set{"objects": "32", "work": "10"}, Until: 50 * s},
}

func bundledRows() (rows []row) {
	busy := func(t *testing.T, r *kernel.Result) {
		if r.Events < 500 || r.End.Reason == kernel.Deadlock {
			t.Errorf("%v after %d events", r.End, r.Events)
		}
	}
	for _, model := range examples.All() {
		name := core.SpecOf(model).Name
		rows = append(rows, row{name: name, model: model, opt: scaledDown[name], check: busy})
	}
	return append(rows, row{
		name: "a workshop with many waiting entries", model: workshop.Model, check: busy,
		opt: kernel.Options{Set: set{"parts": "90", "cells": "3", "machines": "12"}, Until: 10 * sim.Hour},
	}, row{
		name: "harbour with heavy lorries", model: harbour.Model, check: busy,
		opt: kernel.Options{Set: set{"load": "20", "work": "20000"}},
	}, row{
		name: "robots that guess wrongly", model: robots.Model, check: busy,
		opt: kernel.Options{Set: set{"work": "10", "wrong": "true"}, Until: 10 * s},
	}, row{
		name: "phold with no lookahead", model: phold.Model, check: busy,
		opt: kernel.Options{Set: set{"objects": "32", "lookahead": "0"}, Until: 50 * s},
	})
}

// The answers are those of a separate SimPy model, on real timetables that the
// project does not ship.
func TestTheHarbourMatchesTheReferenceCases(t *testing.T) {
	const dir = "../../../../shared/harbour"
	data, err := os.ReadFile(filepath.Join(dir, "cases.json"))
	if err != nil {
		t.Skip("the reference cases are not beside the checkout:", err)
	}
	var cases []struct {
		Name   string
		Set    map[string]any
		Sites  []int
		Expect struct {
			End   kernel.End
			Stats map[string]map[string]float64
		}
	}
	if err := json.Unmarshal(data, &cases); err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			t.Parallel()
			opt := kernel.Options{Set: set{}}
			want := map[string]float64{}
			for name, value := range c.Set {
				opt.Set[name] = fmt.Sprint(value)
			}
			opt.Set["timetable"] = filepath.Join(dir, opt.Set["timetable"])
			for stat, fields := range c.Expect.Stats {
				for field, x := range fields {
					want[stat+"."+field] = x
				}
			}
			reference := run(t.Context(), harbour.Model, opt, way{mode: kernel.Sequential, sites: 1})
			row{end: fmt.Sprint(c.Expect.End.Reason, " ", c.Expect.End.Time), check: figures(want)}.expect(t, reference)

			var all []way
			for _, sites := range c.Sites {
				all = append(all, way{mode: kernel.Sequential, sites: sites}, way{mode: kernel.TimeLock, sites: sites})
			}
			if len(c.Sites) > 1 || *thorough {
				all = append(all, warpWays()...)
			}
			for _, w := range all {
				if got := run(t.Context(), harbour.Model, opt, w); got.String() != reference.String() {
					t.Fatalf("%+v\n%s", w, difference(got, reference))
				}
			}
		})
	}
}
