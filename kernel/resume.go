package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/checkpoint"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/place"
	"github.com/timelock-sim/timelock/internal/program"
	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
	"github.com/timelock-sim/timelock/sim"
)

// describe gives what a checkpoint says of the run, and syncs the records up to there.
func (j *job) describe() (*checkpoint.Checkpoint, error) {
	opt := &j.Options
	build, _ := program.Hash() // without it, a resumed run is not warned
	var folder string
	var sizes []int64
	if j.records != nil {
		var err error
		if sizes, err = j.records.Sync(); err == nil {
			folder, err = filepath.Abs(opt.Records)
		}
		if err != nil {
			return nil, fmt.Errorf("writing the records: %w", err)
		}
	}
	return &checkpoint.Checkpoint{
		Shares: opt.Shares, Records: folder, RecordSizes: sizes,
		Program: build, Arithmetic: program.Arithmetic(), EverySeconds: cmp.Or(opt.CheckpointEvery, defaultCheckpointEvery).Seconds(),
		Model: j.Model, Params: opt.Set, Seed: *opt.Seed, Replication: uint64(opt.Replication), Until: core.Time(opt.Until), Warmup: core.Time(opt.Warmup), MaxSteps: opt.MaxSteps,
		Files: j.Files, Outline: snapshot.Outline(j.World), Folder: harness.Of(opt).Folder, Mode: string(opt.Mode), Sites: j.Sites, Workers: opt.Workers,
		Release1: j.Release1, MaxObjects: opt.MaxObjects,
	}, nil
}

// savedBytes is the size of the pieces that the run goes on from.
func (j *job) savedBytes() (n int64) {
	if j.Resumed {
		for _, p := range j.From.Pieces {
			n += p.Size
		}
	}
	return n
}

// placeBySize evens out the groups' saved states, for a run that is too large for a pilot.
func (j *job) placeBySize() error {
	census := core.NewCensus(j.World)
	for _, p := range j.From.Pieces {
		for _, g := range p.Groups {
			if int(g.Index) < len(census.Load) {
				census.Load[g.Index] += g.Bytes
				census.Messages += g.Bytes
			}
		}
	}
	if census.Messages == 0 {
		return nil // an older format does not say
	}
	// A byte stands for an event, so that short lookaheads weigh as they would in a pilot.
	census.Span = vtime.Round(min(float64(j.From.GVT)*float64(census.Messages)/float64(max(j.From.Events, 1)), 1<<62))
	j.Homes = place.Measured(j.World, j.Request, j.Plan, census)
	return j.place()
}

// resumed builds the model as a checkpoint has it.
func resumed(model sim.AnyModel, opt Options, others *followers, c *checkpoint.Checkpoint) (*job, error) {
	if name := core.SpecOf(model).Name; name != c.Model {
		return nil, fmt.Errorf("cannot resume: the checkpoint is of the model %q, not %q", c.Model, name)
	}
	if other := differsFrom(c, model, &opt); other != "" {
		return nil, fmt.Errorf("a resumed run keeps its parameters, seed, end and warm-up, and this one was saved with %s: leave them out", other)
	}
	opt.Set, opt.Seed, opt.Replication, opt.Until, opt.Warmup = c.Params, &c.Seed, int(c.Replication), sim.Time(c.Until), sim.Time(c.Warmup)
	if opt.Records != "" && c.Records == "" {
		return nil, errors.New("cannot resume with records: the run that was saved kept none")
	}
	opt.Records, opt.Shares = cmp.Or(opt.Records, c.Records), c.Shares
	opt.MaxSteps, opt.MaxObjects = cmp.Or(opt.MaxSteps, c.MaxSteps), cmp.Or(opt.MaxObjects, c.MaxObjects)
	j, err := prepare(model, opt, others, c)
	if err != nil {
		return nil, fmt.Errorf("cannot resume: %w", err)
	}
	now, then := append(snapshot.Outline(j.World), "nothing more"), append(slices.Clip(c.Outline), "nothing more")
	// Format 1 leaves the group monitors out if its program had no use for package monitor.
	if isGroups := func(line string) bool { return strings.Contains(line, snapshot.GroupMonitorInOutline+" ") }; !slices.ContainsFunc(then, isGroups) {
		now = slices.DeleteFunc(now, isGroups)
	}
	for i := range min(len(now), len(then)) {
		if now[i] != then[i] {
			return nil, fmt.Errorf("cannot resume: the model has changed.\n  then: %s\n  now:  %s", then[i], now[i])
		}
	}
	if build, err := program.Hash(); err == nil && c.Program != build {
		opt.warn("the program is not the one that saved this checkpoint, so the model's code may have changed. Its declarations and types are the same, and clients must repeat their logs, but a change in what an entry or a later step does cannot be seen: the result would then mix the old model with the new")
	}
	if warning := program.Elsewhere("this checkpoint", c.Arithmetic); warning != "" {
		opt.warn(warning)
	}
	j.From, j.Resumed, j.recordSizes = c, true, c.RecordSizes
	return j, nil
}

// differsFrom names a setting of the checkpoint's that the options contradict.
func differsFrom(c *checkpoint.Checkpoint, model sim.AnyModel, opt *Options) string {
	switch {
	case opt.Seed != nil && *opt.Seed != c.Seed:
		return fmt.Sprint("seed ", c.Seed)
	case opt.Until != 0 && core.Time(opt.Until) != c.Until:
		return fmt.Sprint("the end at ", c.Until)
	case opt.Warmup != 0 && core.Time(opt.Warmup) != c.Warmup:
		return fmt.Sprint("a warm-up of ", c.Warmup)
	case len(opt.Set) == 0:
		return ""
	}
	given, err := params.Resolve(core.SpecOf(model).Params, opt.Set)
	if err != nil {
		return "other parameters"
	}
	for _, name := range slices.Sorted(maps.Keys(opt.Set)) {
		if p, _ := given.Find(name); p.Text() != c.Params[p.Name] { // they have resolved
			return p.Name + "=" + spell.Clip(c.Params[p.Name])
		}
	}
	return ""
}

const defaultCheckpointEvery = 30 * time.Second

// begin prepares a run, new or resumed, and its store of checkpoints.
func begin(model sim.AnyModel, opt Options, others *followers) (j *job, err error) {
	from := others.Resume
	if opt.Resume != "" {
		if from, err = checkpoint.Load(opt.Resume, opt.warn); err != nil {
			return nil, &InputError{err}
		}
	}
	if from == nil {
		j, err = prepare(model, opt, others, nil)
	} else if j, err = resumed(model, opt, others, from); err != nil {
		err = &InputError{err}
	}
	if err != nil {
		return nil, err
	}
	if err := j.spareInputs(); err != nil {
		return nil, &InputError{err}
	}
	if j.Store = others.Store; opt.Checkpoint != "" {
		same := opt.Resume != "" && filepath.Clean(opt.Resume) == filepath.Clean(opt.Checkpoint)
		if j.Store, err = checkpoint.Open(opt.Checkpoint, cmp.Or(opt.CheckpointEvery, defaultCheckpointEvery), same); err != nil {
			return nil, &InputError{err}
		}
	}
	j.Checkpoints, j.Forced = j.Store != nil, others.Forced
	return j, nil
}
