package study

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/timelock-sim/timelock/internal/io/records"
)

// WriteCSV writes one row for each scenario and statistic, or with runs, for each
// replication too. Times are in seconds, and a figure that is undefined is empty.
func (s *Study) WriteCSV(w io.Writer, factors []Factor, stats []string, runs bool) error {
	out := csv.NewWriter(w)
	var names []string
	for _, f := range factors {
		names = append(names, f.Name)
		names = append(names, f.Drawn...)
	}
	// A search for the best adds the last columns. rank holds their cells for the row being written, and is otherwise nil.
	var ranks map[int][]string
	var rank []string
	if s.Selection != nil {
		ranks = map[int][]string{}
		rank = []string{"rank"}
		if len(s.Selection.Constraints) > 0 {
			rank = append(rank, "verdict")
		}
		for place, r := range s.Selection.Ranking {
			ranks[r.Scenario] = []string{strconv.Itoa(place + 1), string(r.Verdict)}[:len(rank)]
		}
	}

	row := func(cells []string, more ...string) {
		safe := slices.Concat(cells, more, rank)
		for i, cell := range safe {
			safe[i] = records.Inert(cell)
		}
		_ = out.Write(safe) // the writer keeps its error
	}

	if runs {
		row(names, "replication", "statistic", "value", "unit")
	} else {
		row(names, "statistic", "n", "mean", "half_width", "difference", "difference_half_width", "unit")
	}
	for i, sc := range s.Scenarios {
		if ranks != nil {
			rank = ranks[i]
		}
		var values []string
		for _, name := range names {
			text := string(sc.Vary[name])
			_ = json.Unmarshal(sc.Vary[name], &text) // what is not a string stays as it is
			values = append(values, text)
		}
		for _, stat := range stats {
			e := sc.Summary[stat]
			d := sc.Difference[stat]
			if !runs {
				row(values, stat, strconv.Itoa(e.N), csvNumber(e.Mean), csvNumber(e.HalfWidth), csvNumber(d.Mean),
					csvNumber(d.HalfWidth), e.Unit)
				continue
			}
			for _, r := range sc.Replications {
				row(values, strconv.Itoa(r.Replication), stat, csvNumber(new(sc.figure(r, stat))), sc.Summary[stat].Unit)
			}
		}
	}
	out.Flush()
	return out.Error()
}

// csvNumber writes a number in full, and one that is undefined as an empty cell.
func csvNumber(x *float64) string {
	if x == nil || math.IsNaN(*x) {
		return ""
	}
	return strconv.FormatFloat(*x, 'g', -1, 64)
}
