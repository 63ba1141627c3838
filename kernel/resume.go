package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/identity"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
	"github.com/timelock-sim/timelock/sim"
)

// describeCheckpoint returns all of a checkpoint but its pieces. It first syncs the records and the trace to disk,
// since the checkpoint holds how far they have come.
func (j *job) describeCheckpoint() (*checkpoint.Checkpoint, error) {
	build, _ := program.Hash() // without it, a resumed run is not warned
	var folder string
	var marks []safefile.Mark
	if j.records != nil {
		var err error
		marks, err = j.records.Sync()
		if err == nil {
			folder, err = filepath.Abs(j.RecordsDir)
		}
		if err != nil {
			return nil, fmt.Errorf("writing the records: %w", err)
		}
	}
	var trace []byte
	var traceEnded *core.Time
	if j.Resumed && j.From.Trace != nil && j.TraceFile == nil { // a later run may still go on with it
		trace = j.From.Trace
		traceEnded = cmp.Or(j.From.TraceEnded, &j.From.GVT)
	}
	if j.TraceFile != nil {
		var err error
		trace, err = j.TraceFile.Sync()
		if err != nil {
			return nil, err
		}
	}
	receivers := map[string][]string{}
	maps.Copy(receivers, j.SavedReceivers)
	if j.Settings.Vetting != nil {
		maps.Copy(receivers, j.Settings.Vetting.Receivers)
	}
	return &checkpoint.Checkpoint{
		Receivers:    receivers,
		Model:        j.Model,
		Params:       j.Params,
		Seed:         j.Seed,
		Replication:  j.Replication,
		Until:        j.Until,
		Warmup:       j.Warmup,
		MaxSteps:     j.MaxSteps,
		MaxObjects:   j.MaxObjects,
		Shares:       j.Within,
		Release1:     j.Release1,
		Release2:     j.Release2,
		Release3:     j.Release3,
		Variables:    j.Variables,
		Identity:     j.identity,
		Program:      build,
		Arithmetic:   program.Arithmetic(),
		Folder:       j.Folder,
		Files:        j.files,
		Outline:      snapshot.Outline(j.World),
		Records:      folder,
		RecordMarks:  marks,
		Trace:        trace,
		TraceEnded:   traceEnded,
		Tables:       j.tables,
		EverySeconds: j.CheckpointEvery.Seconds(),
		Mode:         j.Mode,
		Sites:        j.Sites,
		Workers:      j.Workers,
	}, nil
}

// inheritScenario gives a resumed run the scenario of its checkpoint, and refuses options that contradict it.
func inheritScenario(s *settings.Settings, h *hooks.Hooks, model sim.AnyModel, opt *Options) error {
	c := h.From
	s.Variables = c.Variables
	s.SavedReceivers = c.Receivers
	if h.Continues {
		s.RecordsDir = cmp.Or(s.RecordsDir, c.Records)
		s.Release1 = c.Release1
		s.Release2 = c.Release2
		s.Release3 = c.Release3
		return nil // the build completes the scenario, which is then compared
	}
	if s.Model != c.Model {
		return fmt.Errorf("cannot resume: the checkpoint is of the model %q, not %q", c.Model, s.Model)
	}
	if other := contradictedSetting(c, model, opt); other != "" {
		return fmt.Errorf("a resumed run keeps its parameters, seed, end and warm-up, "+
			"and this one was saved with %s: leave them out", other)
	}
	// i is the first share that the saved run did not count.
	i := slices.IndexFunc(s.Within, func(share string) bool {
		return !slices.Contains(c.Shares, share)
	})
	if i >= 0 && h.OwnsProcess {
		return fmt.Errorf("cannot resume with %s: that is counted as a run goes, and the run that was saved did not ask for it",
			s.Within[i])
	}
	if s.RecordsDir != "" && c.Records == "" {
		return errors.New("cannot resume with records: the run that was saved kept none")
	}
	s.RecordsDir = cmp.Or(s.RecordsDir, c.Records)
	s.Scenario = settings.Scenario{
		Model:       c.Model,
		Params:      c.Params,
		Seed:        c.Seed,
		Replication: c.Replication,
		Until:       c.Until,
		Warmup:      c.Warmup,
		MaxSteps:    cmp.Or(s.MaxSteps, c.MaxSteps),
		MaxObjects:  cmp.Or(s.MaxObjects, c.MaxObjects),
		Within:      c.Shares,
		Release1:    c.Release1,
		Release2:    c.Release2,
		Release3:    c.Release3,
	}
	return nil
}

// checkResumable follows the build of a resumed run, whose error it is given. It refuses a model whose declarations
// differ from those that were saved, and warns of differences that it cannot judge.
func (j *job) checkResumable(err error) error {
	if err != nil {
		return &InputError{fmt.Errorf("cannot resume: %w", err)}
	}
	c := j.From
	if differs := j.differsFromSaved(); differs != "" {
		return &InputError{fmt.Errorf("%s holds the checkpoints of another run: %s. "+
			"Repeat that run's command, or empty the folder to start afresh", j.CheckpointDir, differs)}
	}

	// The last line makes an outline that is merely longer differ too.
	now := append(snapshot.Outline(j.World), "nothing more")
	then := append(slices.Clip(c.Outline), "nothing more")
	// Format 1 leaves the group monitors out if its program had no use for package monitor.
	isGroups := func(line string) bool { return strings.Contains(line, snapshot.GroupMonitorInOutline+" ") }
	if !slices.ContainsFunc(then, isGroups) {
		now = slices.DeleteFunc(now, isGroups)
	}
	for i := range min(len(now), len(then)) {
		if now[i] != then[i] {
			return &InputError{fmt.Errorf("cannot resume: the model has changed.\n  then: %s\n  now:  %s", then[i], now[i])}
		}
	}
	if build, err := program.Hash(); err == nil && c.Program != build {
		j.Warn("the program is not the one that saved this checkpoint, so the model's code may have changed. " +
			"Its declarations and types are the same, and clients must repeat their logs, " +
			"but a change in what an entry or a later step does cannot be seen: " +
			"the result would then mix the old model with the new")
	}
	if warning := program.Elsewhere("this checkpoint", c.Arithmetic); warning != "" {
		j.Warn(warning)
	}
	return nil
}

// contradictedSetting names a setting of the checkpoint's that the options contradict, or is empty.
func contradictedSetting(c *checkpoint.Checkpoint, model sim.AnyModel, opt *Options) string {
	switch {
	case opt.Seed != nil && *opt.Seed != c.Seed:
		return fmt.Sprint("seed ", c.Seed)
	case opt.Replication != 0 && uint64(opt.Replication) != c.Replication:
		return fmt.Sprint("replication ", c.Replication)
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
		p, _ := given.Find(name) // Resolve has found every name
		if p.Text() != c.Params[p.Name] {
			return p.Name + "=" + spell.Clip(c.Params[p.Name])
		}
	}
	return ""
}

// differsFromSaved compares a run that is to continue with the one that is saved. The program may differ.
func (j *job) differsFromSaved() string {
	if !j.Continues {
		return ""
	}
	c := j.From
	now := identity.Of(&j.Scenario)
	saved := identity.Of(&settings.Scenario{
		Model:       c.Model,
		Params:      c.Params,
		Seed:        c.Seed,
		Replication: c.Replication,
		Until:       c.Until,
		Warmup:      c.Warmup,
		Within:      c.Shares,
	})
	for path, data := range c.Files {
		saved.AddInput(path, data)
		if fresh, err := safefile.Read(path, safefile.MaxInput); err == nil { // a file that is gone counts as unchanged
			data = fresh
		}
		now.AddInput(path, data)
	}
	if j.RecordsDir != "" && c.Records == "" {
		now["the folder for records"] = j.RecordsDir
	}
	return now.Differs(saved)
}
