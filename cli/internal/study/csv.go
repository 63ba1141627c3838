package study

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"math"
	"strconv"

	"github.com/timelock-sim/timelock/internal/records"
)

// WriteCSV writes one row for each scenario and statistic, or with runs, for each
// replication too. Times are in seconds, and a figure that is undefined is empty.
func (s *Study) WriteCSV(w io.Writer, factors []Factor, stats []string, runs bool) error {
	out := csv.NewWriter(w)
	row := func(cells []string, more ...string) {
		var safe []string
		for _, cell := range append(cells[:len(cells):len(cells)], more...) {
			safe = append(safe, records.Inert(cell))
		}
		_ = out.Write(safe) // the writer keeps its error
	}
	var names []string
	for _, f := range factors {
		names = append(names, f.Name)
	}
	if runs {
		row(names, "replication", "statistic", "value", "unit")
	} else {
		row(names, "statistic", "n", "mean", "half_width", "difference", "difference_half_width", "unit")
	}
	for _, sc := range s.Scenarios {
		var values []string
		for _, name := range names {
			text := string(sc.Vary[name])
			_ = json.Unmarshal(sc.Vary[name], &text) // what is not a string stays as it is
			values = append(values, text)
		}
		for _, stat := range stats {
			if e, d := sc.Summary[stat], sc.Difference[stat]; !runs {
				row(values, stat, strconv.Itoa(e.N), number(e.Mean), number(e.HalfWidth), number(d.Mean), number(d.HalfWidth), e.Unit)
				continue
			}
			for _, r := range sc.Replications {
				row(values, strconv.Itoa(r.Replication), stat, number(new(Figure(r, stat))), sc.Summary[stat].Unit)
			}
		}
	}
	out.Flush()
	return out.Error()
}

func number(x *float64) string {
	if x == nil || math.IsNaN(*x) {
		return ""
	}
	return strconv.FormatFloat(*x, 'g', -1, 64)
}
