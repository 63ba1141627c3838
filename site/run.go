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
	// A restart goes over ground again. Events come a whole tick at a time, so it is enough
	// to know the last.
	var last, traced kernel.Event
	if trace := opt.Trace; trace != nil {
		traced.Time, last.Time = -1, -1
		opt.Trace = func(e kernel.Event) {
			if e.Time > traced.Time || e.Time == traced.Time && e.Step > traced.Step {
				last = e
				trace(e)
			}
		}
	}
	for restarts := 0; ; restarts, traced = restarts+1, last {
		err = where.gather(ctx, model, opt, func(cluster link.Cluster) (err error) {
			h := hooks.Of(ctx)
			h.Cluster = cluster
			result, err = kernel.Run(hooks.With(ctx, h), model, opt)
			return err
		})
		_, gone := errors.AsType[*LostError](err)
		if !gone || where.Launched || opt.Checkpoint == "" || restarts == maxRestarts || ctx.Err() != nil {
			return result, err
		}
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

// gather calls lead, on site 0, with the run's sites.
func (o Options) gather(ctx context.Context, model sim.AnyModel, opt kernel.Options, lead func(link.Cluster) error) error {
	if hooks.Of(ctx).OwnsProcess {
		lead = withinMemory(lead)
	}
	if o.Launched {
		return launched(ctx, model, opt, o, lead)
	}
	return spawn(model, o, lead)
}

// withinMemory keeps the first site within its container, and once the others have joined,
// within its share of that.
func withinMemory(lead func(link.Cluster) error) func(link.Cluster) error {
	return func(cluster link.Cluster) error {
		machine.Keep(machine.Together(1)[0])
		open := cluster.Open
		cluster.Open = func(ctx context.Context, invitation []byte) (link.Transport, error) {
			transport, err := open(ctx, invitation)
			if err == nil {
				machine.Keep(transport.Shares()[0])
			}
			return transport, err
		}
		return lead(cluster)
	}
}

// follow plays the part of any site but the first, in a run or a batch.
func follow(ctx context.Context, model sim.AnyModel, invitation []byte, transport link.Transport) error {
	if hooks.Of(ctx).OwnsProcess {
		machine.Keep(transport.Shares()[transport.Site()])
	}
	if batch.Invites(invitation) {
		return batch.Follow(ctx, model, invitation, transport)
	}
	return hooks.Follow(ctx, model, invitation, transport)
}
