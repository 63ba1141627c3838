package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/checkpoint"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/program"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/internal/wire"
	"github.com/timelock-sim/timelock/sim"
)

// A checkpoint needs a cut at which nothing is uncertain and nothing is in flight.
// The kernels agree on one in an ordinary round, and then keep in step through
// three rounds in which nobody takes a message.

// piece is one kernel's part of a checkpoint.
type piece struct {
	Totals core.Totals
	Ending core.Ending
	// Format is that of the snapshot, and was left out in format 1.
	Format int
	// TraceFrom is the time from which a trace of the resumed run would be whole.
	TraceFrom core.Time
	Snapshot  []byte
}

// longLog is the length of log at which a client is named.
const longLog = 100_000

// cut gives kernel 0 the pieces, and reports whether the run is still sound.
func (k *kernel) cut() bool {
	// The first round spreads the endings that the last GVT committed.
	if !k.barrier() {
		return false
	}
	if !k.gvt.Before(k.Limit) {
		return true
	}
	k.engine.rest()
	if k.shipRecords(); !k.barrier() {
		return false
	}
	if k.journal != nil {
		k.journal.Release(k.gvt) // or a resumed run would do so again
	}
	var queued []*core.Message
	k.engine.drain(func(m *core.Message) { queued = append(queued, m) })
	k.sendPiece(queued)
	for _, m := range queued {
		k.engine.receive(m)
	}
	return k.sound() && k.barrier()
}

func (k *kernel) checkpoint() bool {
	k.station.saving.Add(1)
	defer k.station.saving.Add(-1)
	if !k.cut() {
		return false
	}
	if k.id != 0 || k.pieces == nil {
		return true
	}
	c := k.station.heading()
	c.GVT, c.Pieces, k.pieces = k.gvt.At, k.pieces, nil
	k.Break(k.station.store.Save(c))
	k.counts.Checkpoints++
	return k.sound()
}

func (k *kernel) sendPiece(queued []*core.Message) {
	if k.isReplica() {
		return
	}
	traceFrom := k.Safe + 1 // what it has taken ahead of the GVT is lost to a trace
	if k.Tracing {
		traceFrom = 0
	}
	if k.journal != nil {
		traceFrom = max(traceFrom, k.journal.TraceFrom)
		k.journal.RecordCallers()
	}
	snapshot, warning, err := k.Snapshot(queued, k.id == slices.Index(k.station.plan.Site, k.Site))
	if err != nil {
		k.Break(fmt.Errorf("saving a checkpoint: %w", err))
		return
	}
	name := func(growth string) {
		if growth != "" && !k.namedLongLog {
			k.namedLongLog = true
			k.Warn(growth)
		}
	}
	if warning != "" && !k.namedUnkept {
		k.namedUnkept = true
		k.Warn(warning)
	}
	for _, m := range k.Monitors {
		name(m.Growth(longLog))
	}
	for c := range k.Clients.All() {
		name(c.Growth(longLog))
	}
	// A client that has anticipated to its end leaves only the start of its child.
	for _, m := range queued {
		if m.Kind == core.Start && m.Body != nil {
			name(m.StartPoint.Growth(m.Name, longLog))
		}
	}
	data := encode(piece{k.Totals, k.Ending, core.Format, traceFrom, snapshot})
	if k.id == 0 {
		k.pieces = append(k.pieces, data)
	} else {
		k.frames[0] = wire.Bytes(k.item(0, pieceItem), data)
	}
}

// barrier is a round that decides nothing but the limit.
func (k *kernel) barrier() bool {
	if k.estimate(estimation{k.gvt, vtime.Never}); !k.await(k.allEstimated) {
		return false
	}
	k.Confine(k.ballot().limit)
	k.ballot().reset()
	k.round++
	return true
}

func (j *job) heading() *checkpoint.Checkpoint {
	opt := &j.Options
	build, _ := program.Hash() // without it, a resumed run is not warned
	return &checkpoint.Checkpoint{
		Program: build,
		Model:   j.Model, Params: opt.Set, Seed: *opt.Seed, Replication: uint64(opt.Replication), Until: core.Time(opt.Until), Warmup: core.Time(opt.Warmup), MaxSteps: opt.MaxSteps,
		Files: j.Files, Outline: j.world.Outline(), Folder: harness.Of(opt).Folder, Mode: string(opt.Mode), Sites: j.Sites, Workers: opt.Workers,
	}
}

// restore takes this kernel's share of every piece.
func (k *kernel) restore(pieces [][]byte) {
	for _, data := range pieces {
		var p piece
		err := decoding.Unmarshal(data, &p)
		if err == nil && (!p.Totals.Fits(k.World) || p.Format > core.Format) {
			err = wire.ErrMalformed
		}
		if err == nil {
			k.Inherit(&p.Totals, k.here, k.id == 0)
			if k.End(p.Ending); k.journal != nil {
				k.journal.TraceFrom = max(k.journal.TraceFrom, p.TraceFrom)
			}
			err = k.Restore(p.Snapshot, max(p.Format, 1), k.here, k.id == 0)
		}
		if d, ok := errors.AsType[*core.Departure](k.Broken); ok {
			k.Broken = fmt.Errorf("cannot resume: the model has changed, or does not repeat itself: %w", d)
		} else if err != nil {
			k.Break(fmt.Errorf("cannot resume: the checkpoint: %w", err))
		}
		if k.Broken != nil {
			return
		}
	}
}

// resumed builds the model as a checkpoint has it.
func resumed(model sim.AnyModel, opt Options, cluster link.Cluster, c *checkpoint.Checkpoint) (*job, error) {
	if name := core.SpecOf(model).Name; name != c.Model {
		return nil, fmt.Errorf("cannot resume: the checkpoint is of the model %q, not %q", c.Model, name)
	}
	if len(opt.Set) > 0 || opt.Seed != nil || opt.Until != 0 || opt.Warmup != 0 {
		return nil, errors.New("a resumed run keeps its parameters, seed, end and warm-up: leave them out")
	}
	opt.Set, opt.Seed, opt.Replication, opt.Until, opt.Warmup = c.Params, &c.Seed, int(c.Replication), sim.Time(c.Until), sim.Time(c.Warmup)
	opt.MaxSteps = cmp.Or(opt.MaxSteps, c.MaxSteps)
	j, err := prepare(model, opt, cluster, c.Files)
	if err != nil {
		return nil, fmt.Errorf("cannot resume: %w", err)
	}
	now, then := append(j.world.Outline(), "nothing more"), append(slices.Clip(c.Outline), "nothing more")
	for i := range min(len(now), len(then)) {
		if now[i] != then[i] {
			return nil, fmt.Errorf("cannot resume: the model has changed.\n  then: %s\n  now:  %s", then[i], now[i])
		}
	}
	if build, err := program.Hash(); err == nil && c.Program != build {
		opt.warn("the program is not the one that saved this checkpoint, so the model's code may have changed. Its declarations and types are the same, and clients must repeat their logs, but a change in what an entry or a later step does cannot be seen: the result would then mix the old model with the new")
	}
	j.Pieces, j.Resumed = c.Pieces, true
	return j, nil
}

const defaultCheckpointEvery = 30 * time.Second

// begin prepares a run, new or resumed, and its store of checkpoints.
func begin(model sim.AnyModel, opt Options, cluster link.Cluster) (j *job, err error) {
	from := cluster.Resume
	if opt.Resume != "" {
		if from, err = checkpoint.Load(opt.Resume, opt.warn); err != nil {
			return nil, &InputError{err}
		}
	}
	if from == nil {
		j, err = prepare(model, opt, cluster, nil)
	} else if j, err = resumed(model, opt, cluster, from); err != nil {
		err = &InputError{err}
	}
	if err != nil {
		return nil, err
	}
	if j.store = cluster.Store; opt.Checkpoint != "" {
		same := opt.Resume != "" && filepath.Clean(opt.Resume) == filepath.Clean(opt.Checkpoint)
		if j.store, err = checkpoint.Open(opt.Checkpoint, cmp.Or(opt.CheckpointEvery, defaultCheckpointEvery), same); err != nil {
			return nil, &InputError{err}
		}
	}
	j.Checkpoints, j.Forced = j.store != nil, cluster.Forced
	return j, nil
}
