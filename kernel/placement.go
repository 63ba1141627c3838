package kernel

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// A plan says which kernel has each group. The first site makes one as soon as the model is built, to check the user's
// pins. It completes the plan once the other sites have joined, and it knows how many threads they have. If that
// leaves a choice, the run usually opens with a pilot, which measures the groups' load and places them by it (see
// package node).

// makePlan gives each group a kernel, from the settings and the model's declarations alone.
func (j *job) makePlan() (err error) {
	j.Plan, err = place.Make(j.World)
	return err
}

// completePlan waits for the other sites, and fits the plan to the threads that they have. It also decides whether the
// groups may move later, after a pilot or by regrouping.
func (j *job) completePlan(others *followers) error {
	if err := others.await(); err != nil {
		return err
	}
	threads := j.Threads
	large := j.savedBytes() > maxPilotBytes
	if j.Sites > 1 {
		j.SetMachines(others.transport.Shares())
	}
	if threads != j.Threads {
		_ = j.makePlan() // only the pins could be wrong, and they have passed once
	}
	if large && j.Plan.Open {
		j.placeBySize()
	}
	j.Piloted = !large && j.wantsPilot()
	warpsOnThreads := j.Mode == settings.TimeWarp && j.Sites == 1 && len(j.Plan.Site) > 1
	j.Regroups = warpsOnThreads && !j.Optimism.Pure && !j.Settings.ForcesRollbacks
	return nil
}

// In a pilot every site runs the whole model. So there is none for a model that declares more objects than this, or
// that is resumed from a larger checkpoint.
const maxPilotObjects, maxPilotBytes = 100_000, 16 << 20

// wantsPilot reports whether there is a choice of placement, and no reason not to measure the load.
func (j *job) wantsPilot() bool {
	hasChoice := len(j.Plan.Site) > 1 && j.Plan.Open
	goesInStep := j.Steered || j.Lockstep || j.Mode == settings.Sequential
	if !hasChoice || goesInStep || len(j.World.Objects) > maxPilotObjects {
		return false
	}
	// An object that is marked NoRollback may do things that must be done only once, and not on every site.
	runsOnlyOnce := func(d *core.Declared) bool { return d.Options&core.NoRollback != 0 }
	return !slices.ContainsFunc(j.World.Objects, runsOnlyOnce)
}

// savedBytes is the size of the checkpoint that the run is resumed from, or 0.
func (j *job) savedBytes() (n int64) {
	if j.Resumed {
		for _, p := range j.From.Pieces {
			n += p.Size
		}
	}
	return n
}

// placeBySize places the groups by the sizes of their saved states, for a resumed run that is too large for a pilot.
func (j *job) placeBySize() {
	census := journal.NewCensus(j.World)
	for _, p := range j.From.Pieces {
		for _, g := range p.Groups {
			if int(g.Index) < len(census.Load) {
				census.Load[g.Index] += g.Bytes
				census.Messages += g.Bytes
			}
		}
	}
	if census.Messages == 0 {
		return // an older format does not give the groups' sizes
	}
	// A byte stands for an event, so that short lookaheads weigh as they would in a pilot.
	span := float64(j.From.GVT) * float64(census.Messages) / float64(max(j.From.Events, 1))
	census.Span = vtime.Round(min(span, 1<<62))
	j.Homes = j.Plan.Measured(j.World, census)
	copy(j.Plan.Kernel, j.Homes)
}
