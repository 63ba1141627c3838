package site

import (
	"context"
	"iter"

	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site/internal/batch"
)

// Outcome is how one run of a batch ended.
type Outcome struct {
	// Index counts the runs in the order given.
	Index  int
	Result *kernel.Result
	Err    error
}

// Batch does many independent runs of a model, such as replications, each on one
// thread of one site. Of opt it takes the number of Workers on each site, the Log,
// which gets the first run's, and what sites that were Launched must agree on.
//
// It takes the next options from runs whenever a thread is free, and gives each
// outcome to done, never both at once. A failed run does not stop the others. The
// error is that of a lost site, or of any site's ctx. Only site 0 needs the input files.
func Batch(ctx context.Context, model sim.AnyModel, opt kernel.Options, where Options,
	runs iter.Seq[kernel.Options], done func(Outcome),
) error {
	return where.withSites(ctx, model, opt, func(cluster link.Cluster) error {
		report := func(index int, r *kernel.Result, err error) { done(Outcome{index, r, err}) }
		return batch.Lead(ctx, model, opt, cluster, runs, report)
	})
}
