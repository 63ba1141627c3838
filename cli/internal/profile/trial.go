package profile

import (
	"time"

	"github.com/timelock-sim/timelock/kernel"
)

// Trial is an engine that was tried on all cores, because the model seemed to allow a gain.
type Trial struct {
	Mode kernel.Mode `json:"mode"`
	// Speedup is over one thread. A gain is measured twice, and this is the lesser of the two. It is 0 if the run was
	// given up as too slow.
	Speedup float64 `json:"speedup"`
}

// Timer returns the seconds that a run takes with so many workers, or 0 if it is not done by the limit.
type Timer func(mode kernel.Mode, workers int, limit time.Duration) (float64, error)

const (
	// worthwhile is the least measured speed-up that is not put down to chance.
	worthwhile = 1.15
	// promising is the least predicted speed-up on two cores that is worth a trial.
	promising = 1.3
	// clearlyMore is the ratio from which one limit on the speed-up counts as well above another.
	clearlyMore = 1.5
	// patience is how many times as long as one thread a trial may take before it is given up.
	patience = 1.5
)

// runTrials times each engine for which the critical paths promise a gain.
func (p *Profile) runTrials(timer Timer) error {
	two := p.Speedups[0]
	most := p.Speedups[len(p.Speedups)-1]
	for _, mode := range []kernel.Mode{kernel.TimeLock, kernel.TimeWarp} {
		isPromising := two.Lookahead >= promising
		if mode == kernel.TimeWarp {
			// Time Warp needs no lookahead, so it is for groups that could do much more than that allows.
			isPromising = two.Groups >= promising && most.Groups > clearlyMore*most.Lookahead
		}
		if !isPromising {
			continue
		}
		speedup, err := p.measure(mode, timer)
		if err != nil {
			return err
		}
		p.Trials = append(p.Trials, Trial{mode, speedup})
	}
	return nil
}

// measure returns an engine's speed-up on all cores, or 0 if it was too slow to finish.
func (p *Profile) measure(mode kernel.Mode, timer Timer) (speedup float64, err error) {
	single := p.OneThread
	limit := time.Duration(patience * single * float64(time.Second))
	if r := p.Result.Run; r.Mode == mode && r.Sites*r.Workers > 1 {
		speedup = p.Speedup // the run that the user asked for will do
	} else {
		took, err := timer(mode, 0, limit)
		if err != nil || took == 0 {
			return 0, err
		}
		speedup = single / took
	}
	if speedup < worthwhile {
		return speedup, nil
	}

	// The machine may have been busier for one run than for the other, so time both again.
	again, err := timer(kernel.TimeLock, 1, limit)
	if err != nil {
		return 0, err
	}
	if again > 0 {
		single = again
	}
	took, err := timer(mode, 0, limit)
	if err != nil || took == 0 {
		return 0, err
	}
	return min(speedup, single/took), nil
}
