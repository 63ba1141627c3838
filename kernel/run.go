package kernel

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/sim"
)

// Run runs a model in this process. Several runs may go on at once.
//
// A deadlock is a result, and so is a run cut short by ctx: see [End]. An error is
// an [InputError], or else a failure of the model, which names the object, its
// virtual time and the cause.
func Run(ctx context.Context, model sim.AnyModel, opt Options) (*Result, error) {
	h := harness.Of(&opt)
	if h.Transport != nil {
		return nil, follow(ctx, model, h)
	}
	return lead(ctx, model, opt, h.Cluster)
}

// lead runs the first site's part of a run.
func lead(ctx context.Context, model sim.AnyModel, opt Options, cluster link.Cluster) (*Result, error) {
	began := time.Now()
	j, err := begin(model, opt, cluster)
	if err != nil || harness.Of(&opt).BuildOnly {
		return nil, err
	}
	return j.lead(ctx, cluster, began)
}

func (j *job) lead(ctx context.Context, cluster link.Cluster, began time.Time) (*Result, error) {
	for _, text := range slices.Concat(j.params.Doubts, j.World.Warnings) {
		j.Options.warn(text)
	}
	if err := j.gather(ctx, cluster); err != nil {
		return nil, err
	}
	j.Views, j.Courses, j.Timed, j.Piloted = j.Probe.Views, j.Probe.Series != nil, j.Probe.Timelines != nil, j.wantsPilot()
	j.Charting = j.Probe.Held != nil
	for i := range j.World.Outputs {
		if j.Probe.NoOutputs {
			j.World.Outputs[i].Handle = func(*core.Host, core.Time, *core.Payload) error { return nil }
		}
	}
	if err := j.openRecords(); err != nil {
		return nil, err
	} else if j.records != nil {
		defer j.records.Abandon()
	}
	var transport link.Transport
	if cluster.Sites > 1 {
		var err error
		if transport, err = cluster.Open(ctx, node.Encode(settings{j.inputs, j.Settings})); err != nil {
			return nil, err
		}
	}
	r, err := j.run(ctx, transport)
	if err == nil && j.records != nil {
		err = j.records.Commit()
	}
	if err != nil {
		return nil, err
	}
	return j.result(r, time.Since(began))
}

// follow runs the part of any other site, given the first site's settings.
func follow(ctx context.Context, model sim.AnyModel, h *harness.Harness) error {
	var o settings
	transport := h.Transport
	if err := node.Decoding.Unmarshal(h.Settings, &o); err != nil {
		return fmt.Errorf("site %d cannot read the first site's settings: %w", transport.Site(), err)
	}
	harness.Of(&o.Options).OwnsProcess = h.OwnsProcess
	j, err := o.rebuild(model)
	if err != nil {
		node.Refuse(transport, fmt.Errorf("site %d could not build the model: %w", transport.Site(), err))
		return err
	}
	_, err = j.run(ctx, transport)
	return err
}
