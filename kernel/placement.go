package kernel

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

func (j *job) place() (err error) {
	j.Plan, err = place.Make(j.World)
	return err
}

// placeOn waits for the other sites, and completes the placement for the threads that they have.
func (j *job) placeOn(others *followers) error {
	if err := others.await(); err != nil {
		return err
	}
	threads := j.Threads
	large := j.savedBytes() > maxPilotBytes
	if j.Sites > 1 {
		j.SetMachines(others.transport.Shares())
	}
	if threads != j.Threads {
		_ = j.place() // the pins are as they were
	}
	if large && j.Plan.Open {
		j.placeBySize()
	}
	j.Piloted = !large && j.wantsPilot()
	j.Regroups = j.Mode == settings.TimeWarp && j.Sites == 1 && len(j.Plan.Site) > 1 && !j.Optimism.Pure && !j.Settings.ForcesRollbacks
	return nil
}

// These are the most declared objects, and the largest checkpoint, that every site is asked to run.
const maxPilotObjects, maxPilotBytes = 100_000, 16 << 20

// wantsPilot reports whether there is a choice of placement, and no reason not to measure.
// An object that is marked NoRollback may do things that must be done only once.
func (j *job) wantsPilot() bool {
	return len(j.Plan.Site) > 1 && j.Plan.Open && !j.Steered && !j.Lockstep && j.Mode != settings.Sequential && len(j.World.Objects) <= maxPilotObjects &&
		!slices.ContainsFunc(j.World.Objects, func(d *core.Declared) bool { return d.Options&core.NoRollback != 0 })
}

// savedBytes is the size of the pieces that the run goes on from.
func (j *job) savedBytes() (n int64) {
	if j.Resumed {
		for _, p := range j.From.Pieces {
			n += p.Size
		}
	}
	return n
}

// placeBySize evens out the groups' saved states, for a run that is too large for a pilot.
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
		return // an older format does not say
	}
	// A byte stands for an event, so that short lookaheads weigh as they would in a pilot.
	census.Span = vtime.Round(min(float64(j.From.GVT)*float64(census.Messages)/float64(max(j.From.Events, 1)), 1<<62))
	j.Homes = j.Plan.Measured(j.World, census)
	copy(j.Plan.Kernel, j.Homes)
}
