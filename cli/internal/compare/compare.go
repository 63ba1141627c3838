// Package compare sets the engines side by side on one model, and says which to use.
//
// The invariant: the command that it advises is one that it has timed.
package compare

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/kernel"
)

// Comparison is the JSON of compare.
type Comparison struct {
	Format int    `json:"format"`
	Model  string `json:"model"`
	// Agree means that all the digests are equal.
	Agree  bool   `json:"agree"`
	Advice string `json:"advice"`
	// Runs are the sequential engine's, timeLock's and Time Warp's, then timeLock's on one thread, pure Time Warp's,
	// and Time Warp's on one thread.
	Runs []compared `json:"runs"`
	// Result is that of the sequential engine.
	Result *kernel.Result `json:"result"`
}

// compared is one way to run the model. Its Effort is that of the run whose time was the median.
type compared struct {
	kernel.Effort
	Label           string  `json:"label"`
	Command         string  `json:"command"`
	Repeats         int     `json:"repeats"`
	EventsPerSecond float64 `json:"events_per_second"`
	// Speedup is over the baseline: the fastest of the runs that were given one thread.
	Speedup  float64 `json:"speedup"`
	Baseline bool    `json:"baseline"`
	Advised  bool    `json:"advised"`
	Digest   string  `json:"digest"`
	// Pure means that Time Warp kept a history of every event.
	Pure bool `json:"pure,omitzero"`

	timings timings
}

// These are the indices of Comparison.Runs.
const (
	sequentialRun = iota
	timeLockRun
	timeWarpRun
	singleRun
	pureRun
	singleWarpRun
)

// Trial is one way to run the model. With Single it gets one thread, and otherwise all.
type Trial struct {
	Mode         kernel.Mode
	Single, Pure bool
}

func (t Trial) label() string {
	switch {
	case t.Mode == kernel.Sequential:
		return string(t.Mode)
	case t.Single:
		return string(t.Mode) + " on one"
	}
	return string(t.Mode) + " on all"
}

// Runner does the trials.
type Runner interface {
	// Run does one. isRepeat means that it has been done before, so it has nothing new to print.
	Run(t Trial, isRepeat bool) (*kernel.Result, error)
	// Command returns what a user would type for it.
	Command(Trial) string
}

// Make times each way, and compares the results. With pure, the user has asked for pure Time Warp in all its trials.
func Make(pure bool, runner Runner) (*Comparison, error) {
	trials := []Trial{
		sequentialRun: {Mode: kernel.Sequential, Single: true},
		timeLockRun:   {Mode: kernel.TimeLock},
		timeWarpRun:   {Mode: kernel.TimeWarp, Pure: pure},
		singleRun:     {Mode: kernel.TimeLock, Single: true},
		pureRun:       {Mode: kernel.TimeWarp, Pure: true},
		singleWarpRun: {Mode: kernel.TimeWarp, Single: true, Pure: pure},
	}
	c := &Comparison{Format: kernel.Format, Agree: true}
	var due []int
	for i, t := range trials {
		c.Runs = append(c.Runs, compared{Label: t.label(), Command: runner.Command(t), Pure: t.Pure})
		due = append(due, i)
	}
	c.Runs[pureRun].Label = "pure timewarp"

	// The ways take turns, so that a busy moment of the machine does not fall on one alone.
	for len(due) > 0 {
		for _, i := range due {
			r, err := runner.Run(trials[i], c.Runs[i].Repeats > 0)
			if err != nil {
				return nil, err
			}
			c.add(i, r)
		}
		due = c.due()
	}

	base := &c.Runs[c.baseline()]
	base.Baseline = true
	for i := range c.Runs {
		c.Runs[i].Speedup = base.WallSeconds / c.Runs[i].WallSeconds
	}
	c.advise()
	return c, nil
}

// baseline returns the fastest of the ways that were given one thread.
func (c *Comparison) baseline() int {
	fastest := singleRun
	for _, i := range []int{sequentialRun, singleWarpRun} {
		if c.Runs[i].WallSeconds < c.Runs[fastest].WallSeconds {
			fastest = i
		}
	}
	return fastest
}

// add takes in one run of a way.
func (c *Comparison) add(i int, r *kernel.Result) {
	if c.Result == nil {
		c.Result = r
		c.Model = r.Model
	}
	way := &c.Runs[i]
	if way.Digest == "" || r.Digest != c.Result.Digest {
		way.Digest = r.Digest
	}
	c.Agree = c.Agree && r.Digest == c.Result.Digest
	way.timings = append(way.timings, r.Run)
	way.Repeats++
	way.Effort = way.timings.median()
	way.EventsPerSecond = float64(r.Events) / way.WallSeconds
}

// Table returns the rows of a table that has a column for each way.
func (c *Comparison) Table() [][]string {
	names := []string{"", "sites", "workers that worked", "runs", "wall time, s", "events a second", "speed-up over one thread",
		"peak memory, MiB", "GVT rounds", "remote messages", "waits at the gate", "safe events", "rollbacks", "efficiency"}
	guessed := slices.ContainsFunc(c.Runs, func(r compared) bool { return r.Guesses > 0 })
	if guessed {
		names = append(names, "guesses made", "guesses that held", "rollbacks avoided")
	}
	var rows [][]string
	for _, name := range append(names, "digest") {
		rows = append(rows, []string{name})
	}
	for _, way := range []int{sequentialRun, singleRun, timeLockRun, singleWarpRun, timeWarpRun, pureRun} {
		r := c.Runs[way]
		cells := []any{r.Label, r.Sites, r.Workers, r.Repeats, fmt.Sprintf("%.3f", r.WallSeconds), int64(r.EventsPerSecond),
			fmt.Sprintf("%.2f", r.Speedup), r.PeakMemory >> 20, r.GVTRounds, r.RemoteMessages, r.GateWaits, r.SafeEvents,
			r.Rollbacks, fmt.Sprintf("%.1f%%", 100*r.Efficiency)}
		if guessed {
			cells = append(cells, r.Guesses, r.GuessesHeld, r.RollbacksAvoided)
		}
		for i, cell := range append(cells, r.Digest) {
			rows[i] = append(rows[i], fmt.Sprint(cell))
		}
	}
	return rows
}
