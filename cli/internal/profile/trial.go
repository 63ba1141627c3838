package profile

import (
	"cmp"
	"time"

	"github.com/timelock-sim/timelock/kernel"
)

// Trial is an engine that was tried on all cores, because the model seemed to allow a gain.
type Trial struct {
	Mode kernel.Mode `json:"mode"`
	// Speedup is over one thread. A gain is measured twice, and this is the lesser of the two. It is 0 if the run was
	// given up as too slow.
	Speedup float64 `json:"speedup"`
	// Workers is how many threads did work, or 0 if the run was given up.
	Workers int    `json:"workers"`
	Command string `json:"command"`
}

// Tester tries the engines.
type Tester struct {
	// Time does a run on all cores, or else on one. Its effort is zero if it is not done by the limit.
	Time func(mode kernel.Mode, onAll bool, limit time.Duration) (kernel.Effort, error)
	// Command returns what a user would type for a run on all cores.
	Command func(kernel.Mode) string
}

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
func (p *Profile) runTrials(tester Tester) error {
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
		trial, err := p.measure(mode, tester)
		if err != nil {
			return err
		}
		p.Trials = append(p.Trials, trial)
	}
	return nil
}

// measure tries an engine on all cores.
func (p *Profile) measure(mode kernel.Mode, tester Tester) (Trial, error) {
	trial := Trial{Mode: mode, Command: tester.Command(mode)}
	// Time Warp needs a moment to find out that it should gather.
	const grace = 200 * time.Millisecond
	limit := time.Duration(patience*p.OneThread*float64(time.Second)) + grace
	first, err := tester.Time(mode, true, limit)
	if err != nil || first.WallSeconds == 0 {
		return trial, err
	}
	trial.Workers = first.Workers
	trial.Speedup = p.OneThread / first.WallSeconds
	if trial.Speedup < worthwhile || trial.Workers == 1 {
		return trial, nil
	}

	// The machine may have been busier for one run than for the other, so time both again.
	single, err := tester.Time(kernel.TimeLock, false, limit)
	if err != nil {
		return trial, err
	}
	second, err := tester.Time(mode, true, limit)
	if err != nil || second.WallSeconds == 0 {
		return Trial{Mode: mode, Command: trial.Command}, err
	}
	trial.Speedup = min(trial.Speedup, cmp.Or(single.WallSeconds, p.OneThread)/second.WallSeconds)
	return trial, nil
}
