package render

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/core"
)

// interval returns two cells, an estimate's mean and its half-width, both rounded to two digits of the half-width. The
// unit is the one that suits the estimate like, so that a whole column can have the same.
func interval(e, like study.Estimate) []string {
	none := new(math.NaN())
	size, unit := scaleOf(*cmp.Or(like.Mean, none), e.Unit)
	mean := *cmp.Or(e.Mean, none) / size
	half := *cmp.Or(e.HalfWidth, none) / size
	show := Figure
	places := 1 - int(math.Floor(math.Log10(half)))
	if half > 0 && places >= -12 && places <= 12 {
		show = func(x float64) string {
			rounded := math.Round(x*math.Pow10(places)) / math.Pow10(places)
			return strconv.FormatFloat(rounded+0, 'f', max(places, 0), 64) // adding 0 turns -0 into 0
		}
	}
	return []string{show(mean), strings.TrimSpace("± " + show(half) + " " + unit)}
}

// Study shows the named statistics of each scenario.
func Study(w io.Writer, p *study.Plan, s *study.Study, stats []string) error {
	runs := 0
	cut := ""
	for _, sc := range s.Scenarios {
		runs += len(sc.Replications)
	}
	if s.Interrupted {
		cut = ", interrupted"
	}
	fmt.Fprintf(w, "%s: %s in %.3f s%s; means with 95%% intervals\n",
		Printable(core.SpecOf(p.Model).Name, ""), Count(runs, "run", "runs"), s.WallSeconds, cut)
	switch {
	case s.Validation != nil && p.Outcomes == nil:
		return Validation(w, s.Validation)
	case len(p.Factors) == 0:
		return cmp.Or(writeReplications(w, p, s.Scenarios[0], stats), Validation(w, s.Validation))
	case s.Uncertainty != nil:
		return writeUncertainty(w, s.Uncertainty)
	case s.Selection != nil && (len(p.Constraints) > 0 || s.Selection.Tolerance == 0):
		return writePlans(w, p, s, stats)
	}
	var header []string
	for _, f := range p.Factors {
		header = append(header, f.Name)
	}
	for _, name := range stats {
		if s.Selection != nil && name == s.Selection.Stat {
			continue // the ranking shows it
		}
		rows := [][]string{slices.Concat(header, []string{"n", "mean", "", "difference", ""})}
		for _, sc := range s.Scenarios {
			row := slices.Concat(sc.Settings, []string{fmt.Sprint(sc.Summary[name].N)},
				interval(sc.Summary[name], s.Scenarios[0].Summary[name]))
			if sc.Difference != nil {
				row = append(row, interval(sc.Difference[name], s.Scenarios[0].Summary[name])...)
			}
			rows = append(rows, row)
		}
		fmt.Fprintf(w, "\n%s\n", Printable(name, ""))
		if err := Table(w, strings.Repeat("r", len(header)+2)+"lrl", rows); err != nil {
			return err
		}
	}
	if s.Selection == nil {
		return nil
	}
	return writeRanking(w, header, p, s)
}

// writeReplications prints the estimates of a study that has only one scenario.
func writeReplications(w io.Writer, p *study.Plan, sc *study.Scenario, stats []string) error {
	var groups map[string][]string
	if len(p.Outcomes) == 0 {
		stats, groups = groupNames(stats)
	}
	rows := [][]string{nil, {"statistic", "n", "mean", ""}}
	for _, name := range stats {
		e := sc.Summary[name]
		rows = append(rows, append([]string{name, fmt.Sprint(e.N)}, interval(e, e)...))
	}
	if err := Table(w, "lrrl", rows); err != nil {
		return err
	}
	return writeGroups(w, groups, func(name string) (float64, string) {
		e := sc.Summary[name]
		return *cmp.Or(e.Mean, new(math.NaN())), e.Unit
	})
}

// writeRanking prints the outcome of a search for the best, and names the best scenario if the search has settled.
func writeRanking(w io.Writer, factors []string, p *study.Plan, s *study.Study) error {
	sel := s.Selection
	like := s.Scenarios[sel.Ranking[0].Scenario].Summary[sel.Stat]
	rows := [][]string{slices.Concat([]string{"rank"}, factors, []string{"n", "mean", "", "from the first", ""})}
	for place, r := range sel.Ranking {
		sc := s.Scenarios[r.Scenario]
		row := slices.Concat([]string{fmt.Sprint(place + 1)}, sc.Settings, []string{fmt.Sprint(sc.Summary[sel.Stat].N)},
			interval(sc.Summary[sel.Stat], like))
		if r.Out {
			row = append(row, "", "out: a run failed, deadlocked or had no figure")
		} else if place > 0 {
			row = append(row, interval(r.Difference, like)...)
		}
		rows = append(rows, row)
	}
	fmt.Fprintf(w, "\n%s\n", Printable(sel.Stat, ""))
	err := Table(w, strings.Repeat("r", len(factors)+3)+"lrl", rows)
	if err != nil || !sel.Settled {
		return err
	}
	_, err = fmt.Fprintf(w, "\nbest: %s, with 95%% confidence, to a tolerance of %s\n",
		Printable(p.Label(s.Scenarios[sel.Ranking[0].Scenario]), ""), measure(sel.Tolerance, like.Unit))
	return err
}
