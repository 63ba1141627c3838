package kernel

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// advise words the warning for a run that spends most of its time agreeing.
func (j *job) advise(a node.Agreeing) {
	text := fmt.Sprintf("this run spends %.0f%% of its time agreeing, at %.1f events to a round. ",
		100*a.Share, a.EventsPerRound)
	switch {
	case a.GainOnOne <= 1:
		text += "Fewer sites or workers would do about as well. "
	case j.Sites > 1:
		text += fmt.Sprintf("One site is the answer: it would be at least %.1f times as fast. "+
			"Spend other cores on replications (--reps). ", a.GainOnOne)
	default:
		text += fmt.Sprintf("One worker is the answer: it would be at least %.1f times as fast. ", a.GainOnOne)
	}
	text += j.remedy() + "'timelock profile' shows what the model allows."
	if j.Probe.Advise != nil {
		j.Probe.Advise(text)
	} else {
		j.Warn(text)
	}
}

// remedy returns a sentence on what in the run's mode or placement causes the rounds, or nothing if it cannot tell.
func (j *job) remedy() string {
	switch {
	case j.Mode == settings.Sequential:
		return "The sequential engine agrees on every step; --mode timelock need not. "
	case j.Lockstep:
		return "Without --lockstep it would agree less often. "
	case j.Mode == settings.TimeWarp:
		return "Clients do best beside the monitors that they call (--place). "
	case j.lacksLookahead():
		return "Groups that are apart have no lookahead between them. "
	}
	return ""
}

// lacksLookahead reports whether some kernel can affect another with no delay.
func (j *job) lacksLookahead() bool {
	distances := place.Distances(j.World, j.Plan.Kernel, len(j.Plan.Site))
	return slices.ContainsFunc(distances, func(from []core.Time) bool { return slices.Contains(from, 0) })
}
