package cli

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/sim"
)

// goalFlags are the flags of a search for the best scenario.
type goalFlags struct {
	minimise, maximise, tolerance string
}

// defaultMaxSearchReps limits the replications of a search for the best. It is far more than a sensible tolerance
// needs.
const defaultMaxSearchReps = 10_000

func (f *runFlags) withGoal() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar(&f.minimise, "minimise", "", "find the scenario in which this `outcome` is least, with 95% confidence")
	flags.StringVar(&f.maximise, "maximise", "", "find the scenario in which this `outcome` is greatest")
	flags.StringVar(&f.tolerance, "tolerance", "", "the least `difference` in that outcome that matters, such as 0.5, 10m or 2%")
	return f
}

// outcomes returns the outcomes that --stat names. The one to minimise or maximise is put first, unless it is among
// them.
func (f *runFlags) outcomes() []string {
	if goal := cmp.Or(f.minimise, f.maximise); goal != "" && !slices.Contains(f.stats, goal) {
		return append([]string{goal}, f.stats...)
	}
	return f.stats
}

// goal checks the flags of a search for the best scenario, and returns its goal, or nil if no search is asked for.
func (f *runFlags) goal() (*study.Goal, error) {
	g := &study.Goal{Stat: cmp.Or(f.minimise, f.maximise), Maximise: f.maximise != ""}
	switch {
	case g.Stat == "" && f.tolerance == "":
		return nil, nil
	case g.Stat == "" || f.minimise != "" && f.maximise != "":
		return nil, badInput("give --tolerance with one of --minimise and --maximise")
	case f.tolerance == "":
		return nil, badInput("add --tolerance: the least difference in %s that matters, such as 0.5, 10m or 2%%",
			spell.Clip(g.Stat))
	case strings.Contains(g.Stat, "*"):
		return nil, badInput("the best is sought by one outcome, so its name cannot be a pattern such as %s", spell.Quote(g.Stat))
	case f.precision != 0:
		return nil, badInput("--precision does not go with a search for the best, which --tolerance ends")
	case f.reps != 0 && f.reps < study.MinReps:
		return nil, badInput("a search for the best begins with %d replications of each scenario, so --reps cannot be %d",
			study.MinReps, f.reps)
	}
	if !parseTolerance(f.tolerance, g) {
		return nil, badInput("--tolerance: %s is not a number, a duration or a percentage above 0", spell.Quote(f.tolerance))
	}
	return g, nil
}

// parseTolerance sets a goal's tolerance from a percentage, a number or a duration. It reports whether the text is
// one of those, and is finite and above 0.
func parseTolerance(text string, g *study.Goal) bool {
	digits, isPercentage := strings.CutSuffix(strings.TrimSpace(text), "%")
	number, numberErr := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	duration, durationErr := sim.ParseTime(digits)
	switch {
	case numberErr == nil && isPercentage:
		g.Tolerance = number / 100
		g.Relative = true
	case numberErr == nil:
		g.Tolerance = number
	case durationErr == nil && !isPercentage && duration != sim.Forever:
		g.Tolerance = duration.Seconds()
		g.Timed = true
	default:
		return false
	}
	return g.Tolerance > 0 && !math.IsInf(g.Tolerance, 0)
}
