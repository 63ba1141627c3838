package kernel

import (
	"fmt"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
)

// usage is how the kernels have spent their time, by their estimations.
type usage struct {
	// working is the sum over all, and busiest the most of any one.
	working, busiest time.Duration
}

func (u *usage) add(working time.Duration) {
	u.working, u.busiest = u.working+working, max(u.busiest, working)
}

// advise warns once, as soon as it is plain that the run spends most of its time agreeing.
func (k *kernel) advise(u usage, events int64) {
	s, wall := k.station, k.station.clock()
	rounds := int64(k.round)
	if c := k.workerPool.Load(); c != nil {
		rounds = k.counts.Windows + c.windows
	}
	if k.advised || s.Steered || wall < time.Second || rounds < 100 || 2*u.busiest > wall {
		return
	}
	k.advised = true
	text := fmt.Sprintf("this run spends %.0f%% of its time agreeing, at %.1f events to a round. ", 100*(1-u.busiest.Seconds()/wall.Seconds()), float64(events)/float64(rounds))
	if one := wall.Seconds() / u.working.Seconds(); one > 1 && s.Sites > 1 {
		text += fmt.Sprintf("One site is the answer: it would be at least %.1f times as fast. Spend other cores on replications (--reps). ", one)
	} else if one > 1 {
		text += fmt.Sprintf("One worker is the answer: it would be at least %.1f times as fast. ", one)
	} else {
		text += "Fewer sites or workers would do about as well. "
	}
	text += s.remedy() + "'timelock profile' shows what the model allows."
	if s.probe.Advise != nil {
		s.probe.Advise(text)
	} else {
		s.Options.warn(text)
	}
}

func (j *job) remedy() string {
	switch opt := &j.Options; {
	case opt.Mode == Sequential:
		return "The sequential engine agrees on every step; --mode timelock need not. "
	case opt.Lockstep:
		return "Without --lockstep it would agree less often. "
	case opt.Mode == TimeWarp:
		return "Clients do best beside the monitors that they call (--place). "
	case slices.ContainsFunc(j.distances, func(from []core.Time) bool { return slices.Contains(from, 0) }):
		return "Groups that are apart have no lookahead between them. "
	}
	return ""
}
