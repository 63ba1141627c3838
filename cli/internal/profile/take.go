package profile

import (
	"context"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site"
)

// Take profiles a model. It makes four runs: one with the meter, the one that the user asked for, a plain one on one
// thread, and one more with the meter. Trials of the engines may follow, on so many threads, and command says what a user
// would type for one.
func Take(ctx context.Context, model sim.AnyModel, opt kernel.Options, where site.Options, threads int,
	command func(kernel.Mode) string) (*Profile, error) {
	run := func(ctx context.Context, p probe.Probe, opt kernel.Options, where site.Options) (*kernel.Result, error) {
		p.NoOutputs = true
		p.Advise = func(string) {}
		h := hooks.Of(ctx)
		h.Probe = p
		r, err := site.Run(hooks.With(ctx, h), model, opt, where)
		if err == nil && r.End.Reason == kernel.Interrupted {
			return nil, context.Cause(ctx)
		}
		return r, err
	}

	var meter Meter
	given := opt
	opt.Mode = kernel.TimeLock
	opt.Workers = 1
	opt.Place = nil
	opt.Lockstep = false
	opt.Check = false

	// The first run pays for a cold process and writes the log, so its wall time is not compared with any other's.
	if _, err := run(ctx, probe.Probe{Meter: meter.Attach}, opt, site.Options{}); err != nil {
		return nil, err
	}
	opt.Log, given.Log = nil, nil
	var timelines []*probe.Timeline
	asked, err := run(ctx, probe.Probe{Timelines: func(all []*probe.Timeline) { timelines = all }}, given, where)
	if err != nil {
		return nil, err
	}
	single, err := run(ctx, probe.Probe{}, opt, site.Options{})
	if err != nil {
		return nil, err
	}
	if _, err := run(ctx, probe.Probe{Meter: meter.Attach}, opt, site.Options{}); err != nil {
		return nil, err
	}

	timeRun := func(mode kernel.Mode, onAll bool, limit time.Duration) (kernel.Effort, error) {
		trial, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		opt.Mode = mode
		opt.Workers = 1
		if onAll {
			opt.Workers = threads
		}
		r, err := run(trial, probe.Probe{}, opt, site.Options{})
		if err == nil {
			return r.Run, nil
		}
		if ctx.Err() != nil {
			return kernel.Effort{}, err
		}
		return kernel.Effort{}, nil // it was too slow, or the engine cannot run the model
	}
	return meter.Profile(single, asked, timelines, Tester{timeRun, command})
}
