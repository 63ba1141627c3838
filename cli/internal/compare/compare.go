// Package compare sets the engines side by side on one model, and says which to use.
package compare

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/kernel"
)

// Comparison is the JSON of compare.
type Comparison struct {
	Format int    `json:"format"`
	Model  string `json:"model"`
	// Agree means that all the digests are equal.
	Agree  bool   `json:"agree"`
	Advice string `json:"advice"`
	// Runs are the sequential engine's, timeLock's and Time Warp's, then timeLock's on one
	// thread, and last pure Time Warp's.
	Runs []compared `json:"runs"`
	// Result is that of the sequential engine.
	Result *kernel.Result `json:"result"`
}

// compared is one run of a comparison.
type compared struct {
	kernel.Effort
	EventsPerSecond float64 `json:"events_per_second"`
	// Speedup is over the baseline: the fastest of the runs on one thread.
	Speedup  float64 `json:"speedup"`
	Baseline bool    `json:"baseline"`
	Digest   string  `json:"digest"`
	// Pure means that Time Warp kept a history of every event.
	Pure bool `json:"pure,omitzero"`
}

// These are the indices of Comparison.Runs.
const (
	sequentialRun = iota
	timeLockRun
	timeWarpRun
	singleRun
	pureRun
)

func (r *compared) isSingle() bool { return r.Sites == 1 && r.Workers == 1 }

// Trial is one of the runs. With Single, it is on one thread whatever the user gave.
type Trial struct {
	Mode         kernel.Mode
	Single, Pure bool
}

// Make calls run for each trial, and compares the results. With pure, the user has asked for pure Time Warp in both of
// Time Warp's trials.
func Make(pure bool, run func(Trial) (*kernel.Result, error)) (*Comparison, error) {
	c := &Comparison{Format: kernel.Format, Agree: true}
	for _, t := range [...]Trial{
		sequentialRun: {Mode: kernel.Sequential, Single: true},
		timeLockRun:   {Mode: kernel.TimeLock},
		timeWarpRun:   {Mode: kernel.TimeWarp, Pure: pure},
		singleRun:     {Mode: kernel.TimeLock, Single: true},
		pureRun:       {Mode: kernel.TimeWarp, Pure: true},
	} {
		r, err := run(t)
		if err != nil {
			return nil, err
		}
		if c.Result == nil {
			c.Result = r
			c.Model = r.Model
		}
		c.Agree = c.Agree && r.Digest == c.Result.Digest
		c.Runs = append(c.Runs, compared{
			Effort:          r.Run,
			EventsPerSecond: float64(r.Events) / r.Run.WallSeconds,
			Digest:          r.Digest,
			Pure:            t.Pure,
		})
	}

	base := &c.Runs[singleRun]
	for i := range c.Runs {
		if r := &c.Runs[i]; r.isSingle() && r.WallSeconds < base.WallSeconds {
			base = r
		}
	}
	base.Baseline = true
	for i := range c.Runs {
		c.Runs[i].Speedup = base.WallSeconds / c.Runs[i].WallSeconds
	}
	c.Advice = c.advise()
	return c, nil
}

// Table returns the rows of a table that has a column for each run.
func (c *Comparison) Table() [][]string {
	rows := [][]string{{""}, {"sites"}, {"workers"}, {"wall time, s"}, {"events a second"}, {"speed-up over one thread"},
		{"peak memory, MiB"},
		{"GVT rounds"}, {"remote messages"}, {"waits at the gate"}, {"safe events"}, {"rollbacks"}, {"efficiency"}, {"digest"}}
	for _, r := range c.Runs {
		if r.Pure {
			r.Mode = "pure timewarp"
		}
		for i, cell := range []any{r.Mode, r.Sites, r.Workers, fmt.Sprintf("%.3f", r.WallSeconds), int64(r.EventsPerSecond),
			fmt.Sprintf("%.2f", r.Speedup),
			r.PeakMemory >> 20, r.GVTRounds, r.RemoteMessages, r.GateWaits, r.SafeEvents, r.Rollbacks,
			fmt.Sprintf("%.1f%%", 100*r.Efficiency), r.Digest} {
			rows[i] = append(rows[i], fmt.Sprint(cell))
		}
	}
	warp := c.Runs[timeWarpRun]
	pure := c.Runs[pureRun]
	if warp.Guesses+pure.Guesses > 0 {
		rows = slices.Insert(rows, len(rows)-1,
			[]string{"guesses made", "0", "0", fmt.Sprint(warp.Guesses), "0", fmt.Sprint(pure.Guesses)},
			[]string{"guesses that held", "0", "0", fmt.Sprint(warp.GuessesHeld), "0", fmt.Sprint(pure.GuessesHeld)},
			[]string{"rollbacks avoided", "0", "0", fmt.Sprint(warp.RollbacksAvoided), "0", fmt.Sprint(pure.RollbacksAvoided)})
	}
	return rows
}

const (
	// clearGain is the least ratio of speeds that is a reason to prefer the more complex way to run.
	clearGain = 1.1
	// goodEfficiency is the share of its work that Time Warp must keep, for rollbacks not to be blamed.
	goodEfficiency = 0.9
)

// advise says which engine to use, and what the figures show about why.
func (c *Comparison) advise() string {
	if !c.Agree {
		return "The digests DIFFER, so the model breaks a rule: 'timelock verify' shows where."
	}
	lock := c.Runs[timeLockRun]
	warp := c.Runs[timeWarpRun]
	perRound := float64(c.Result.Events) / float64(max(lock.GVTRounds, 1))
	rounds := fmt.Sprintf("timeLock has %s events to each agreement", render.Figure(float64(int(10*perRound))/10))
	var use, why string
	switch {
	case max(lock.Speedup, warp.Speedup) < clearGain && !(lock.isSingle() && warp.isSingle()):
		use = "timelock on one site with one worker"
		why = "more were not even a tenth faster here. Spend the other cores on replications, or see 'timelock profile'"
	case warp.Gathered:
		use = "timelock"
		why = "Time Warp found that speculating did not pay, and went on with one thread"
	case warp.isSingle():
		use = "timelock"
		why = "on one thread Time Warp has nothing to gain by speculating"
	case lock.Speedup >= warp.Speedup && warp.Efficiency < goodEfficiency:
		use = "timelock"
		why = fmt.Sprintf("Time Warp undid %.0f%% of its work", 100*(1-warp.Efficiency))
	case lock.Speedup >= warp.Speedup && lock.GVTRounds > 0:
		use = "timelock"
		why = rounds + ", and saves no states"
	case lock.Speedup >= warp.Speedup:
		use = "timelock"
		why = "it needs no agreements here, and saves no states"
	case warp.Speedup < clearGain*lock.Speedup:
		use = "timelock"
		why = "Time Warp gained less than a tenth on it"
	case lock.GVTRounds > 0:
		use = "timewarp"
		why = fmt.Sprintf("%s, while Time Warp keeps %.0f%% of its work", rounds, 100*warp.Efficiency)
	default:
		use = "timewarp"
		why = fmt.Sprintf("timeLock did not divide the model, while Time Warp keeps %.0f%% of its work", 100*warp.Efficiency)
	}
	return fmt.Sprintf("The digests agree. Use --mode %s: %s.", use, why)
}
