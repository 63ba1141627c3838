package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/timelock-sim/timelock/examples"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel"
)

var peerNames = []string{"cimba", "rootsim-serial", "rootsim-2", "ross-sequential", "ross-conservative-2", "ross-optimistic-2"}

const (
	one      = "--workers 1"
	two      = "--workers 2"
	warp     = " --mode timewarp"
	twoSites = "--sites 2 --workers 1"
)

// speed returns a comparison in which we must be at least target times as fast. 0 is no target.
func speed(title string, ours, against side, target float64) comparison {
	return comparison{title: title, ours: ours, against: against, unit: "s", target: target}
}

// cost returns a comparison in which our figure may be at most target times theirs.
func cost(title string, ours, against side, unit string, target float64) comparison {
	return comparison{title: title, ours: ours, against: against, unit: unit, target: target, isCost: true}
}

func named(name string, s side) side { return s.reading(name, nil) }

// comparisons lists all the rows of the table, in order.
func (b *bench) comparisons() []comparison {
	const (
		harbour = "harbour --set work=50000"
		ports   = "ports --set work=5000 --until 60d"
		heavy   = "phold --set lookahead=0 --set work=20000 --until 100"
		robots  = "robots --set work=50000 --until 10m"
	)
	all := append(b.linerRows(),
		speed("`mm1`", b.ours("mm1", one), b.simPy("mm1"), 20),
		speed("`mm1`", b.ours("mm1", one), b.peer("cimba"), 0.8),
		speed("`mm1`, keeping only a sum", b.benchModel("summing", one), b.peer("cimba"), 0),
		speed("`bank`", b.ours("bank", one), b.simPy("bank"), 30),
		speed("`bank`, `counters=1`", b.ours("bank --set counters=1", one), b.simPy("bank", "1"), 20),
		speed("`phold`", b.ours("phold", one), b.simPy("phold"), 0),
		speed("`phold`", b.ours("phold", one), b.peer("rootsim-serial"), 1.2),
		speed("`phold`", b.ours("phold", one), b.peer("ross-sequential"), 2.4),
		speed("`phold`, timeLock, 2 workers", b.ours("phold", two), b.peer("rootsim-2"), 1.2),
		speed("`phold`, Time Warp, 2 workers", b.ours("phold", two+warp), b.peer("ross-optimistic-2"), 1.5),
		speed("`phold`, Time Warp, 2 sites", b.ours("phold", twoSites+warp), b.peer("ross-optimistic-2"), 1),
		speed("`phold`, Time Warp, 2 sites", b.ours("phold", twoSites+warp), b.peer("ross-conservative-2"), 1),
		speed("`phold`, timeLock, 2 sites", b.ours("phold", twoSites), b.peer("ross-conservative-2"), 1),
		speed("`phold`, timeLock, 2 sites", b.ours("phold", twoSites), b.released(2, "phold", twoSites), 1),
		speed("`harbour`, `work=50000`, timeLock, 2 workers",
			b.ours(harbour, two), named("1 worker", b.ours(harbour, one)), 1.7),
		speed("`ports`, `work=5000`, timeLock, 2 sites", b.ours(ports, twoSites), named("1 site", b.ours(ports, one)), 1.6),
		speed("`ports`, `work=5000`, Time Warp, 2 sites",
			b.ours(ports, twoSites+warp), named("1 site", b.ours(ports, one+warp)), 1.6),
		speed("`phold`, `lookahead=0`, `work=20000`, Time Warp, 2 workers",
			b.ours(heavy, two+warp), named("sequential", b.ours(heavy, "--mode sequential")), 1.5),
		speed("`robots`, `work=50000`, Time Warp, 2 workers",
			b.ours(robots, two+warp), named("timeLock", b.ours(robots, two)), 1.4),
	)
	for _, model := range []string{"ports --until 200d", "clinic --until 3000d", "machineshop --until 1000d"} {
		all = append(all, speed("`"+model+"`", b.ours(model, one), b.released(1, model, one), 1.2))
	}
	// A study has no digest of its own to check.
	reps := func(how string) side { return unchecked(b.ours("mm1 --reps 20", how)) }
	const saved = "ports --until 6000d"
	version := func(s side) side {
		s.model = ""
		if s.argv != nil {
			s.argv = []string{s.argv[0], "version"}
		}
		return s
	}
	all = append(all,
		cost("`timelock version`", version(b.ours("", "")), version(b.released(2, "", "")), "s", 0.7),
		speed("`mm1`, 20 replications, 2 workers", reps(two), named("1 worker", reps(one)), 1.8),
		cost("`ports` with checkpoints every 30 s",
			b.ours(saved, one+" --checkpoint saved"), named("without", b.ours(saved, one)), "s", 1.1),
	)
	for _, m := range examples.All() {
		name := core.SpecOf(m).Name
		all = append(all, cost(fmt.Sprintf("`%s` as bundled, default workers", name), b.ours(name, ""),
			named("1 worker", b.ours(name, one)), "s", 1.1))
	}
	return slices.Concat(all, b.roadsRows(), b.ferryRows(), b.studyRows(), b.lastReleaseRows(), b.travelRows(),
		b.fabRows(), b.waitingRows(), b.agreementRows(), b.memoryRows(), b.growthRows(), b.queueRows(), b.tableRows())
}

func (b *bench) fabRows() []comparison {
	dir, _ := filepath.Abs(b.fab) // the run reports a bad one
	run := func(how string) side {
		s := b.benchModel("fab --set data="+dir, how)
		if b.fab == "" {
			s.argv = nil
		}
		return s
	}
	return []comparison{
		speed("`fab`", run(one), named("sequential", run("--mode sequential")), 0),
		speed("`fab`, Time Warp", run(one+warp), named("timeLock", run(one)), 0),
	}
}

// agreementRows compare the time of one round of agreement with that of the same traffic over plain TCP.
func (b *bench) agreementRows() []comparison {
	perRound := func(_ float64, r *kernel.Result) float64 { return 1e6 * r.Run.WallSeconds / float64(r.Run.GVTRounds) }
	self, _ := os.Executable()
	raw := side{argv: []string{self}, role: "tcp"}.reading("two broadcasts, raw TCP", perRound)
	return []comparison{
		cost("One agreement, 2 sites", b.benchModel("pingpong", twoSites).reading("", perRound), raw, "µs", 2),
		cost("One agreement, 2 sites, `--lockstep`",
			b.benchModel("pingpong", twoSites+" --lockstep").reading("", perRound), raw, "µs", 2),
	}
}

// memoryRows check that a run ten times as long needs no more memory, and measure what a live client costs.
func (b *bench) memoryRows() (all []comparison) {
	tenfold := func(title string, run func(model, how string) side, long, short, how string, target float64) {
		all = append(all, cost("Peak memory, "+title, run(long, how).reading("", mib),
			run(short, how).reading("a tenth as long", mib), "MiB", target))
	}
	tenfold("`mm1`", b.ours, "mm1 --set customers=10000000", "mm1", one, 1.1)
	tenfold("`bank`", b.ours, "bank --set customers=10000000", "bank", one, 1.1)
	// With one container to a lorry, the sample timetable lasts some thirty days.
	const slowHarbour = "harbour --set load=1 --set lot=1 --set trip=2h --until "
	for _, c := range []struct {
		title       string
		run         func(model, how string) side
		long, short string
	}{
		{"`phold`", b.ours, "phold", "phold --until 1000"},
		{"`harbour`", b.ours, slowHarbour + "50d", slowHarbour + "5d"},
		{"a client with no save point", b.benchModel, "pingpong --set calls=500000", "pingpong --set calls=50000"},
	} {
		tenfold(c.title+", Time Warp", c.run, c.long, c.short, two+warp, 1.2)
		all = append(all, cost("Time, "+c.title+", Time Warp", c.run(c.long, two+warp),
			c.run(c.short, two+warp).reading("a tenth as long", nil), "s", 12))
	}

	// The sequential engine would take minutes over a million, so these are not checked against it.
	crowded := func(clients, until int) side {
		return unchecked(b.benchModel(fmt.Sprintf("crowd --set clients=%d --until %d", clients, until), one))
	}
	perClient := func(_ float64, r *kernel.Result) float64 { return float64(r.Run.PeakMemory) / 1e6 / 1024 }
	perEvent := func(_ float64, r *kernel.Result) float64 { return r.Stats["pace"].Mean }
	return append(all,
		cost("A million live clients, memory each", crowded(1e6, 1).reading("", perClient),
			crowded(1, 1).reading("the limit", func(float64, *kernel.Result) float64 { return 5 }), "KiB", 1),
		cost("A million live clients, each event",
			crowded(1e6, 4).reading("", perEvent), crowded(1e3, 3001).reading("a thousand", perEvent), "ns", 4),
	)
}
