package study

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// This file decides which scenarios meet the constraints, by the feasibility check of Andradóttir and Kim (2010).
//
// It adds up by how much each replication is on the right side of a limit. A scenario meets the limit once that sum rises
// above one line, and misses it once the sum falls below another. The lines start apart, in proportion to the variance
// of a first stage, and close in by half the tolerance with each replication.
//
// Here the two lines start at different distances, each by Paulson's bound for one line. A search goes wrong if it
// accepts any of thousands of bad plans, so that risk is shared among all of them. But it goes wrong by a rejection only
// if that is of the one best plan. So bad plans go quickly, and good ones are confirmed with care.

// Verdict says whether a scenario meets the constraints.
type Verdict string

const (
	Feasible   Verdict = "feasible"
	Infeasible Verdict = "infeasible"
	// TooClose is for one that was not shown to be feasible, though each of its intervals reaches its limit.
	TooClose Verdict = "too_close"
	// NotRun is for one that could not have won.
	NotRun Verdict = "not_run"
)

// glanceReps is the number of replications after which a t-test rejects the hopeless, without a whole first stage.
const glanceReps = 4

type feasibility struct {
	constraints []Constraint
	// acceptH2 and rejectH2 are the paper's h² for each line, and glanceT is the t-test's critical value.
	acceptH2, rejectH2, glanceT float64
	mostReps                    int
}

// newFeasibility shares a risk of error out: half for accepting, two fifths for rejecting, and a tenth for the glance.
func (r *runner) newFeasibility(risk float64) *feasibility {
	h2 := func(risk float64) float64 { return (MinReps - 1) * (math.Pow(risk, -2.0/(MinReps-1)) - 1) }
	each := risk / float64(max(len(r.Constraints), 1))
	return &feasibility{
		constraints: r.Constraints,
		mostReps:    r.Reps,
		acceptH2:    h2(risk / 2 / float64(len(r.Scenarios))),
		rejectH2:    h2(each * 2 / 5),
		glanceT:     distuv.StudentsT{Sigma: 1, Nu: glanceReps - 1}.Quantile(1 - each/10),
	}
}

// candidate is a scenario that is being checked.
type candidate struct {
	*Scenario
	// margins has, for each constraint, that of each replication so far. met marks the constraints that are settled.
	margins [][]float64
	met     []bool
}

// check gives each scenario its verdict. It reports false if the study has been stopped.
func (r *runner) check(f *feasibility, scenarios []*Scenario) bool {
	var open []*candidate
	for _, sc := range scenarios {
		if f.rulesOut(sc) {
			sc.verdict = Infeasible
			continue
		}
		open = append(open, &candidate{sc, make([][]float64, len(f.constraints)), make([]bool, len(f.constraints))})
	}
	for stage := 1; len(open) > 0; stage++ {
		var needed []*Scenario
		for _, c := range open {
			needed = append(needed, c.Scenario)
		}
		if !r.need(needed, stage) {
			return false
		}
		for _, c := range open {
			c.take(f, stage)
			if c.verdict == "" && !c.out && stage == r.Reps {
				c.verdict = f.unconfirmed(c)
			}
		}
		open = slices.DeleteFunc(open, func(c *candidate) bool { return c.verdict != "" || c.out })
	}
	return true
}

// rulesOut reports whether a scenario breaks a constraint on its parameters alone.
func (f *feasibility) rulesOut(sc *Scenario) bool {
	return slices.ContainsFunc(f.constraints, func(c Constraint) bool {
		x, isFixed := sc.fixed(c.Outcome)
		return isFixed && c.margin(x) < 0
	})
}

// take adds a replication to a candidate, and gives it a verdict if that is due.
func (c *candidate) take(f *feasibility, stage int) {
	c.out = !c.succeeded(stage - 1)
	misses := false
	for i, constraint := range f.constraints {
		margin := constraint.margin(c.figure(c.byIndex[stage-1], constraint.Outcome))
		c.out = c.out || !isFinite(margin)
		c.margins[i] = append(c.margins[i], margin)
		_, isFixed := c.fixed(constraint.Outcome)
		c.met[i] = c.met[i] || isFixed // rulesOut has checked it
		if !c.met[i] {
			verdict := f.judge(c.margins[i], constraint.Tolerance)
			c.met[i] = verdict == Feasible
			misses = misses || verdict == Infeasible
		}
	}
	switch {
	case c.out:
	case misses:
		c.verdict = f.unconfirmed(c)
	case stage >= MinReps && !slices.Contains(c.met, false):
		c.verdict = Feasible
	}
}

// judge returns what the margins so far show of one constraint, or "" if it takes more.
func (f *feasibility) judge(margins []float64, tolerance float64) Verdict {
	n := len(margins)
	if n == glanceReps {
		mean, deviation := stat.MeanStdDev(margins, nil)
		varies := slices.Min(margins) < slices.Max(margins)
		if varies && mean < -f.glanceT*deviation/math.Sqrt(glanceReps) {
			return Infeasible
		}
	}
	if n < MinReps {
		return ""
	}
	// Runs that are all alike may have missed a rare event, so the first stage goes on until one differs.
	differs := slices.IndexFunc(margins, func(x float64) bool { return x != margins[0] })
	if differs < 0 && n < min(alikeRuns(math.Abs(margins[0])+tolerance), f.mostReps) {
		return ""
	}
	variance := stat.Variance(margins[:max(MinReps, differs+1)], nil)
	// The outer conversion forbids a fused multiply-add, which would round differently on some processors.
	line := func(h2 float64) float64 { return (h2*variance/tolerance - float64(tolerance*float64(n))) / 2 }
	sum := floats.Sum(margins)
	switch {
	case sum >= max(line(f.acceptH2), 0):
		return Feasible
	case sum <= -line(f.rejectH2):
		return Infeasible
	}
	return ""
}

// unconfirmed returns the verdict on a candidate that has not been shown to be feasible.
func (f *feasibility) unconfirmed(c *candidate) Verdict {
	for _, margins := range c.margins {
		e := estimate(margins)
		if e.HalfWidth != nil && *e.Mean+*e.HalfWidth < 0 {
			return Infeasible
		}
	}
	return TooClose
}
