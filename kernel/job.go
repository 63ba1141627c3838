package kernel

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/checkpoint"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/machine"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/place"
	"github.com/timelock-sim/timelock/internal/records"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/kernel/internal/sequential"
	"github.com/timelock-sim/timelock/kernel/internal/timelock"
	"github.com/timelock-sim/timelock/kernel/internal/timewarp"
	"github.com/timelock-sim/timelock/sim"
)

// inputs are what every site builds the same world from.
type inputs struct {
	Model string
	// Options has no defaults left in it.
	Options Options
	Files   map[string][]byte
	// Release1 is as in a checkpoint.
	Release1 bool
}

// job is a built and placed model, ready to run once.
type job struct {
	inputs
	node.Job
	params *params.Set
	// records is set on the first site, if they are wanted. recordSizes is where they go on from.
	records     *records.Folder
	recordSizes []int64
	shares      []share
	// closeCalls are known once a checked run is over.
	closeCalls []CloseCall
}

// prepare builds the model on the first site. from is nil unless the run is resumed.
func prepare(model sim.AnyModel, opt Options, others *followers, from *checkpoint.Checkpoint) (*job, error) {
	read, h := others.ReadFile, harness.Of(&opt)
	if read == nil {
		read = safefile.Read
	}
	if err := opt.check(); err != nil {
		return nil, &InputError{err}
	}
	opt.Mode, opt.MaxSteps = cmp.Or(opt.Mode, TimeLock), cmp.Or(opt.MaxSteps, core.DefaultMaxSteps)
	opt.Seed = cmp.Or(opt.Seed, new(uint64(1)))
	if opt.Log == nil {
		opt.LogLevel = zerolog.Disabled
	}
	set, err := params.Resolve(core.SpecOf(model).Params, opt.Set)
	if err != nil {
		return nil, &InputError{err}
	}
	in, saved := inputs{Model: core.SpecOf(model).Name, Options: opt, Files: map[string][]byte{}}, map[string][]byte(nil)
	if from != nil {
		saved, in.Release1 = from.Files, from.Release1
	}
	// A program may have changed the defaults, which another site would not know.
	in.Options.Set = set.Texts()
	others.invite(in)
	j, err := in.build(model, set, func(path string, limit int64) (data []byte, err error) {
		data, known := in.Files[path]
		if known {
			return data, nil
		}
		if data, known = saved[path]; !known {
			data, err = read(path, limit)
		}
		if err == nil {
			in.Files[path] = data
			others.tell(notice{Path: path, Data: data})
		}
		return data, err
	})
	if err != nil {
		return nil, err
	}
	j.Settings = node.Settings{Sites: others.Sites, Shares: machine.Together(others.Sites), Threads: opt.Workers, Tracing: opt.Trace != nil, Alone: h.OwnsProcess}
	j.Steered, j.Chosen = h.Probe.Steer != nil, opt.Workers == 0
	j.Static = j.Steered || opt.Lockstep || opt.Mode != TimeLock
	j.Threads = threadsFor(&j.Settings, opt.Mode)
	if err := j.place(); err != nil {
		return nil, &InputError{err}
	}
	return j, nil
}

func threadsFor(s *node.Settings, mode Mode) int {
	switch {
	case mode == Sequential:
		return 1
	case s.Chosen:
		return s.DefaultThreads()
	}
	return s.Threads
}

func (in inputs) build(model sim.AnyModel, set *params.Set, read func(string, int64) ([]byte, error)) (j *job, err error) {
	defer func() {
		if _, panicked := errors.AsType[*core.Failure](err); err != nil && !panicked {
			err = &InputError{err}
		}
	}()
	j = &job{inputs: in, params: set, Job: node.Job{Probe: harness.Of(&in.Options).Probe, Trace: publish(in.Options.Trace)}}
	spec, opt := core.SpecOf(model), &j.Options
	setup := core.Setup{Seed: *opt.Seed, Replication: uint64(opt.Replication), Warmup: core.Time(opt.Warmup), Release1: in.Release1, MaxObjects: opt.MaxObjects, Short: machine.Short, ReadFile: read}
	if j.World, err = core.Build(setup, func(s *core.Scope) error { return spec.Build(s, j.params.Struct) }); err != nil {
		return nil, err
	}
	opt.Until, opt.Warmup = cmp.Or(opt.Until, sim.Time(j.World.Until)), sim.Time(j.World.Warmup)
	if err := j.setLimits(); err != nil {
		return nil, err
	}
	if opt.Warmup >= opt.Until {
		return nil, fmt.Errorf("a warm-up of %v leaves nothing of a run that ends at %v", opt.Warmup, opt.Until)
	}
	return j, nil
}

// place deals the groups out to the kernels.
func (j *job) place() (err error) {
	j.Request = place.Request{Sites: j.Sites, Kernels: 1, Split: j.Options.Mode == TimeWarp, Pins: j.Options.Place}
	if j.Static {
		j.Request.Kernels = j.Threads
	}
	if j.Chosen {
		j.Request.MinGroups = groupsWorthAKernel
	}
	if j.Plan, err = place.Make(j.World, j.Request); err == nil {
		copy(j.Plan.Kernel, j.Homes)
		j.Distances = place.Distances(j.World, j.Plan.Kernel, len(j.Plan.Site))
	}
	return err
}

// gather waits for the other sites, and places the groups anew on the threads that they have.
func (j *job) gather(others *followers) error {
	if err := others.await(); err != nil || j.Sites == 1 {
		return err
	}
	j.Shares = others.transport.Shares()
	if threads := threadsFor(&j.Settings, j.Options.Mode); threads != j.Threads {
		j.Threads = threads
		return j.place()
	}
	return nil
}

// groupsWorthAKernel is how many independent groups a second kernel must get
// before it is used unasked. With fewer, agreeing can cost more than it saves.
const groupsWorthAKernel = 256

// run connects the job to the public options, chooses the engine, and does this site's part.
func (j *job) run(ctx context.Context, transport link.Transport) (*node.Report, error) {
	return j.connect().Run(ctx, transport)
}

func (j *job) connect() *node.Job {
	opt := &j.Options
	portable := j.Checkpoints || j.World.Travels && j.Sites > 1
	j.World.Survey(portable || j.Resumed || opt.Mode == TimeWarp, j.params.Struct)
	j.Rules = core.Rules{Until: core.Time(opt.Until), MaxSteps: opt.MaxSteps, LogLevel: opt.LogLevel, Tracing: j.Tracing, Check: opt.Check, Portable: portable, Resumed: j.Resumed, Charting: j.Charting, Recording: opt.Records != ""}
	j.Lockstep, j.OwnsProcess, j.Log, j.Advise = opt.Lockstep, harness.Of(opt).OwnsProcess, opt.Log, j.advise
	j.NewEngine = func(k *node.Kernel) node.Engine {
		switch o := opt.Optimism; opt.Mode {
		case Sequential:
			return sequential.New(k)
		case TimeWarp:
			return timewarp.New(k, timewarp.Tuning{Pure: o.Pure, Lazy: o.Lazy, SaveEvery: o.SaveEvery, IgnoreUndo: o.IgnoreUndo, Window: core.Time(o.Window), Memory: o.Memory, Watchdog: o.Watchdog})
		}
		return timelock.New(k)
	}
	j.Summarise = func(t *observe.Totals, now core.Time) []byte {
		data, _ := json.Marshal(summariseAll(j.World, t, now)) // statistics always encode
		return data
	}
	if opt.Progress != nil {
		j.Progress = func(gvt core.Time, events int64) { opt.Progress(Progress{sim.Time(gvt), opt.Until, events}) }
	}
	j.Describe = j.describe
	return &j.Job
}

// wantsPilot reports whether there is a choice of placement, and no reason not to measure.
// An object that is marked NoRollback may do things that must be done only once.
func (j *job) wantsPilot() bool {
	w, opt := j.World, &j.Options
	return len(j.Plan.Site) > 1 && j.Plan.Open && !j.Steered && !opt.Lockstep && opt.Mode != Sequential && len(w.Objects) <= maxPilotObjects && j.savedBytes() <= maxPilotBytes &&
		!slices.ContainsFunc(w.Objects, func(d *core.Declared) bool { return d.Options&core.NoRollback != 0 })
}

// These are the most declared objects, and the largest checkpoint, that every site is asked to run.
const maxPilotObjects, maxPilotBytes = 100_000, 16 << 20

// openRecords begins the files of the model's tables, if they are wanted.
func (j *job) openRecords() (err error) {
	if j.Options.Records == "" {
		return nil
	}
	var names []string
	var columns [][]string
	for _, t := range j.World.Tables {
		names, columns = append(names, t.Name), append(columns, t.Columns)
	}
	if names == nil {
		return &InputError{fmt.Errorf("the model %q has no records to write: declare a table with sim.NewRecords", j.Model)}
	}
	if j.records, err = records.Open(j.Options.Records, names, columns, j.Options.Replication, j.recordSizes); err != nil {
		return &InputError{err}
	}
	j.Row = j.records.Add
	return nil
}

// spareInputs refuses a run that would write over a file that its build has read.
func (j *job) spareInputs() error {
	outputs := harness.Of(&j.Options).Outputs
	files := slices.Clone(outputs.Files)
	for _, t := range j.World.Tables {
		if dir := cmp.Or(outputs.Records, j.Options.Records); dir != "" {
			files = append(files, filepath.Join(dir, t.Name+".csv"))
		}
	}
	return safefile.Spare(append(slices.Sorted(maps.Keys(j.Files)), outputs.Inputs...), files)
}
