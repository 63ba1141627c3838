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

// memoryStore is a store of checkpoints in memory. It asks for one each time that the run's events reach a count in
// at.
type memoryStore struct {
	at     []int64
	events atomic.Int64
	saved  []*checkpoint.Checkpoint
	taken  atomic.Int64
}

func (c *memoryStore) Due() bool {
	n := int(c.taken.Load())
	return n < len(c.at) && c.events.Load() >= c.at[n]
}

func (c *memoryStore) Create() (checkpoint.File, error) {
	return &checkpoint.Buffer{Keep: func(data []byte) error {
		saved, err := checkpoint.Decode(data)
		c.saved = append(c.saved, saved)
		c.taken.Add(1)
		return err
	}}, nil
}

// tryResuming is the last trial. It saves a run early, midway and late, and resumes from each checkpoint, under
// timeLock and Time Warp by turns.
//
// A model that cannot be saved has not failed the trial. Its runs without checkpoints are right, and a run with them
// reports the refusal itself.
func (v *verifier) tryResuming(found *Verification) error {
	const name = "resumed from a checkpoint"
	total := found.Result.Events
	saving := trial{
		name:    "timelock, with checkpoints",
		mode:    TimeLock,
		sites:   1,
		workers: 1,
		store:   &memoryStore{at: []int64{total / 7, total / 2, total * 6 / 7}},
	}
	var result *Result
	t := saving
	for i := 0; ; i++ {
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
		if i == len(saving.store.saved) {
			break
		}
		from := saving.store.saved[i]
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
