package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// printProblems prints what went wrong in a study. It returns the exit status, or nil for 0.
func (a *app) printProblems(p *study.Plan, s *study.Study) (status error) {
	for _, sc := range s.Scenarios {
		var settings string
		for i, f := range p.Factors {
			settings += f.Name + "=" + sc.Settings[i] + ": "
		}
		for _, text := range describeProblems(p, sc) {
			fmt.Fprintln(a.err, "timelock:", render.Printable(settings+text, "\n"))
			a.remember(settings + text)
		}
		for _, problem := range sc.Problems {
			switch problem.Kind {
			case study.Failed:
				status = exit(exitFailure)
			case study.Deadlocked:
				status = cmp.Or(status, error(exit(exitDeadlock)))
			}
		}
	}

	spans := s.UnequalSpans()
	if spans != "" {
		a.warn("%s", spans)
	}
	if s.Selection != nil && !s.Interrupted {
		status = cmp.Or(status, a.printSearchProblems(p, s))
	}
	if status == nil && s.Interrupted {
		return exit(exitInterrupted)
	}
	return status
}

// describeProblems returns a sentence for each of a scenario's problems.
func describeProblems(p *study.Plan, sc *study.Scenario) (lines []string) {
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	var imprecise []string
	for _, problem := range sc.Problems {
		switch problem.Kind {
		case study.Failed:
			say("%s; the first was %v", render.Count(problem.Count, "replication failed", "replications failed"), sc.Failures[0])
		case study.Deadlocked:
			say("replication %d ended in a deadlock; %d of %d did", problem.First.Replication, problem.Count, len(sc.Replications))
		case study.Gridlocked:
			say("in replication %d, %s", problem.First.Replication, render.Gridlock(problem.First.End.Gridlock))
		case study.StillGrowing:
			if !sc.IsInfeasible() { // a search tries many plans that are too small
				say(stillGrowing, problem.Name)
			}
		case study.Imprecise:
			imprecise = append(imprecise, problem.Name)
		}
	}
	const mostNamed = 5
	if len(imprecise) > mostNamed {
		imprecise = append(imprecise[:mostNamed], fmt.Sprintf("and %d more", len(imprecise)-mostNamed))
	}
	if imprecise != nil {
		say("%d replications did not reach the precision in %s: raise --reps", p.Reps, strings.Join(imprecise, ", "))
	}
	return lines
}

// printSearchProblems says why a search has named no best, or may have missed it. It returns the exit status, or nil for 0.
func (a *app) printSearchProblems(p *study.Plan, s *study.Study) error {
	sel := s.Selection
	undecided := 0
	for _, rank := range sel.Ranking {
		if rank.Verdict == study.TooClose && len(s.Scenarios[rank.Scenario].Replications) >= p.Reps {
			undecided++
		}
	}
	if undecided > 0 {
		a.warn("after %d replications, %s still too close to call, so the best may have been missed: raise --reps",
			p.Reps, render.Count(undecided, "plan was", "plans were"))
	}
	switch {
	case sel.Settled:
		return nil
	case sel.Left > 1:
		a.warn("after %d replications, %d scenarios could still be the best: raise --reps or --tolerance", p.Reps, sel.Left)
		return nil
	case len(sel.Constraints) > 0:
		a.warn("no scenario was shown to meet the constraints, so none is the best")
	default:
		a.warn("no scenario gave %s in every replication, so none is the best", spell.Quote(sel.Stat))
	}
	return exit(exitFailure)
}

func (a *app) warnOfUnfollowed(names []string) {
	for _, name := range names {
		a.warn("--follow %s: no client had that name or alias", spell.Quote(name))
	}
}
