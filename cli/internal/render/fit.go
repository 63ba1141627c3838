package render

import (
	"fmt"
	"io"

	"github.com/timelock-sim/timelock/cli/internal/fit"
	"github.com/timelock-sim/timelock/sim"
)

// Fits shows the distributions that were fitted to a column.
func Fits(w io.Writer, column string, o *fit.Outcome) error {
	fmt.Fprintf(w, "%s: %s", Printable(column, ""), Count(o.N, "value", "values"))
	if o.Censored > 0 {
		fmt.Fprintf(w, ", of which %d were cut short\n", o.Censored)
	} else {
		fmt.Fprintf(w, ", with a mean of %s and a deviation of %s\n", measure(o.Mean, o.Unit), measure(o.StdDev, o.Unit))
	}
	rows := [][]string{nil, {"fit", "log-likelihood", "AIC above the best", "KS distance"}}
	for _, f := range o.Fits {
		behind := f.AIC - o.Fits[0].AIC
		rows = append(rows, []string{f.Dist, fmt.Sprintf("%.1f", f.LogLikelihood), fmt.Sprintf("%.1f", behind), fmt.Sprintf("%.4f", f.KS)})
	}
	err := Table(w, "lr", rows)
	fmt.Fprintf(w, "\nbest: %s\n", o.Best)
	return err
}

// Rates shows the arrivals in each hour of the week.
func Rates(w io.Writer, column string, a *fit.Arrivals) error {
	fmt.Fprintf(w, "%s: %s in %s; the mean number in each hour\n", Printable(column, ""),
		Count(a.N, "arrival", "arrivals"), Count(a.Days, "day", "days"))
	header := []string{"from"}
	for weekday := range a.Rates {
		header = append(header, (sim.Monday << weekday).String())
	}
	rows := [][]string{nil, header}
	for hour := range 24 {
		row := []string{fmt.Sprintf("%02d:00", hour)}
		for _, rates := range a.Rates {
			row = append(row, fmt.Sprintf("%.2f", rates[hour]))
		}
		rows = append(rows, row)
	}
	return Table(w, "lr", append(rows, nil))
}
