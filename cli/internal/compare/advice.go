package compare

import (
	"fmt"

	"github.com/timelock-sim/timelock/cli/internal/render"
)

const (
	// clearGain is the least ratio of speeds that is a reason to prefer the more complex way to run.
	clearGain = 1.1
	// goodEfficiency is the share of its work that Time Warp must keep, for rollbacks not to be blamed.
	goodEfficiency = 0.9
)

// advise marks the way to use, and writes the advice.
func (c *Comparison) advise() {
	if !c.Agree {
		c.Advice = "The digests DIFFER, so the model breaks a rule: 'timelock verify' shows where."
		return
	}
	best := c.choose()
	best.Advised = true
	verdict := fmt.Sprintf("%s was %.1f times as fast as one thread", best.Label, best.Speedup)
	if best == &c.Runs[singleRun] {
		verdict = "more threads were not clearly faster than one, so spend the other cores on replications"
	}
	c.Advice = fmt.Sprintf("The digests agree, and %s. %s. %s. Use:\n  %s", verdict, c.aboutTimeLock(), c.aboutTimeWarp(), best.Command)
}

// choose returns the simplest way that no other clearly beats.
func (c *Comparison) choose() *compared {
	base := &c.Runs[c.baseline()]
	best := &c.Runs[singleRun]
	for _, i := range c.contenders() {
		way := &c.Runs[i]
		if way.beats(base) && way.beats(best) {
			best = way
		}
	}
	return best
}

// contenders returns the ways that could be advised in place of one thread, the simplest first. A way in which only one
// thread worked is not among them.
func (c *Comparison) contenders() (ways []int) {
	for _, i := range []int{timeLockRun, timeWarpRun} {
		if c.Runs[i].Sites*c.Runs[i].Workers > 1 {
			ways = append(ways, i)
		}
	}
	return ways
}

func (c *Comparison) aboutTimeLock() string {
	lock := c.Runs[timeLockRun]
	switch {
	case lock.Sites*lock.Workers == 1:
		return "timeLock found no work for a second thread: 'timelock profile' says why"
	case lock.GVTRounds == 0:
		return "timeLock needed no agreements"
	}
	perRound := float64(10*c.Result.Events/lock.GVTRounds) / 10
	return fmt.Sprintf("timeLock had %s events to each agreement", render.Figure(perRound))
}

func (c *Comparison) aboutTimeWarp() string {
	warp := c.Runs[timeWarpRun]
	switch {
	case warp.Gathered:
		return "Time Warp found that speculating did not pay, and went on with one thread"
	case warp.Sites*warp.Workers == 1:
		return "Time Warp had no second group to give to another thread"
	case warp.Efficiency < goodEfficiency:
		return fmt.Sprintf("Time Warp undid %.0f%% of its work", 100*(1-warp.Efficiency))
	}
	return fmt.Sprintf("Time Warp kept %.0f%% of its work", 100*warp.Efficiency)
}
