package kernel

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
	"github.com/timelock-sim/timelock/sim"
)

// cuts keeps a checkpoint at each of some counts of events.
type cuts struct {
	at     []int64
	events atomic.Int64
	saved  []*checkpoint.Checkpoint
	taken  atomic.Int64
}

func (c *cuts) Due() bool {
	n := int(c.taken.Load())
	return n < len(c.at) && c.events.Load() >= c.at[n]
}

func (c *cuts) Create() (checkpoint.File, error) {
	return &checkpoint.Buffer{Keep: func(data []byte) error {
		saved, err := checkpoint.Decode(data)
		c.saved = append(c.saved, saved)
		c.taken.Add(1)
		return err
	}}, nil
}

// resumes is the last trial. A model that a checkpoint refuses has not failed it: a run
// with no checkpoints is right, and one with them says so itself.
func (v *verifier) resumes(found *Verification) error {
	const name = "resumed from a checkpoint"
	total := found.Result.Events
	saving := trial{
		name:    "timelock, with checkpoints",
		mode:    TimeLock,
		sites:   1,
		workers: 1,
		cuts:    &cuts{at: []int64{total / 7, total / 2, total * 6 / 7}},
	}
	var result *Result
	for i, t := 0, saving; ; i++ {
		var err error
		result, err = v.run(t, nil)
		if v.ctx.Err() != nil {
			return context.Cause(v.ctx)
		}
		if refusal, ok := errors.AsType[*snapshot.Refusal](err); ok {
			found.Unsaved = refusal.Error()
			return nil
		}
		found.Difference = differenceOf(t, found.Result, result, err)
		if found.Difference != nil {
			return found.Difference
		}
		if i == len(saving.cuts.saved) {
			break
		}
		from := saving.cuts.saved[i]
		t = trial{
			name:    fmt.Sprint(name, " at ", sim.Time(from.GVT)),
			mode:    []Mode{TimeLock, TimeWarp}[i%2],
			sites:   1,
			workers: 1,
			from:    from,
		}
	}
	found.Trials = append(found.Trials, Trial{name, result.Run})
	return nil
}
