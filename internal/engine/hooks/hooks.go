// Package hooks is how the command line, the sites and the tests take part in a run. As with
// net/http/httptrace, hooks ride in the context, so the public options stay plain data and
// the public API gains no name.
//
// The invariant: a run's result depends on its hooks only through the input that they supply, which is
// the files from ReadFile and Readings, and the checkpoint in From. The other hooks watch a run, take its
// output, refuse or end it, or choose among ways of running it that all give the same result. Anything
// else that could change a result belongs in package settings.
package hooks

import (
	"context"
	"math"
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
)

// Hooks has the hooks of one run. Any may be left out. With none, the run is a lone site that nobody watches.
type Hooks struct {
	Probe probe.Probe
	// Cluster has the sites of the run, of which this is the first.
	Cluster link.Cluster
	// ReadFile fetches the input files, in place of the file system.
	ReadFile func(path string, limit int64) ([]byte, error)
	// Store takes the run's checkpoints, and From is the one to resume. They stand in for the folders
	// that the options name.
	Store checkpoint.Store
	From  *checkpoint.Checkpoint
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
	// Continues means that the command describes the whole run, though it resumes one. The checkpoint must then be
	// of that same run.
	Continues bool
	// OwnsProcess means that the process does nothing else, so that the run may choose
	// how many threads Go uses, pace the collector and measure the memory.
	OwnsProcess bool
	// Folder is where the model's source is. A checkpoint records it, so that the command line
	// can build the model again.
	Folder string
	// Outputs are what the command will write. The run refuses to read any of it as input.
	Outputs Outputs
	// TraceFile is where the command writes the trace, so that checkpoints can keep up with it.
	TraceFile TraceFile
	// Parting, if it is set, lets all the launched sites end with the first one's exit status.
	Parting *Parting
}

// TraceFile is a trace that can go on after a resume.
type TraceFile interface {
	// Begin is called before any event. from is the checkpoint that is resumed, or nil.
	Begin(from *checkpoint.Checkpoint, warn func(string)) error
	// Sync puts all events so far on disk, and returns what a checkpoint must keep for Begin.
	Sync() ([]byte, error)
}

// Parting is filled in by a launched site, when its part of the run is over.
type Parting struct {
	// Dismiss is set on the first site. The command must call it with its exit status, for which the others wait.
	Dismiss func(status int)
	// Status is that exit status, on any other site.
	Status int
}

// Outputs lists what a command will write: some Files, and a folder for Records. Inputs are the files that the
// command itself has read, which must not be among those.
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

// Follow runs any site but the first. invitation is what the first site passed to Cluster.Open. Package kernel sets
// Follow, since no other package can reach the engines.
var Follow func(ctx context.Context, model core.Model, invitation []byte, t link.Transport) error

// NotYet, as the replication of a batch's next run, says that there is none until another has ended.
const NotYet = math.MinInt
