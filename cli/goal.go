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

// seeking are the flags of a search for the best scenario.
type seeking struct {
	minimise, maximise, tolerance string
}

// defaultMostInRace is far more replications than a sensible tolerance needs.
const defaultMostInRace = 10_000

func (f *runFlags) withGoal() *runFlags {
	flags := f.cmd.Flags()
	flags.StringVar(&f.minimise, "minimise", "", "find the scenario in which this `outcome` is least, with 95% confidence")
	flags.StringVar(&f.maximise, "maximise", "", "find the scenario in which this `outcome` is greatest")
	flags.StringVar(&f.tolerance, "tolerance", "", "the least `difference` in that outcome that matters, such as 0.5, 10m or 2%")
	return f
}

// outcomes are all that the flags name, with the goal's first.
func (f *runFlags) outcomes() []string {
	if goal := cmp.Or(f.minimise, f.maximise); goal != "" && !slices.Contains(f.stats, goal) {
		return append([]string{goal}, f.stats...)
	}
	return f.stats
}

// goal returns nil if none is asked for.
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
	var err error
	digits, relative := strings.CutSuffix(strings.TrimSpace(f.tolerance), "%")
	g.Tolerance, err = strconv.ParseFloat(strings.TrimSpace(digits), 64)
	if relative {
		g.Tolerance = g.Tolerance / 100
		g.Relative = true
	} else if t, notTime := sim.ParseTime(digits); err != nil && notTime == nil && t != sim.Forever {
		g.Tolerance = t.Seconds()
		g.Timed = true
		err = nil
	}
	if err != nil || !(g.Tolerance > 0) || math.IsInf(g.Tolerance, 0) {
		return nil, badInput("--tolerance: %s is not a number, a duration or a percentage above 0", spell.Quote(f.tolerance))
	}
	return g, nil
}
