package cli

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/timelock-sim/timelock/cli/internal/fit"
	"github.com/timelock-sim/timelock/cli/internal/page"
	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/io/safefile"
	"github.com/timelock-sim/timelock/internal/io/table"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

type fitFlags struct {
	file, column, censored, report string
	where                          []string
	json, csv                      bool
}

// fitDocument is the JSON of the command fit. It has either fits or arrivals.
type fitDocument struct {
	Format int    `json:"format"`
	Column string `json:"column"`
	*fit.Outcome
	// Sample names the column itself, as --set takes it.
	Sample   string        `json:"sample,omitzero"`
	Arrivals *fit.Arrivals `json:"arrivals,omitzero"`
	Advice   []string      `json:"advice"`
}

const fitFormat = 1

const whereHelp = "use only the rows in which a `condition` holds, such as outcome=served, 'kind=a|b' or 'wait>0' (repeatable)"

func (a *app) fitCommand() *cobra.Command {
	var f fitFlags
	cmd := &cobra.Command{
		Use:   "fit FILE --column NAME",
		Short: "Fit a distribution, or rates of arrivals, to a column of a log",
		Long: `Fit each family of distributions to a column by maximum likelihood, rank them by AIC,
and print each as --set takes it. For a column of dates and times, give the rates of
arrivals by weekday and hour instead.`,
		Example: `  timelock fit calls.csv --column talk --where outcome=served
  timelock fit calls.csv --column wait --where 'wait>0' --censored outcome=served
  timelock fit calls.csv --column date+time --csv > rates.csv`,
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			f.file = args[0]
			return a.runFit(&f)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.column, "column", "", "the column's `name`, or date+time for a date and a time of day in two columns")
	flags.StringArrayVar(&f.where, "where", nil, whereHelp)
	flags.StringVar(&f.censored, "censored", "", "a `condition` that holds where the value was cut short, such as outcome=served")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	flags.BoolVar(&f.csv, "csv", false, "print the rates of arrivals as a table that a model reads")
	flags.StringVar(&f.report, "report", "", "write a self-contained HTML `file`")
	_ = cmd.MarkFlagRequired("column") // the flag exists
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	return cmd
}

func (a *app) runFit(f *fitFlags) error {
	doc, err := a.fitColumn(f)
	if err != nil {
		return &kernel.InputError{Err: err}
	}
	if f.report != "" {
		err = writeFitReport(f, doc)
	}
	if err != nil {
		return &kernel.InputError{Err: err}
	}

	adviceTo := a.out
	switch {
	case f.json:
		return a.printJSON(doc)
	case f.csv:
		err = doc.Arrivals.WriteCSV(a.out)
		adviceTo = a.err
	case doc.Arrivals != nil:
		err = render.Rates(a.out, f.column, doc.Arrivals)
	default:
		err = render.Fits(a.out, f.column, doc.Outcome)
	}
	for _, line := range doc.Advice {
		fmt.Fprintln(adviceTo, render.Printable(line, ""))
	}
	return err
}

// fitColumn reads the column, and fits what suits it.
func (a *app) fitColumn(f *fitFlags) (*fitDocument, error) {
	column, cutShort, err := a.readColumn(f)
	if err != nil {
		return nil, err
	}
	doc := &fitDocument{Format: fitFormat, Column: f.column}
	isDates := column.Measure == table.Dates
	switch {
	case isDates && f.censored != "":
		return nil, fmt.Errorf("--censored is for durations, and %s has dates", spell.Quote(f.column))
	case !isDates && f.csv:
		return nil, fmt.Errorf("--csv gives rates of arrivals, and %s has no dates", spell.Quote(f.column))
	case isDates:
		doc.Arrivals, err = fit.Rates(column.Values)
	default:
		doc.Outcome, err = fit.Distributions(column.Values, cutShort, column.Measure == table.Durations)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s, column %s: %w", f.file, spell.Quote(f.column), err)
	case isDates:
		doc.Advice = doc.Arrivals.Advice()
	default:
		doc.Sample = f.sampleText()
		doc.Advice = doc.Outcome.Advice(doc.Sample)
	}
	return doc, nil
}

// readColumn returns the column's values in the chosen rows, without the empty cells, and which of them were cut short.
func (a *app) readColumn(f *fitFlags) (column table.Series, cutShort []bool, err error) {
	query := table.Query{Terms: []string{f.column}, Where: f.where, TimeType: reflect.TypeFor[sim.Time]()}
	if f.censored != "" && !table.IsCondition(f.censored) {
		return column, nil, fmt.Errorf("--censored %s: write a condition, as in outcome=served", spell.Clip(f.censored))
	}
	if f.censored != "" {
		query.Terms = append(query.Terms, f.censored)
	}
	file, err := study.OpenTable(f.file, func(text string) { a.warn("%s", text) })
	if err != nil {
		return column, nil, err
	}
	if f.report != "" && isSameFile(f.report, file.Name) {
		return column, nil, fmt.Errorf("--report %s would overwrite the log", f.report)
	}
	series, err := file.Select(query)
	if err != nil {
		return column, nil, err
	}

	column.Measure = series[0].Measure
	for i, x := range series[0].Values {
		if !math.IsNaN(x) {
			column.Values = append(column.Values, x)
			cutShort = append(cutShort, f.censored != "" && series[1].Values[i] == 1)
		}
	}
	empty := len(series[0].Values) - len(column.Values)
	if empty > 0 {
		a.warn("%s left out", render.Count(empty, "empty cell is", "empty cells are"))
	}
	if f.censored != "" && !slices.Contains(cutShort, true) {
		a.warn("--censored %s holds in no row", f.censored)
	}
	return column, cutShort, nil
}

func isSameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// sampleText names the chosen values as a distribution.
func (f *fitFlags) sampleText() string {
	words := slices.Concat([]string{f.file, f.column}, f.where)
	for i, word := range words {
		if strings.ContainsAny(word, `,"()[]`) {
			words[i] = strconv.Quote(word)
		}
	}
	return "sample(" + strings.Join(words, ",") + ")"
}

func writeFitReport(f *fitFlags, doc *fitDocument) error {
	data := struct {
		*fitDocument
		File    string      `json:"file"`
		Version string      `json:"version"`
		Charts  *fit.Charts `json:"charts"`
	}{fitDocument: doc, File: f.file, Version: version()}
	if doc.Outcome != nil {
		data.Charts = doc.Charts()
	}
	var html bytes.Buffer
	err := page.Fit(&html, f.column, data)
	if err != nil {
		return err
	}
	file, err := safefile.Create(f.report)
	if err != nil {
		return err
	}
	defer file.Discard()
	_, err = file.Write(html.Bytes())
	return cmp.Or(err, file.Commit())
}
