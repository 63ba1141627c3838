package kernel

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/params"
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
func lead(ctx context.Context, model sim.AnyModel, opt Options, cluster link.Cluster) (_ *Result, err error) {
	began, others := time.Now(), newFollowers(ctx, cluster)
	defer func() { others.dismiss(err) }()
	j, err := begin(model, opt, others)
	if err != nil || harness.Of(&opt).BuildOnly {
		return nil, err
	}
	return j.lead(ctx, others, began)
}

func (j *job) lead(ctx context.Context, others *followers, began time.Time) (*Result, error) {
	for _, text := range slices.Concat(j.params.Doubts, j.World.Warnings) {
		j.Options.warn(text)
	}
	if err := j.gather(others); err != nil {
		return nil, err
	}
	j.Views, j.Courses, j.Timed, j.Piloted = j.Probe.Views, j.Probe.Series != nil, j.Probe.Timelines != nil, j.wantsPilot()
	if j.Plan.Open && j.savedBytes() > maxPilotBytes {
		if err := j.placeBySize(); err != nil {
			return nil, err
		}
	}
	j.Regroups = j.Options.Mode == TimeWarp && j.Sites == 1 && len(j.Plan.Site) > 1 && !j.Options.Optimism.Pure && !j.Forced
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
	others.tell(notice{Settings: &j.Settings})
	if err := others.await(); err != nil {
		return nil, err
	}
	others.running = true
	r, err := j.run(ctx, others.transport)
	if err == nil && r.Interrupted && r.Shortage != "" {
		err = j.shortage(r)
	}
	if err == nil && j.records != nil {
		err = j.records.Commit()
	}
	if err != nil {
		return nil, err
	}
	return j.result(r, time.Since(began))
}

// shortage is the error of a run that a site has ended for lack of memory.
func (j *job) shortage(r *node.Report) error {
	advice := "repeat it with more memory, or on more machines. With --checkpoint it would have been saved"
	if dir := j.Options.Checkpoint; dir != "" {
		advice = fmt.Sprintf("it is saved in %s, so resume it with more memory, or on more machines", dir)
	}
	return fmt.Errorf("%s. The run has ended at about %v: %s", r.Shortage, sim.Time(r.Totals.Last), advice)
}

// follow runs the part of any other site, given the first site's inputs.
func follow(ctx context.Context, model sim.AnyModel, h *harness.Harness) error {
	var in inputs
	transport := h.Transport
	if err := node.Decoding.Unmarshal(h.Settings, &in); err != nil {
		return fmt.Errorf("site %d cannot read the first site's settings: %w", transport.Site(), err)
	}
	harness.Of(&in.Options).OwnsProcess = h.OwnsProcess
	first := leader{lane: transport.Lane(0, link.Inputs), files: map[string][]byte{}}
	var j *job
	set, err := params.Resolve(core.SpecOf(model).Params, in.Options.Set)
	if err == nil {
		j, err = in.build(model, set, first.readFile)
	}
	// If the first site's build has failed too, it says so itself.
	if first.listen(func() bool { return false }); first.err != nil {
		return first.err
	}
	if err == nil {
		j.Settings = *first.settings
		err = j.place()
	}
	if err != nil {
		node.Refuse(transport, fmt.Errorf("site %d could not build the model: %w", transport.Site(), err))
		return err
	}
	_, err = j.run(ctx, transport)
	return err
}
