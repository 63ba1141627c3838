package site

import (
	"context"
	"errors"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site/internal/batch"
)

// LostError reports a site that died or was cut off. Its fields are Site, the
// rank, and Cause.
type LostError = link.LostError

// maxRestarts is how often a run with checkpoints starts again after losing a site.
const maxRestarts = 3

// Run runs a model on where.Sites sites: this process, and copies of its program on
// loopback. The program must call [Serve] before anything else. No process outlives
// the call. Results and errors are those of kernel.Run, and a [*LostError].
//
// If the sites were Launched, it plays this one's part, and only site 0 gets the
// result. Otherwise, with checkpoints, a run that loses a site goes on from the
// last one, up to three times.
func Run(ctx context.Context, model sim.AnyModel, opt kernel.Options, where Options) (result *kernel.Result, err error) {
	// A restart repeats events that the trace has had, and these must be left out. Events come a whole tick at a time,
	// so it is enough to know the last one traced, and which that was when this attempt began.
	var last, traced kernel.Event
	if trace := opt.Trace; trace != nil {
		traced.Time = -1
		last.Time = -1
		opt.Trace = func(e kernel.Event) {
			isNew := e.Time > traced.Time || e.Time == traced.Time && e.Step > traced.Step
			if isNew {
				last = e
				trace(e)
			}
		}
	}

	for restarts := 0; ; restarts++ {
		err = where.withSites(ctx, model, opt, func(cluster link.Cluster) (err error) {
			h := hooks.Of(ctx)
			h.Cluster = cluster
			result, err = kernel.Run(hooks.With(ctx, h), model, opt)
			return err
		})
		_, gone := errors.AsType[*LostError](err)
		canRestart := !where.Launched && opt.Checkpoint != "" && restarts < maxRestarts
		if !gone || !canRestart || ctx.Err() != nil {
			return result, err
		}

		traced = last
		// If no checkpoint has been saved yet, the run starts afresh.
		if _, err := checkpoint.Load(opt.Checkpoint, func(string) {}); err == nil {
			opt.Resume = opt.Checkpoint
			opt.Set = nil
			opt.Seed = nil
			opt.Until = 0
			opt.Warmup = 0
		}
		if opt.Log != nil {
			log := zerolog.New(opt.Log).Level(opt.LogLevel)
			log.Warn().Msgf("%v; starting again from the last checkpoint (%d of %d)", err, restarts+1, maxRestarts)
		}
	}
}

// withSites brings the run's sites together, by starting them or by joining those that were launched. On site 0 it
// calls lead with them.
func (o Options) withSites(ctx context.Context, model sim.AnyModel, opt kernel.Options, lead func(link.Cluster) error) error {
	if hooks.Of(ctx).OwnsProcess {
		lead = withinMemory(lead)
	}
	if o.Launched {
		return launched(ctx, model, opt, o, lead)
	}
	return spawn(model, o, lead)
}

// withinMemory wraps lead so that the first site keeps to the memory of its machine or container, and once the others
// have joined, to its own share of that.
func withinMemory(lead func(link.Cluster) error) func(link.Cluster) error {
	return func(cluster link.Cluster) error {
		machine.LimitMemory(machine.Together(1)[0])
		open := cluster.Open
		cluster.Open = func(ctx context.Context, invitation []byte) (link.Transport, error) {
			transport, err := open(ctx, invitation)
			if err == nil {
				machine.LimitMemory(transport.Shares()[0])
			}
			return transport, err
		}
		return lead(cluster)
	}
}

// follow plays the part of any site but the first, in a run or a batch.
func follow(ctx context.Context, model sim.AnyModel, invitation []byte, transport link.Transport) error {
	if hooks.Of(ctx).OwnsProcess {
		machine.LimitMemory(transport.Shares()[transport.Site()])
	}
	if batch.Invites(invitation) {
		return batch.Follow(ctx, model, invitation, transport)
	}
	return hooks.Follow(ctx, model, invitation, transport)
}
