package kernel

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"

	"github.com/fxamacker/cbor/v2"
	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/checkpoint"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/place"
	"github.com/timelock-sim/timelock/internal/probe"
	"github.com/timelock-sim/timelock/internal/safefile"
	"github.com/timelock-sim/timelock/sim"
)

// order is what the first site tells the others, so that all build one world.
type order struct {
	Model string
	// Options has no defaults left in it.
	Options Options
	Sites   int
	// Threads is the most that a site may use, and Chosen means that the user
	// left that to the kernel.
	Threads int
	Chosen  bool
	Tracing bool
	// Forced makes Time Warp undo and replay all that it does.
	Forced bool
	// These say what the first site's probe wants.
	Steered, Views, Courses bool
	// Static means that each thread is a kernel of its own, and Piloted that the groups
	// are placed only after a pilot.
	Static, Piloted bool
	// Timed means that each thread keeps a timeline.
	Timed bool
	// Alone means that the run has its processes to itself.
	Alone bool
	// Checkpoints means that they are taken, and Resumed that Pieces are one to go on from.
	Checkpoints, Resumed bool
	Pieces               [][]byte
	Files                map[string][]byte
}

// job is a built and placed model, ready to run once.
type job struct {
	order
	params  *params.Set
	world   *core.World
	request place.Request
	plan    *place.Plan
	// distances is the lookahead between each pair of kernels.
	distances [][]core.Time
	probe     *probe.Probe
	// store is set on the first site, if checkpoints are taken.
	store checkpoint.Store
	// eachRound, if set, is called on kernel 0 after each agreement.
	eachRound func(*kernel)
	trace     func(*core.Event)
}

// prepare builds the model on the first site. files, which may be nil, are input
// files that were read before.
func prepare(model sim.AnyModel, opt Options, cluster link.Cluster, files map[string][]byte) (*job, error) {
	sites, read, h := max(cluster.Sites, 1), cluster.ReadFile, harness.Of(&opt)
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
	o := order{Model: core.SpecOf(model).Name, Options: opt, Sites: sites, Threads: opt.Workers, Tracing: opt.Trace != nil, Alone: h.OwnsProcess, Files: map[string][]byte{}}
	maps.Copy(o.Files, files)
	o.Steered = h.Probe.Steer != nil
	o.Static = o.Steered || opt.Lockstep || opt.Mode != TimeLock
	if o.Chosen = opt.Workers == 0; o.Chosen {
		o.Threads = max(1, processors/sites)
	}
	if opt.Mode == Sequential {
		o.Threads = 1
	}
	return o.build(model, func(path string, limit int64) ([]byte, error) {
		if data, ok := o.Files[path]; ok {
			return data, nil
		}
		data, err := read(path, limit)
		if err == nil {
			o.Files[path] = data
		}
		return data, err
	})
}

// obey builds the model on another site.
func (o order) obey(model sim.AnyModel) (*job, error) {
	return o.build(model, func(path string, _ int64) ([]byte, error) {
		if data, ok := o.Files[path]; ok {
			return data, nil
		}
		return nil, fmt.Errorf("%s: %w", path, os.ErrNotExist)
	})
}

func (o order) build(model sim.AnyModel, read func(string, int64) ([]byte, error)) (j *job, err error) {
	defer func() {
		if _, panicked := errors.AsType[*core.Failure](err); err != nil && !panicked {
			err = &InputError{err}
		}
	}()
	j = &job{order: o, probe: &harness.Of(&o.Options).Probe, trace: publish(o.Options.Trace)}
	spec, opt := core.SpecOf(model), &j.Options
	if j.params, err = params.Resolve(spec.Params, opt.Set); err != nil {
		return nil, err
	}
	setup := core.Setup{Seed: *opt.Seed, Replication: uint64(opt.Replication), Warmup: core.Time(opt.Warmup), ReadFile: read}
	if j.world, err = core.Build(setup, func(s *core.Scope) error { return spec.Build(s, j.params.Struct) }); err != nil {
		return nil, err
	}
	opt.Until = cmp.Or(opt.Until, sim.Time(j.world.Until))
	if opt.Warmup >= opt.Until {
		return nil, fmt.Errorf("a warm-up of %v leaves nothing of a run that ends at %v", opt.Warmup, opt.Until)
	}
	j.request = place.Request{Sites: o.Sites, Kernels: 1, Split: opt.Mode == TimeWarp, Pins: opt.Place}
	if o.Static {
		j.request.Kernels = o.Threads
	}
	if o.Chosen {
		j.request.MinGroups = groupsWorthAKernel
	}
	if j.plan, err = place.Make(j.world, j.request); err != nil {
		return nil, err
	}
	// A program may have changed the defaults, which another site would not know.
	opt.Set = map[string]string{}
	for _, p := range j.params.Params {
		opt.Set[p.Name] = p.Text()
	}
	j.distances = place.Distances(j.world, j.plan.Kernel, len(j.plan.Site))
	return j, nil
}

// groupsWorthAKernel is how many independent groups a second kernel must get
// before it is used unasked. With fewer, agreeing can cost more than it saves.
const groupsWorthAKernel = 256

// Orders and reports are sent once, so they go through a general codec.
var decoding, _ = cbor.DecOptions{MaxNestedLevels: 128, MaxArrayElements: 1 << 26, MaxMapPairs: 1 << 20, UTF8: cbor.UTF8DecodeInvalid}.DecMode()

func encode(v any) []byte {
	var data bytes.Buffer
	if err := cbor.MarshalToBuffer(v, &data); err != nil {
		panic(err) // only the kernel's own types come here
	}
	return data.Bytes()
}
