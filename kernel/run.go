package kernel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/sim"
)

// Run runs a model in this process. Several runs may go on at once.
//
// A deadlock is a result, and so is a run cut short by ctx: see [End]. An error is
// an [InputError], or else a failure of the model, which names the object, its
// virtual time and the cause. If records could not be put in their place, there is both a
// result and an error, which says where they are.
//
// Run does not check that the model keeps the rules. Vet it with go vet -vettool, or run it
// by the command line, which does.
func Run(ctx context.Context, model sim.AnyModel, opt Options) (*Result, error) {
	j, err := newJob(model, opt, hooks.Of(ctx))
	if err != nil {
		return nil, err
	}
	return j.lead(ctx)
}

// newJob readies the first site's part of a run, new or resumed.
func newJob(model sim.AnyModel, opt Options, h hooks.Hooks) (_ *job, err error) {
	j := &job{
		model:       model,
		percentiles: opt.Percentiles,
		files:       map[string][]byte{},
		tables:      map[string][]byte{},
		Job:         node.Job{Hooks: h, Log: opt.Log, Trace: adaptTrace(opt.Trace)},
	}
	if j.Warn == nil {
		j.Warn = func(text string) {
			if opt.Log != nil {
				log := zerolog.New(opt.Log).Level(opt.LogLevel)
				log.Warn().Msg(text)
			}
		}
	}
	if opt.Progress != nil {
		j.Progress = func(gvt core.Time, events int64) {
			opt.Progress(Progress{GVT: sim.Time(gvt), Until: sim.Time(j.Until), Events: events})
		}
	}

	if opt.Resume != "" {
		j.savesInPlace = filepath.Clean(opt.Resume) == filepath.Clean(opt.Checkpoint)
		j.From, err = checkpoint.Load(opt.Resume, j.Warn)
	}
	if err == nil {
		j.Settings, err = makeSettings(model, opt, &j.Hooks)
	}
	if err == nil {
		err = j.resolveParams()
		if err != nil && j.Resumed {
			err = fmt.Errorf("cannot resume: %w", err)
		}
	}
	if err != nil {
		return nil, &InputError{err}
	}
	return j, nil
}

// lead plays the first site's part: it invites the others, builds and places the model, runs it, and makes the result.
func (j *job) lead(ctx context.Context) (_ *Result, err error) {
	began := time.Now()
	others := invite(ctx, j.Cluster, j.Settings)
	defer func() { others.dismiss(err) }()
	defer j.releaseFolders()
	err = j.prepare(others)
	if j.records != nil {
		defer j.records.Abandon()
	}
	if err != nil {
		return nil, err
	}
	if err := others.begin(j.Settings); err != nil {
		return nil, err
	}

	built := time.Now()
	r, err := j.makeRunnable().Run(ctx, others.transport)
	if err == nil && r.Interrupted && r.Shortage != "" {
		err = j.shortageError(r)
	}
	if err == nil && j.records != nil {
		err = j.records.Commit()
	}
	// ErrKept means that the records are whole, but not in their place. The run then still has a result.
	if err != nil && !errors.Is(err, safefile.ErrKept) {
		return nil, err
	}
	result, failure := j.result(r, time.Since(began))
	if result != nil && j.Sites == 1 && r.Counts.Shared > 0 {
		result.Run.SerialSeconds = (time.Since(built) - r.Counts.Shared).Seconds()
	}
	return result, cmp.Or(failure, err)
}

// prepare builds and places the model, and opens what the run will write.
func (j *job) prepare(others *followers) error {
	outside := core.Outside{
		ReadFile:  func(path string, limit int64) ([]byte, error) { return j.readFile(path, limit, others) },
		KeptTable: func(key string) []byte { return j.keptTable(key, others) },
	}
	if j.Checkpoints {
		outside.KeepTable = func(key string, data []byte) { j.tables[key] = data }
	}
	err := j.build(outside)
	if j.Resumed {
		err = j.checkResumable(err)
	}
	if err != nil {
		return err
	}

	if err := j.makePlan(); err != nil {
		return &InputError{err}
	}
	if err := j.checkOverwrites(); err != nil {
		return &InputError{err}
	}
	if j.Built != nil {
		if err := j.Built(); err != nil {
			return err
		}
	}

	j.identify()
	if j.CheckpointDir != "" {
		if _, err := j.claim(j.CheckpointDir, "checkpoints"); err != nil {
			return err
		}
		j.Store, err = checkpoint.Open(j.CheckpointDir, j.CheckpointEvery, j.savesInPlace)
		if err != nil {
			return &InputError{err}
		}
	}
	for _, text := range slices.Concat(j.params.Doubts, j.World.Warnings) {
		j.Warn(text)
	}
	if j.Probe.NoOutputs {
		for i := range j.World.Outputs {
			j.World.Outputs[i].Handle = func(*core.Host, core.Time, *core.Payload) error { return nil }
		}
	}

	if err := j.completePlan(others); err != nil {
		return err
	}
	err = j.openRecords()
	if err != nil {
		return err
	}
	return j.openTrace()
}

// readFile reads an input file once, or takes it from the checkpoint, and sends it to the other sites.
func (j *job) readFile(path string, limit int64, others *followers) (data []byte, err error) {
	data, known := j.files[path]
	if known {
		return data, nil
	}
	if j.Resumed {
		data, known = j.From.Files[path]
	}
	if !known && j.ReadFile != nil {
		data, err = j.ReadFile(path, limit)
	} else if !known {
		data, err = safefile.Read(path, limit)
	}
	if err == nil {
		j.files[path] = data
		others.tell(notice{Path: path, Data: data})
	}
	return data, err
}

// keptTable returns a table as the run that is resumed has read it, and sends it to the other sites. It returns nil if
// there is none.
func (j *job) keptTable(key string, others *followers) []byte {
	if !j.Resumed || j.From.Tables[key] == nil {
		return nil
	}
	if j.tables[key] == nil {
		j.tables[key] = j.From.Tables[key]
		others.tell(notice{Path: tablePrefix + key, Data: j.tables[key]})
	}
	return j.tables[key]
}

// shortageError is the error of a run that a site has ended for lack of memory.
func (j *job) shortageError(r *node.Report) error {
	advice := "repeat it with more memory, or on more machines. With --checkpoint it would have been saved"
	if dir := j.CheckpointDir; dir != "" {
		advice = fmt.Sprintf("it is saved in %s, so resume it with more memory, or on more machines", dir)
	}
	return fmt.Errorf("%s. The run has ended at about %v: %s", r.Shortage, sim.Time(r.Totals.Last), advice)
}
