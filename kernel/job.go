package kernel

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/identity"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/records"
	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/kernel/internal/sequential"
	"github.com/timelock-sim/timelock/kernel/internal/timelock"
	"github.com/timelock-sim/timelock/kernel/internal/timewarp"
	"github.com/timelock-sim/timelock/sim"
)

// job is one site's part in a run.
type job struct {
	node.Job
	model  sim.AnyModel
	params *params.Set
	// shares has the shares that each tally must report, by the tally's index.
	shares      map[int][]share
	percentiles []float64

	// The rest serve on the first site. files are the inputs that the build has read, and tables what it made of
	// them, if there are checkpoints.
	files, tables map[string][]byte
	records       *records.Folder
	identity      identity.Identity
	claims        []*identity.Claim
	// savesInPlace means that checkpoints go on in the folder that the run was resumed from.
	savesInPlace bool
	// closeCalls are known once a checked run is over.
	closeCalls []CloseCall
}

// resolveParams gives every parameter its value, and writes all of them into the settings. A program may have changed
// the defaults, which another site would not know.
func (j *job) resolveParams() (err error) {
	j.params, err = params.Resolve(core.SpecOf(j.model).Params, j.Params)
	if err == nil {
		j.Params = j.params.Texts()
	}
	return err
}

// build runs the model's build function, which gets its input from outside. Any error but a panic is an InputError.
func (j *job) build(outside core.Outside) (err error) {
	outside.MemoryShortage = machine.CheckMemory
	outside.Readings = j.Readings
	j.World, err = core.Build(j.Settings, outside, func(s *core.Scope) error {
		return core.SpecOf(j.model).Build(s, j.params.Struct)
	})
	if err == nil {
		err = j.setUpShares()
	}
	if err == nil && j.Warmup >= j.Until {
		err = fmt.Errorf("a warm-up of %v leaves nothing of a run that ends at %v", j.Warmup, j.Until)
	}
	_, panicked := errors.AsType[*core.Failure](err)
	if err != nil && !panicked {
		return &InputError{err}
	}
	return err
}

// engine returns the constructor for the run's mode. The sequential mode uses the reference engine only where it must,
// since timeLock in step gives the same order and is quicker.
func (j *job) engine() func(*node.Kernel) node.Engine {
	switch {
	case j.Mode == settings.TimeLock:
		return timelock.New
	case j.Mode == settings.TimeWarp:
		return timewarp.New
	case j.Settings.Reference || j.Sites > 1 || j.Steered:
		return sequential.New
	default:
		return timelock.InStep
	}
}

// makeRunnable gives a job that is built and placed its engine and its callbacks.
func (j *job) makeRunnable() *node.Job {
	j.Portable = j.Checkpoints || j.World.Travels && j.Sites > 1
	rebuild.Attach(j.World, j.params.Struct)
	j.NewEngine = j.engine()
	j.Advise = j.advise
	j.Describe = j.describeCheckpoint
	j.Summarise = func(t *observe.Totals, now core.Time) []byte {
		data, _ := json.Marshal(j.summarise(t, now)) // statistics always encode
		return data
	}
	return &j.Job
}
