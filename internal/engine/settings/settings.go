// Package settings is the one value that says what a run is, and how it is carried out.
//
// The first site makes it from the options, and sends it to the others. A site's world, hosts and
// kernels all point to its one copy, and read what they need there. So a new setting is a field
// here, a line in kernel/settings.go, and for the command line, a flag in cli/flags.go.
//
// The invariant: only the [Scenario] can change a result, and nothing changes once kernels run.
package settings

import (
	"cmp"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/machine"
)

// Settings has every default filled in, except those that a model's build supplies.
type Settings struct {
	Scenario
	Placement
	Watching

	// Mode is TimeLock, TimeWarp or Sequential.
	Mode string
	// Reference has the sequential mode use the small engine that the others are checked against.
	Reference bool
	// Lockstep has the kernels hold a round for each tick, with separate broadcasts of counsel and estimation, as in
	// Bézivin's paper.
	Lockstep bool
	Optimism Optimism
	// Check asserts the engines' invariants, and ForcesRollbacks has Time Warp undo and replay all that it does.
	Check, ForcesRollbacks bool
	// Vetting is nil if the model's source has not been read.
	Vetting *Vetting
	// SavedReceivers is the Vetting.Receivers of the runs that this one resumes. The save points in their
	// checkpoints hold those fields, whatever vet has shown for this run.
	SavedReceivers map[string][]string
	// Variables means that package variables count as constants: a copy of a state refers to them, and does not copy
	// them.
	Variables bool
	// Exclusive means that each site has its process to itself.
	Exclusive bool

	// Checkpoints means that the run takes checkpoints, and Resumed that it goes on from one.
	Checkpoints, Resumed bool
	CheckpointEvery      time.Duration
	// Portable means that objects may be rebuilt elsewhere: from a checkpoint, or after a travel.
	Portable bool
	// These are folders on the first site, or empty.
	CheckpointDir, RecordsDir string
}

// These are the modes.
const (
	TimeLock   = "timelock"
	TimeWarp   = "timewarp"
	Sequential = "sequential"
)

// Scenario decides the result, together with the program and its input files.
type Scenario struct {
	Model string
	// Params has the text of every parameter.
	Params            map[string]string
	Seed, Replication uint64
	Until, Warmup     vtime.Time
	MaxSteps          int64
	MaxObjects        int
	// Within asks for the share of some tallies' observations that do not exceed a limit.
	Within []string
	// Release1 means that the run was begun by release 1, and must go on reading tables as that did.
	Release1 bool
	// Release2 means that it was begun by release 2 or earlier, and must go on with their AcquireAll and AcquireAny.
	Release2 bool
	// Release3 means that it was begun by release 3 or earlier, so its logs may have the save points that those
	// made.
	Release3 bool
}

// Placement is where the groups run.
type Placement struct {
	Sites int
	// Machines says what share of its machine each site has.
	Machines []machine.Share
	// Workers is what the user asked for, or 0, and Threads the most that a site may use.
	Workers, Threads int
	// Pins gives the sites of some groups, by name.
	Pins map[string]int
	// Homes gives each group's kernel, if that is not as the declarations suggest.
	Homes []int32
	// KernelPerThread means that a site's threads share no kernel.
	KernelPerThread bool
	// Piloted means that the groups are placed only after a pilot: a short first part of the run, which measures
	// their load. Regroups means that the kernels may leave all groups to the first, if that is faster.
	Piloted, Regroups bool
}

// Watching says what the first site wants to be told.
type Watching struct {
	LogLevel zerolog.Level
	Tracing  bool
	// These say which parts of a probe.Probe are set: Steer, Views, Series, Film and Timelines, in that order.
	Steered, Views, Courses, Filming, Timed bool
}

// Optimism is kernel.Optimism, which says what each field means.
type Optimism struct {
	Pure, Lazy, IgnoreUndo bool
	SaveEvery, Memory      int
	Window                 vtime.Time
	Watchdog               time.Duration
}

// Spins reports whether so many threads on a site have a processor each, so that they can afford to busy-wait.
func (p *Placement) Spins(site, threads int) bool {
	return float64(threads) <= p.Machines[site].Processors
}

// SetMachines sets Machines, and also Threads. By default that is as many as the smallest site has processors.
func (s *Settings) SetMachines(all []machine.Share) {
	least := slices.MinFunc(all, func(a, b machine.Share) int { return cmp.Compare(a.Processors, b.Processors) })
	s.Machines = all
	s.Threads = cmp.Or(s.Workers, max(1, int(least.Processors)))
	if s.Mode == Sequential {
		s.Threads = 1
	}
}
