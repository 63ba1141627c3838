package profile

import (
	"time"

	"github.com/timelock-sim/timelock/kernel"
)

// Trial is an engine that was tried on all cores, because the model seemed to allow a gain.
type Trial struct {
	Mode kernel.Mode `json:"mode"`
	// Speedup is over one thread, and the lesser of two if the first was a gain. It is 0 if the
	// run was given up, as too slow.
	Speedup float64 `json:"speedup"`
}

// Timer returns the seconds that a run takes with so many workers, or 0 if it is not done by the limit.
type Timer func(mode kernel.Mode, workers int, limit time.Duration) (float64, error)

// worthwhile is the least speed-up that is not put down to chance.
const worthwhile = 1.15

// try times each engine from which the model's paths promise more than the run has shown.
func (p *Profile) try(timer Timer) error {
	two := p.Speedups[0]
	most := p.Speedups[len(p.Speedups)-1]
	for _, mode := range []kernel.Mode{kernel.TimeLock, kernel.TimeWarp} {
		allowed := two.Lookahead >= 1.3
		if mode == kernel.TimeWarp {
			allowed = two.Groups >= 1.3 && most.Groups > 1.5*most.Lookahead
		}
		if !allowed {
			continue
		}
		speedup, single := 0.0, p.OneThread
		limit := time.Duration(1.5 * single * float64(time.Second))
		if r := p.Result.Run; r.Mode == mode && r.Sites*r.Workers > 1 {
			speedup = p.Speedup
		} else if took, err := timer(mode, 0, limit); err != nil {
			return err
		} else if took > 0 {
			speedup = single / took
		}
		// The machine may have been busier for one run than for the other.
		if speedup >= worthwhile {
			again, err := timer(kernel.TimeLock, 1, limit)
			if err != nil {
				return err
			}
			if again > 0 {
				single = again
			}
			took, err := timer(mode, 0, limit)
			if err != nil {
				return err
			}
			speedup = min(speedup, single/took)
			if took == 0 {
				speedup = 0
			}
		}
		p.Trials = append(p.Trials, Trial{mode, speedup})
	}
	return nil
}
