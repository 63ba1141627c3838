package node

import (
	"io"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
)

// Job is a built and placed model, and all that one site needs to run it once.
type Job struct {
	*settings.Settings
	World     *core.World
	Plan      *place.Plan
	NewEngine func(*Kernel) Engine
	hooks.Hooks

	// The rest serve on the first site, and each may be left out.
	Log      io.Writer
	Trace    func(*journal.Event)
	Row      func(table int, line []byte) error
	Progress func(gvt core.Time, events int64)
	// Advise is told once if the run spends most of its time agreeing.
	Advise func(Agreeing)
	// Describe gives all of a checkpoint but its pieces.
	Describe func() (*checkpoint.Checkpoint, error)
	// Summarise gives statistics as JSON, for a view.
	Summarise func(*observe.Totals, core.Time) []byte
	// EachRound is called on kernel 0 after each agreement.
	EachRound func(*Kernel)
}

// SpareThreads is a kernel's share of the site's threads that are left when each of its kernels has one.
func (j *Job) SpareThreads(kernel int) int {
	site := j.Plan.Site[kernel]
	indexOnSite := kernel - slices.Index(j.Plan.Site, site)
	return (j.Threads - 1 - indexOnSite) / j.Plan.KernelsOn(site)
}
