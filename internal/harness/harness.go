// Package harness is what the command line, the sites and the tests give a run besides
// its public options: its part in a cluster, a probe, and facts about its process.
//
// The invariant: nothing here changes a result. kernel.Options embeds a [Slot] under an
// unexported name, so a harness travels with the options but is no part of the public API.
package harness

import (
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/probe"
)

// Harness is set up around one run. Its zero value is a lone run that nobody watches.
type Harness struct {
	// Cluster is the sites that the run leads.
	Cluster link.Cluster
	// A run that follows the first site has a Transport and that site's Settings instead.
	// It ignores its own options, and gives no result.
	Transport link.Transport
	Settings  []byte

	Probe probe.Probe
	// OwnsProcess means that the process does nothing else, so that the run may choose
	// how many threads Go uses, pace the collector and measure the memory.
	OwnsProcess bool
	// Folder is where the model's source is, if it is known. A checkpoint records it, so
	// that the command line can build the model again.
	Folder string
	// Outputs are what the command will write. The run refuses to read any of it as input.
	Outputs Outputs
	// Warn, if set, takes the runtime's own warnings in place of the log.
	Warn func(string)
	// BuildOnly ends the run, with no result, once the model has built.
	BuildOnly bool
}

// Outputs are files, and a folder for records. Inputs are what the command itself has read.
type Outputs struct {
	Files, Inputs []string
	Records       string
}

// Slot holds a harness, by value.
type Slot struct{ harness Harness }

func (s *Slot) slot() *Harness { return &s.harness }

// Of returns the harness of a *kernel.Options, to be read or changed.
func Of(options interface{ slot() *Harness }) *Harness { return options.slot() }
