package render

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/kernel"
)

// Reported shows those of a run's outcomes that are no statistics.
func Reported(w io.Writer, r *kernel.Result, outcomes []string) error {
	rows := [][]string{nil}
	for _, name := range outcomes {
		x, unit, isReported := study.Reported(r, name)
		if isReported {
			rows = append(rows, []string{name, measure(x, unit)})
		}
	}
	if len(rows) == 1 {
		return nil
	}
	return Table(w, "lr", rows)
}

// Validation prints outcomes beside what was observed, and names those that differ.
func Validation(w io.Writer, checks []study.Check) error {
	if checks == nil {
		return nil
	}
	rows := [][]string{nil, {"outcome", "model", "", "observed", ""}}
	var differing []string
	compared := 0
	for _, c := range checks {
		row := slices.Concat([]string{c.Outcome}, interval(c.Model, c.Model), interval(c.Observed, c.Model))
		if c.Compared {
			compared++
		} else {
			row = append(row, "too little to compare")
		}
		if c.Differs {
			row = append(row, "differs")
			differing = append(differing, c.Outcome)
		}
		rows = append(rows, row)
	}
	err := Table(w, "lrlrl", rows)
	if differing == nil {
		fmt.Fprintf(w, "\nnone of %d differs by more than both intervals allow\n", compared)
		return err
	}
	fmt.Fprintf(w, "\n%d of %d differ by more than both intervals allow: %s\n", len(differing), compared,
		Printable(strings.Join(differing, ", "), ""))
	return err
}

var verdicts = map[study.Verdict]string{
	study.Feasible:   "feasible",
	study.TooClose:   "too close to call",
	study.Infeasible: "infeasible",
	study.NotRun:     "not run, since they could not win",
}

// writePlans prints the outcome of a search with constraints: the first few plans of each verdict, and then the best.
func writePlans(w io.Writer, p *study.Plan, s *study.Study, stats []string) error {
	sel := s.Selection
	most := map[study.Verdict]int{study.Feasible: 20, study.TooClose: 10, study.Infeasible: 5}
	var header []string
	for _, f := range p.Factors {
		header = append(header, f.Name)
	}
	header = append(header, "n")
	for _, name := range stats {
		header = append(header, name, "")
	}

	rows := [][]string{nil, header}
	best := s.Scenarios[sel.Ranking[0].Scenario]
	counts := map[study.Verdict]int{}
	var ties []string
	for _, r := range sel.Ranking {
		sc := s.Scenarios[r.Scenario]
		counts[r.Verdict]++
		verdict := verdicts[r.Verdict]
		if r.Ties {
			ties = append(ties, p.Label(sc))
			verdict += ", and ties"
		}
		if counts[r.Verdict] > most[r.Verdict] || len(sc.Replications) == 0 {
			continue
		}
		row := append(slices.Clone(sc.Settings), fmt.Sprint(len(sc.Replications)))
		for _, name := range stats {
			cells := interval(sc.Summary[name], best.Summary[name])
			row = append(row, cells[0], strings.TrimPrefix(cells[1]+" ", "± 0 "))
		}
		rows = append(rows, append(row, verdict))
	}
	err := Table(w, strings.Repeat("r", len(p.Factors)+1)+strings.Repeat("rl", len(stats))+"l", rows)

	var totals []string
	for _, v := range []study.Verdict{study.Feasible, study.TooClose, study.Infeasible, study.NotRun, ""} {
		if counts[v] > 0 {
			totals = append(totals, fmt.Sprint(counts[v], " ", cmp.Or(verdicts[v], "undecided, or out for a failed run")))
		}
	}
	fmt.Fprintf(w, "\n%s: %s\n", Count(len(sel.Ranking), "plan", "plans"), strings.Join(totals, ", "))
	for _, c := range sel.Constraints {
		if c.Tolerance > 0 {
			tolerance := measure(c.Tolerance, best.Summary[c.Outcome].Unit)
			fmt.Fprintf(w, "%s is judged to a tolerance of %s\n", Printable(c.Text, ""), tolerance)
		}
	}
	if !sel.Settled {
		return err
	}
	unit := best.Summary[sel.Stat].Unit
	precision := "at " + measure(*sel.Ranking[0].Objective, unit)
	if sel.Tolerance > 0 {
		precision = "to a tolerance of " + measure(sel.Tolerance, unit)
	}
	fmt.Fprintf(w, "best: %s, with 95%% confidence, %s\n", Printable(p.Label(best), ""), precision)
	if ties != nil {
		fmt.Fprintf(w, "it ties with: %s\n", Printable(strings.Join(ties[:min(len(ties), most[study.Feasible])], "; "), ""))
	}
	return err
}

// writeUncertainty prints what drawn parameters do to the outcomes.
func writeUncertainty(w io.Writer, all []study.Uncertainty) (err error) {
	for _, u := range all {
		rows := [][]string{nil, {cmp.Or(u.Label, "outcome"), "samples", "mean", "5%", "50%", "95%", "noise", "what matters most"}}
		for _, s := range u.Spreads {
			size, unit := scaleOf(s.Mean, s.Unit)
			row := []string{s.Outcome, fmt.Sprint(s.N)}
			for _, x := range []float64{s.Mean, s.P5, s.P50, s.P95} {
				row = append(row, strings.TrimSpace(Figure(x/size)+" "+unit))
			}
			noise := "-" // there is one replication of each sample, or they are all alike
			if s.Noise > 0 {
				noise = fmt.Sprintf("± %.2g", s.Noise/size)
			}
			rows = append(rows, append(row, noise, influences(s)))
		}
		err = cmp.Or(err, Table(w, "lrrrrrrl", rows))
		for _, c := range u.Chances {
			fmt.Fprintf(w, "chance of %s: %.0f%%\n", Printable(c.Constraint, ""), 100*c.Chance)
		}
	}
	return err
}

func influences(s study.Spread) string {
	const trusted = 0.7
	var words []string
	for _, input := range s.Inputs {
		words = append(words, fmt.Sprintf("%s %+.2f", input.Param, input.Effect))
	}
	if words != nil && s.Explained < trusted {
		words = append(words, fmt.Sprintf("but these explain only %.0f%%", 100*s.Explained))
	}
	return strings.Join(words, ", ")
}
