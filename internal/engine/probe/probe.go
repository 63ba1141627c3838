// Package probe is how the command line looks into a run, and sets its pace.
//
// The invariant: a probe never changes a result.
package probe

import (
	"encoding/json"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Probe is what to watch. Any field may be left out.
type Probe struct {
	// Series is given each level's course, which is its value over time, when the run ends.
	Series func(name string, s stats.Course)
	// Film is given the model as it was built, and the time at which the run begins or resumes. The function that it
	// returns is given each committed deed, in stamp order.
	Film func(w *core.World, from vtime.Time) func(*journal.Shot)
	// Steer is called whenever the run has done all that is before its breakpoint, and nothing after. The first
	// breakpoint is time 0. Steer returns the next, and the run waits for as long as it blocks.
	Steer func(Halt) (breakpoint vtime.Tick)
	// Views makes every site describe itself at each halt, for Halt.Look. A run with one kernel does not need it.
	Views bool
	// Advise takes the runtime's advice on a run that goes badly, in place of the log.
	Advise func(text string)
	// Meter is given the host of a run on one timeLock thread. It returns a census to count the run's messages in,
	// and a function to call as each message leaves the gate to be taken.
	Meter func(*core.Host) (*journal.Census, func(*core.Message))
	// Timelines is given each thread's timeline when the run ends.
	Timelines func([]*Timeline)
	// NoOutputs keeps the handlers of outputs from being called.
	NoOutputs bool
}

// Halt is a run at its breakpoint.
type Halt struct {
	// At is the breakpoint, and Next the earliest tick at which anything is left to do.
	At, Next vtime.Tick
	// Over means that this is the last halt.
	Over bool
	// Failure is set if the run is over because this kernel's model failed.
	Failure error
	// Look describes the model. It includes the states of the monitors whose names contain the given text.
	Look func(monitors string) View
}

// View describes the model as of one GVT, and what the kernels are doing.
type View struct {
	// Time is that of the halt, or of the end.
	Time     vtime.Time
	Events   int64
	Monitors []Monitor
	// Waiters are the clients that have waited longest, and Waiting counts all that wait.
	Waiters []Waiter
	Waiting int
	// Stats has the JSON of each statistic so far.
	Stats   json.RawMessage `cbor:"-"`
	Kernels []Kernel
}

// Monitor is a monitor's state as JSON.
type Monitor struct {
	Name  string
	Site  int
	State json.RawMessage
}

// Waiter is a client that waits for a reply.
type Waiter struct {
	Client, Monitor, Entry string
	Since                  vtime.Time
}

// Kernel is one kernel at work.
type Kernel struct {
	Site int
	// Lead is the furthest that any of its objects has been ahead of the GVT since
	// the last halt, and Queue the number of messages at its gate.
	Lead      vtime.Time
	Queue     int
	Rollbacks int64
}
