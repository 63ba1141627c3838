package cli

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// goalFlags are the flags of a search for the best scenario.
type goalFlags struct {
	minimise, maximise, tolerance string
	subjectTo                     []string
}

// defaultMaxSearchReps limits the replications of a search for the best. It is far more than a sensible tolerance
// needs.
const defaultMaxSearchReps = 10_000

func (f *runFlags) withGoal() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar(&f.minimise, "minimise", "",
		"find the scenario in which this `outcome` is least, or a sum such as '288*early+180*late', with 95% confidence")
	flags.StringVar(&f.maximise, "maximise", "", "find the scenario in which this `outcome` or sum is greatest")
	flags.StringArrayVar(&f.subjectTo, "subject-to", nil, "a `constraint` on a mean, such as 'wait<=1m' or 'served>=0.8' (repeatable)")
	flags.StringVar(&f.tolerance, "tolerance", "",
		"the least `difference` that matters, such as 0.5, 10m or 2% (default: 1% of the best mean, and 2% of a limit)")
	return f
}

func (f *runFlags) constraints() (all []study.Constraint, err error) {
	if f.subjectTo != nil && f.minimise+f.maximise == "" && f.draws == nil {
		return nil, badInput("--subject-to needs --minimise, --maximise or --draw")
	}
	for _, text := range f.subjectTo {
		c, err := study.ParseConstraint(text)
		if err != nil {
			return nil, &kernel.InputError{Err: err}
		}
		all = append(all, c)
	}
	return all, nil
}

// goal checks the flags of a search for the best scenario, and returns its goal, or nil if no search is asked for.
func (f *runFlags) goal() (*study.Goal, error) {
	g := &study.Goal{Stat: cmp.Or(f.minimise, f.maximise), Maximise: f.maximise != ""}
	switch {
	case g.Stat == "" && f.tolerance == "":
		return nil, nil
	case g.Stat == "" || f.minimise != "" && f.maximise != "":
		return nil, badInput("give one of --minimise and --maximise, which --tolerance is for")
	case f.draws != nil:
		return nil, badInput("--draw does not go with a search for the best: find the plan first, and then draw for it")
	case f.precision != 0:
		return nil, badInput("--precision does not go with a search for the best, which --tolerance ends")
	case f.reps != 0 && f.reps < study.MinReps:
		return nil, badInput("a search for the best begins with %d replications of each scenario, so --reps cannot be %d",
			study.MinReps, f.reps)
	}
	if f.tolerance != "" && !parseTolerance(f.tolerance, g) {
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
