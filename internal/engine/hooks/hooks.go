// Package hooks is how the command line, the sites and the tests take part in a run. As with
// net/http/httptrace, hooks ride in the context, so the public options stay plain data and
// the public API gains no name.
//
// Hooks watch a run, stand in for its files, or choose among ways that all give the same result.
// ReadFile and From supply the run's input, so the result depends on what they supply. Whatever
// decides if a result is right belongs in package settings, and not here.
package hooks

import (
	"context"
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
)

// Hooks may each be left out. With none, a run is a lone site that nobody watches.
type Hooks struct {
	Probe probe.Probe
	// Cluster is the sites that the run leads.
	Cluster link.Cluster
	// ReadFile fetches the input files, and Store and From stand in for the folders of
	// checkpoints that the options name.
	ReadFile func(path string, limit int64) ([]byte, error)
	Store    checkpoint.Store
	From     *checkpoint.Checkpoint
	// Readings has the tables that the other runs of a batch have parsed.
	Readings *sync.Map
	// Built is called once the model has built, and its error ends the run.
	Built func() error
	// Warn takes the runtime's own warnings in place of the log.
	Warn func(string)
	// ForcesRollbacks makes Time Warp undo and replay all that it does.
	ForcesRollbacks bool

	// Reference has the sequential mode use the small engine that the others are checked against.
	Reference bool
	// Read is told of each input file that a batch reads.
	Read func(path string, data []byte)
	// Continues means that a resumed run was asked for in full, and must be the one that is saved.
	Continues bool
	// OwnsProcess means that the process does nothing else, so that the run may choose
	// how many threads Go uses, pace the collector and measure the memory.
	OwnsProcess bool
	// Folder is where the model's source is. A checkpoint records it, so that the command line
	// can build the model again.
	Folder string
	// Outputs are what the command will write. The run refuses to read any of it as input.
	Outputs Outputs
}

// Outputs are files, and a folder for records. Inputs are what the command itself has read.
type Outputs struct {
	Files, Inputs []string
	Records       string
}

type key struct{}

// With returns a context that has these hooks, in place of any others.
func With(ctx context.Context, h Hooks) context.Context { return context.WithValue(ctx, key{}, h) }

// Of returns a copy of a context's hooks.
func Of(ctx context.Context) Hooks {
	h, _ := ctx.Value(key{}).(Hooks)
	return h
}

// Follow plays the part of any site but the first, given what that has opened the cluster with.
// Package kernel sets it, since no other can reach the engines.
var Follow func(ctx context.Context, model core.Model, invitation []byte, t link.Transport) error
