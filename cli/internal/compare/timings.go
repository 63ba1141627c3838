package compare

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/kernel"
)

// This file decides how often each way is run.

const (
	// maxRepeats is for each way.
	maxRepeats = 25
	// Once all runs together have taken budgetSeconds, only the ways that could still change the advice are run again.
	// After overtimeSeconds none is.
	budgetSeconds   = 10
	overtimeSeconds = 30
	// minRepeats is the fewest from which the noise is judged.
	minRepeats = 3
	// hopeless is the ratio of times beyond which one run settles the matter.
	hopeless = 3
)

// timings has the runs of one way.
type timings []kernel.Effort

func (t timings) median() kernel.Effort {
	sorted := slices.SortedFunc(slices.Values(t), func(a, b kernel.Effort) int { return cmp.Compare(a.WallSeconds, b.WallSeconds) })
	return sorted[len(t)/2]
}

// gainOver returns the ends of a 95% interval for how many times as fast as other these runs are. Both need two runs.
func (t timings) gainOver(other timings) (least, most float64) {
	var gain, variance float64
	for i, side := range []timings{t, other} {
		var logs []float64
		for _, e := range side {
			logs = append(logs, math.Log(e.WallSeconds))
		}
		mean, spread := stat.MeanVariance(logs, nil)
		gain += float64(2*i-1) * mean
		variance += spread / float64(len(logs))
	}
	freedom := float64(min(len(t), len(other)) - 1)
	half := distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975) * math.Sqrt(variance)
	return math.Exp(gain - half), math.Exp(gain + half)
}

// due returns the ways that are to be run again.
func (c *Comparison) due() []int {
	switch {
	case !c.Agree || c.spent() > overtimeSeconds:
		return nil
	case c.spent() > budgetSeconds:
		return c.inDoubt()
	}
	return c.unsettled()
}

// spent returns the seconds that all runs have taken.
func (c *Comparison) spent() (seconds float64) {
	for _, r := range c.Runs {
		for _, e := range r.timings {
			seconds += e.WallSeconds
		}
	}
	return seconds
}

// inDoubt returns each way that may gain from more threads but has not proved it, with the single thread that it has yet
// to beat. Three noisy runs seldom prove a gain, so to stop there would advise one thread where two are faster.
func (c *Comparison) inDoubt() (due []int) {
	base := c.baseline()
	for _, i := range c.contenders() {
		way := &c.Runs[i]
		if !way.mayBeat(&c.Runs[base]) {
			continue
		}
		// To be advised, a way must beat both of these: see choose.
		for _, j := range []int{base, singleRun} {
			rival := &c.Runs[j]
			if !way.beats(rival) && max(way.Repeats, rival.Repeats) < maxRepeats {
				due = append(due, i, j)
			}
		}
	}
	slices.Sort(due)
	return slices.Compact(due)
}

// unsettled returns the ways that cannot yet be told from the fastest, and then that one. Two are told apart if one is
// surely faster, or if they surely differ by too little to matter.
func (c *Comparison) unsettled() (due []int) {
	fastest := 0
	for i, r := range c.Runs {
		if r.WallSeconds < c.Runs[fastest].WallSeconds {
			fastest = i
		}
	}
	best := c.Runs[fastest]
	for i, r := range c.Runs {
		isSettled := i == fastest || r.WallSeconds > hopeless*best.WallSeconds
		if !isSettled && min(r.Repeats, best.Repeats) >= minRepeats {
			least, most := best.timings.gainOver(r.timings)
			isSettled = least > 1 || most < clearGain && least > 1/clearGain
		}
		if !isSettled && r.Repeats < maxRepeats {
			due = append(due, i)
		}
	}
	if due != nil && best.Repeats < maxRepeats {
		due = append(due, fastest)
	}
	return due
}

// mayBeat reports whether a way is ahead of another so far, and the noise leaves room for a gain that matters.
func (r *compared) mayBeat(other *compared) bool {
	if r.WallSeconds >= other.WallSeconds || min(r.Repeats, other.Repeats) < minRepeats {
		return false
	}
	_, most := r.timings.gainOver(other.timings)
	return most >= clearGain
}

// beats reports whether a way is faster than another by enough to matter, and by more than the noise that was seen.
func (r *compared) beats(other *compared) bool {
	if other.WallSeconds < clearGain*r.WallSeconds {
		return false
	}
	if min(r.Repeats, other.Repeats) < minRepeats { // the runs were long, or far apart
		return true
	}
	least, _ := r.timings.gainOver(other.timings)
	return least > 1
}
