package kernel

import (
	"io"
	"time"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/sim"
)

// Mode names an engine.
type Mode string

const (
	// TimeLock lets clients run ahead, and holds their calls at a gate until the
	// GVT arrives. It is the default.
	TimeLock Mode = "timelock"
	// TimeWarp lets every object run ahead, and undoes what came too early.
	TimeWarp Mode = "timewarp"
	// Sequential keeps all objects in step: one queue and no anticipation.
	Sequential Mode = "sequential"
)

// Options configure a run. The zero value is the default for each.
type Options struct {
	// Set overrides parameters by name, with values written as for --set.
	Set map[string]string
	// Seed chooses the random streams. If it is nil, the seed is 1.
	Seed *uint64
	// Replication chooses one of the seed's independent sets of streams, from 0.
	Replication int
	// Until ends the run before anything stamped at that time. If it is 0, the
	// model's default applies, if any.
	Until sim.Time
	// Warmup is the time before which statistics are not kept. Levels keep their
	// values, and are measured from then. If it is 0, the model's default applies, if any.
	Warmup sim.Time
	// MaxSteps is the number of zero-delay hops in one instant that counts as an
	// endless cycle. The default is ten million.
	MaxSteps int64
	// MaxObjects is the most clients and monitors that the model may declare, or have alive at
	// one step of virtual time. The default is five million.
	MaxObjects int

	// Shares names tallies' shares to report, each as in "doctors.wait.within(30m)" or, for every
	// category, "stay[*].within(2d)".
	Shares []string
	// Percentiles are more for every tally to report, each above 0 and at most 100.
	Percentiles []float64

	// The options below never change a result.

	Mode Mode
	// Workers is the number of threads on each site. The default uses as many as pay.
	Workers int
	// Place pins groups to sites, which are numbered from 0. The others are placed by
	// their load in the first moments of the run, which every site runs in full.
	Place map[string]int
	// Lockstep makes timeLock agree on every timestamp, with a counsel and an
	// estimation each time, instead of on a window of them.
	Lockstep bool
	// Optimism tunes Time Warp.
	Optimism Optimism
	// Check asserts the engine's own invariants while it runs. So that all of the engine is
	// checked, it also moves groups between threads far more often than pays.
	Check bool

	// Checkpoint names a folder in which the run is saved: at its start, after each
	// CheckpointEvery of wall time (30 s by default), and if it is interrupted.
	Checkpoint      string
	CheckpointEvery time.Duration
	// Resume names a folder of checkpoints to go on from. The parameters, seed, end and
	// warm-up come from the checkpoint, and any that are given here must agree with it.
	Resume string

	// Records names a folder for the model's records, with one CSV file for each table. A resumed
	// run goes on with those of the run that was saved.
	Records string

	// Log takes the model's log, one line of JSON in each write, at LogLevel and
	// above. If it is nil, nothing is logged.
	Log      io.Writer `cbor:"-"`
	LogLevel zerolog.Level
	// Trace is called with each committed message, in stamp order.
	Trace func(Event) `cbor:"-"`
	// Progress is called about ten times a second, between events.
	Progress func(Progress) `cbor:"-"`
}

// Optimism tunes Time Warp. Every default adapts to the model.
type Optimism struct {
	// Pure keeps a history of every event, and keeps to the threads that it began with. By default
	// an event that is certain, or safe by the lookahead, is taken as timeLock would take it.
	Pure bool
	// Lazy cancels a message only once it is clear that it will not be sent again.
	// The default, aggressive cancellation, does so at the rollback.
	Lazy bool
	// SaveEvery is the number of messages between copies of a monitor's state.
	SaveEvery int
	// IgnoreUndo restores copies even of monitors that have Undo methods.
	IgnoreUndo bool
	// Window is how far beyond the GVT a kernel may run.
	Window sim.Time
	// Memory is how many bytes a kernel may hold for work that is not yet certain.
	Memory int
	// Watchdog is how long speculative code may run without calling the API before
	// the run fails. The default is a minute.
	Watchdog time.Duration
}

// Progress is how far a run has come.
type Progress struct {
	// GVT is the time before which everything is certain.
	GVT sim.Time
	// Until is sim.Forever if the run has no set end.
	Until  sim.Time
	Events int64
}

// InputError is a mistake in what a run was given: its options, its parameters,
// or the files and declarations of its build.
type InputError struct{ Err error }

func (e *InputError) Error() string { return e.Err.Error() }
func (e *InputError) Unwrap() error { return e.Err }
