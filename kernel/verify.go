package kernel

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/sim"
)

// Verification is what [Verify] found.
type Verification struct {
	// Result is the sequential engine's.
	Result *Result `json:"result"`
	// Ties counts the messages that reached a monitor at the same time and step as
	// the one before, so that the rank of their senders settled their order.
	Ties int64 `json:"ties"`
	// CloseCalls lists the stock monitors at which that order may have decided a request.
	CloseCalls []CloseCall `json:"close_calls,omitzero"`
	Trials     []Trial     `json:"trials"`
	// Unsaved says why the model cannot be resumed from a checkpoint, if it cannot.
	Unsaved string `json:"unsaved,omitzero"`
	// Difference is nil if every trial gave the sequential result.
	Difference *Difference `json:"difference,omitzero"`
}

// Trial is one way of running a model that agreed with the sequential engine.
type Trial struct {
	Name string `json:"name"`
	Run  Effort `json:"run"`
}

// Difference is how a trial departed from the sequential run.
type Difference struct {
	Trial string `json:"trial"`
	// Want and Got are the first message that differs, in the sequential run and in
	// the trial. If no message does, they are the first part of the result that does.
	Want string `json:"want,omitzero"`
	Got  string `json:"got,omitzero"`
	// Failure is the error with which the trial ended, if any.
	Failure string `json:"failure,omitzero"`
}

func (d *Difference) Error() string {
	text := fmt.Sprintf("the model gives another answer under %q", d.Trial)
	if d.Want != d.Got {
		text += fmt.Sprintf("\nThe first difference:\n  sequential: %s\n  this trial: %s", d.Want, d.Got)
	}
	if d.Failure != "" {
		return text + "\nThe trial failed: " + d.Failure
	}
	return text + "\n" + core.LikelyCauses
}

// Verify runs a model on every engine, with several placements, and with Time Warp
// forced to undo and replay all that it does. It also saves the run at three points, and
// resumes each in a fresh build of the model. Its sites share this process. Of the
// options, only those that decide a result apply, and Optimism.Watchdog.
//
// If a trial gives another answer, the error is a [*Difference], and the
// verification says how far it got. Any other error is that of the sequential run.
// Outputs are checked, but their handlers are not called.
func Verify(ctx context.Context, model sim.AnyModel, opt Options) (*Verification, error) {
	opt.Log = nil
	opt.Place = nil
	opt.Lockstep = false
	opt.Optimism = Optimism{Watchdog: opt.Optimism.Watchdog}
	opt.Check = true
	opt.Trace = nil
	opt.Records = ""
	opt.Checkpoint = ""
	opt.Resume = ""
	v := &verifier{ctx: ctx, model: model, base: opt}
	reference, err := v.run(sequentially, nil)
	if err != nil {
		return nil, err
	}
	found := &Verification{Result: reference, Ties: reference.Run.ties, CloseCalls: v.closeCalls}
	for _, t := range trials {
		result, err := v.run(t, nil)
		if ctx.Err() != nil {
			return found, context.Cause(ctx)
		}
		found.Difference = differenceOf(t, reference, result, err)
		if found.Difference != nil {
			return found, v.locateDifference(t, found.Difference)
		}
		found.Trials = append(found.Trials, Trial{t.name, result.Run})
	}
	return found, v.tryResuming(found)
}

// differenceOf returns nil if a trial gave the reference's result.
func differenceOf(t trial, reference, result *Result, err error) *Difference {
	d := &Difference{Trial: t.name}
	d.Want, d.Got = firstDifference(reference, result)
	if err != nil {
		d.Failure = err.Error()
	} else if d.Want == d.Got {
		return nil
	}
	return d
}

// trial is one way of running the model.
type trial struct {
	name           string
	mode           Mode
	sites, workers int
	// forced makes Time Warp undo and redo all that it does. shuffled pins the groups to sites at random.
	forced, shuffled bool
	optimism         Optimism
	// store, if set, takes checkpoints of the run. from, if set, is a checkpoint to resume.
	store *memoryStore
	from  *checkpoint.Checkpoint
}

var sequentially = trial{name: "sequential, a second time", mode: Sequential, sites: 1, workers: 1}

// The trials on one thread come first. If a model shares memory between objects, they show that as a difference,
// before a later trial could run into it as a data race.
var trials = []trial{
	sequentially,
	{name: "timelock", mode: TimeLock, sites: 1, workers: 1},
	{name: "timewarp, forced rollbacks", mode: TimeWarp, sites: 1, workers: 1, forced: true},
	{
		name:     "timewarp, forced rollbacks, lazy, coasting",
		mode:     TimeWarp,
		sites:    1,
		workers:  1,
		forced:   true,
		optimism: Optimism{Lazy: true, SaveEvery: 3, IgnoreUndo: true},
	},
	{name: "timelock, 2 workers", mode: TimeLock, sites: 1, workers: 2},
	{name: "timelock, 2 sites", mode: TimeLock, sites: 2, workers: 1},
	{name: "timelock, 3 sites, shuffled", mode: TimeLock, sites: 3, workers: 1, shuffled: true},
	{name: "timewarp, 2 workers", mode: TimeWarp, sites: 1, workers: 2},
	{
		name:     "timewarp, 3 sites, shuffled, lazy",
		mode:     TimeWarp,
		sites:    3,
		workers:  1,
		shuffled: true,
		optimism: Optimism{Lazy: true},
	},
}

// verifier runs the trials of one model.
type verifier struct {
	ctx   context.Context
	model sim.AnyModel
	base  Options
	// files and groups are known after the first run. The files are kept because one may be a pipe, which can be read
	// only once.
	files  map[string][]byte
	groups []core.Group
	// closeCalls are those of the last run.
	closeCalls []CloseCall
}

func (v *verifier) run(t trial, trace func(*journal.Event)) (*Result, error) {
	opt := v.base
	opt.Mode = t.mode
	opt.Workers = t.workers
	opt.Optimism = t.optimism
	opt.Optimism.Watchdog = v.base.Optimism.Watchdog
	if t.shuffled {
		opt.Place = map[string]int{}
		r := rand.New(rand.NewPCG(uint64(len(t.name)), 0))
		for i, g := range r.Perm(len(v.groups)) {
			opt.Place[v.groups[g].Name] = i % t.sites
		}
	}
	cluster, wait := link.InProcess(t.sites, func(invitation []byte, transport link.Transport) {
		_ = follow(hooks.With(v.ctx, hooks.Hooks{}), v.model, invitation, transport) // the first site hears of any error
	})
	defer wait()
	h := hooks.Hooks{
		Probe:           probe.Probe{NoOutputs: true},
		Cluster:         cluster,
		From:            t.from,
		ForcesRollbacks: t.forced,
		ReadFile:        v.readFile,
	}
	h.Reference = true
	if t.store != nil {
		h.Store = t.store
		opt.Lockstep = true // checkpoints are taken between rounds, so there must be many
	}

	j, err := newJob(v.model, opt, h)
	if err != nil {
		return nil, err
	}
	j.Tracing = trace != nil
	j.Trace = trace
	if t.store != nil {
		j.EachRound = func(k *node.Kernel) { t.store.events.Store(k.Events) }
	}
	result, err := j.lead(v.ctx)
	if j.World != nil {
		v.files = j.files
		v.groups = j.World.Groups
	}
	v.closeCalls = j.closeCalls
	if err == nil && result.End.Reason == Interrupted {
		return nil, context.Cause(v.ctx)
	}
	return result, err
}

func (v *verifier) readFile(path string, limit int64) ([]byte, error) {
	if data, known := v.files[path]; known {
		return data, nil
	}
	return safefile.Read(path, limit)
}

// firstDifference returns the first part in which two results differ, leaving out Run. The digest comes last, since it
// says least about what went wrong.
func firstDifference(a, b *Result) (want, got string) {
	if b == nil {
		return "", ""
	}
	parts := func(r *Result) (parts []string) {
		add := func(name string, v any) {
			data, _ := json.Marshal(v) // a result always encodes
			parts = append(parts, name+" "+string(data))
		}
		end := r.End
		end.Holders = nil // format 1 of a checkpoint does not have their names
		add("end", end)
		add("events", r.Events)
		for _, name := range slices.Sorted(maps.Keys(r.Stats)) {
			add("statistic "+name, r.Stats[name])
		}
		add("digest", r.Digest)
		return parts
	}
	x, y := parts(a), parts(b)
	for i := range min(len(x), len(y)) {
		if x[i] != y[i] {
			return x[i], y[i]
		}
	}
	return "", ""
}
