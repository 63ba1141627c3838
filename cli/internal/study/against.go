package study

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/table"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/sim"
)

// Against names a table of what was observed. That is a summary, with a row for each outcome, or else a log, with a
// column for each.
type Against struct {
	File table.File
	// Observed says where a log has an outcome, as in wait=q_time or abandoned=outcome=HANG. Time names its column of
	// times, and Where chooses its rows.
	Observed, Where []string
	Time            string
}

// Check sets an outcome beside what was observed.
type Check struct {
	Outcome  string   `json:"outcome"`
	Model    Estimate `json:"model"`
	Observed Estimate `json:"observed"`
	// Compared means that both have an interval, and Differs that those do not meet.
	Compared bool `json:"compared"`
	Differs  bool `json:"differs"`
}

// validate completes the checks with a scenario's figures.
func validate(observed []Check, sc *Scenario) []Check {
	checks := slices.Clone(observed)
	for i := range checks {
		c := &checks[i]
		c.Model = estimate(sc.figures(c.Outcome, sc.reps))
		for _, r := range sc.Replications {
			_, unit, _ := lookUp(r, c.Outcome)
			c.Model.Unit = cmp.Or(c.Model.Unit, unit)
		}
		c.Observed.Unit = c.Model.Unit
		// An observed figure that was given with no interval is taken as exact. One from a single batch says too little.
		c.Compared = c.Model.HalfWidth != nil && c.Observed.Mean != nil && (c.Observed.HalfWidth != nil || c.Observed.N == 0)
		if c.Compared {
			allowed := *c.Model.HalfWidth + *cmp.Or(c.Observed.HalfWidth, new(0.0))
			rounding := 1e-12 * math.Abs(*c.Model.Mean)
			c.Differs = math.Abs(*c.Model.Mean-*c.Observed.Mean) > allowed+rounding
		}
	}
	return checks
}

// read returns checks that have only their outcomes and what was observed.
func (a *Against) read(o *outline) ([]Check, error) {
	if o == nil { // the model does not build, as its runs will say
		return nil, nil
	}
	titles, _ := a.File.Titles("statistic") // it gives the likeliest header even if that lacks the column
	column := func(names ...string) string {
		i := slices.IndexFunc(titles, func(t table.Title) bool { return slices.Contains(names, spell.Fold(t.Name)) })
		if i < 0 {
			return ""
		}
		return titles[i].Text
	}
	names := column("statistic", "outcome")
	means := column("mean", "value", "observed")
	if names != "" && means != "" && a.Observed == nil {
		return a.readSummary(o, names, means)
	}

	var outcomes, terms []string
	for _, pair := range a.Observed {
		outcome, term, isPair := strings.Cut(pair, "=")
		if !isPair {
			term = outcome
		}
		outcomes = append(outcomes, strings.TrimSpace(outcome))
		terms = append(terms, term)
	}
	for _, t := range titles {
		if a.Observed == nil && o.has(t.Name) {
			outcomes = append(outcomes, t.Name)
			terms = append(terms, t.Text)
		}
	}
	if outcomes == nil {
		_, err := a.File.Titles("statistic")
		if titles == nil && err != nil {
			return nil, err
		}
		return nil, fmt.Errorf("%s has no column that is named as an outcome, and no columns statistic and mean: "+
			"say where an outcome is, as in --observed wait=q_time", a.File.Name)
	}
	return a.readLog(o, outcomes, terms, cmp.Or(a.Time, column("date"), column("time")))
}

// observation is a row of a summary. Its figures are text, since each may be a number, a percentage or a duration.
type observation struct {
	Statistic string
	Period    string `column:",optional"`
	Mean      *string
	HalfWidth *string `column:",optional"`
}

// readSummary reads a row for each outcome. Several rows for one, such as one a day, give a mean and its interval.
func (a *Against) readSummary(o *outline, names, means string) (checks []Check, err error) {
	if a.Where != nil || a.Time != "" {
		return nil, fmt.Errorf("--where and --time are for a log, and %s is a summary", a.File.Name)
	}
	lines := map[int]int{}
	a.File.Saw = func(row, _, line int, _ string) { lines[row] = line }
	a.File.Columns = map[string]string{"Statistic": names, "Mean": means}
	rows, err := a.File.Read(reflect.TypeFor[observation]())
	if err != nil {
		return nil, err
	}
	figures := map[string][]float64{}
	unit := a.File.SecondsInUnit(means)
	for i, row := range rows.Interface().([]observation) {
		name := o.inPeriod(row.Statistic, row.Period)
		mean, meanErr := parseCell(row.Mean, unit)
		halfWidth, widthErr := parseCell(row.HalfWidth, unit)
		if halfWidth != nil && *halfWidth < 0 {
			widthErr = errors.New("a half-width cannot be negative")
		}
		err = cmp.Or(o.check(name), meanErr, widthErr)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", a.File.Place(lines[i]), err)
		}
		if mean != nil && figures[name] == nil {
			checks = append(checks, Check{Outcome: name, Observed: Estimate{Mean: mean, HalfWidth: halfWidth}})
		}
		if mean != nil {
			figures[name] = append(figures[name], *mean)
		}
	}
	for i, c := range checks {
		if len(figures[c.Outcome]) > 1 {
			checks[i].Observed = estimate(figures[c.Outcome])
		}
	}
	if checks == nil {
		return nil, fmt.Errorf("%s has no observed figures", a.File.Name)
	}
	return checks, nil
}

// parseCell reads a number, a percentage or a duration. A plain number is multiplied by unit. It returns nil for an
// empty cell.
func parseCell(text *string, unit float64) (*float64, error) {
	if text == nil {
		return nil, nil
	}
	x, timed, err := parseLimit(*text)
	if !timed && !strings.HasSuffix(*text, "%") {
		x *= unit
	}
	return &x, err
}

// inPeriod names an outcome in a period or a category, which may be "". A period's number need not have its zeros.
func (o *outline) inPeriod(outcome, period string) string {
	stat, figure := Split(o.result, outcome)
	number, err := strconv.Atoi(period)
	switch {
	case period == "" || strings.EqualFold(period, "all"):
		return outcome
	case err == nil && o.periods[stat].Width > 0:
		period = o.periods[stat].Label(number)
	}
	return stat + "[" + period + "]" + figure
}

// readLog gives the mean of each term, in all and in each of its statistic's periods. timeColumn may be "".
func (a *Against) readLog(o *outline, outcomes, terms []string, timeColumn string) (checks []Check, err error) {
	if !o.begins.IsZero() {
		a.File.Hints.AssumeZone(o.begins.Location())
	}
	query := table.Query{Terms: terms, Where: a.Where, TimeType: reflect.TypeFor[sim.Time]()}
	if timeColumn != "" {
		query.Terms = append(query.Terms, timeColumn)
	}
	series, err := a.File.Select(query)
	if err != nil {
		return nil, err
	}
	var times []float64
	if timeColumn != "" {
		times = o.virtualTimes(series[len(terms)])
	}
	batches := batchesOf(times, len(series[0].Values))
	hasClock := slices.ContainsFunc(times, func(t float64) bool { return math.Mod(t, sim.Day.Seconds()) > 0 })

	for i, name := range outcomes {
		stat, figure := Split(o.result, name)
		hasRowForEachDay := timeColumn != "" && !hasClock
		if !hasRowForEachDay && !o.isMeanOfRows(name, terms[i], a.Where != nil) || series[i].Measure == table.Dates {
			return nil, fmt.Errorf("%s: a log gives the mean of %s, which is not what %s is. Give that in a summary",
				a.File.Name, spell.Quote(terms[i]), spell.Quote(name))
		}
		whole := batchedMean{}
		parts := map[string]batchedMean{}
		periods := o.periods[stat]
		if periods.Width > 0 && !hasClock {
			a.File.Warn(fmt.Sprintf("%s is not checked by period, since the log's times of day are not known: "+
				"name their column with --time, or two as --time date+time", spell.Quote(name)))
		}
		for row, x := range series[i].Values {
			whole.add(batches[row], x)
			if periods.Width == 0 || !hasClock || !(times[row] >= 0) {
				continue
			}
			number, _ := periods.Of(vtime.Time(sim.Seconds(times[row])))
			part := stat + "[" + periods.Label(number) + "]" + figure
			if parts[part] == nil {
				parts[part] = batchedMean{}
			}
			parts[part].add(batches[row], x)
		}
		checks = append(checks, Check{Outcome: name, Observed: whole.estimate()})
		for _, part := range slices.Sorted(maps.Keys(parts)) {
			checks = append(checks, Check{Outcome: part, Observed: parts[part].estimate()})
		}
	}
	return checks, nil
}

// isMeanOfRows reports whether an outcome can be the mean of a term over a log's rows. A category can only if rows are
// chosen.
func (o *outline) isMeanOfRows(outcome, term string, choosesRows bool) bool {
	stat, figure := Split(o.result, outcome)
	whole, _, isPart := strings.Cut(stat, "[")
	kind := o.result.Stats[whole].Kind
	switch {
	case isPart && !choosesRows:
		return false
	case strings.Contains(outcome, "within("):
		return table.IsCondition(term)
	}
	return (kind == "tally" || kind == "level") && (figure == "" || figure == ".mean")
}

// virtualTimes gives a log's times in the model's seconds. Dates count from the midnight before the first. If the model
// has a calendar, they count from the last moment before the first that has its first weekday and time of day.
func (o *outline) virtualTimes(s table.Series) []float64 {
	known := slices.DeleteFunc(slices.Clone(s.Values), math.IsNaN)
	if s.Measure != table.Dates || len(known) == 0 {
		return s.Values
	}
	zero := 0.0
	step := sim.Day.Seconds()
	if !o.begins.IsZero() {
		zero = table.WallSeconds(o.begins)
		step *= 7
	}
	zero += step * math.Floor((slices.Min(known)-zero)/step)
	times := slices.Clone(s.Values)
	floats.AddConst(-zero, times)
	return times
}

// batchesOf gives each row a batch. Calls that follow each other wait alike, so an interval must come from whole days.
// A log with few days, or no times, is cut into stretches of rows instead.
func batchesOf(times []float64, rows int) []float64 {
	const minDays, stretches = 5, 20
	batches := make([]float64, rows)
	days := map[float64]bool{}
	for row, t := range times {
		if !math.IsNaN(t) {
			batches[row] = math.Floor(t / sim.Day.Seconds())
			days[batches[row]] = true
		}
	}
	if len(days) >= minDays {
		return batches
	}
	for row := range batches {
		batches[row] = float64(row * stretches / rows)
	}
	return batches
}

// batchedMean has the sum and the number of the values in each batch.
type batchedMean map[float64]struct{ sum, n float64 }

func (b batchedMean) add(batch, x float64) {
	if !math.IsNaN(x) {
		total := b[batch]
		total.sum += x
		total.n++
		b[batch] = total
	}
}

// estimate returns the mean of all the values, with the interval of a ratio of the batches' totals.
func (b batchedMean) estimate() Estimate {
	order := slices.Sorted(maps.Keys(b))
	var sum, n, squares float64
	for _, batch := range order {
		sum += b[batch].sum
		n += b[batch].n
	}
	mean := sum / n
	for _, batch := range order {
		squares += math.Pow(b[batch].sum-mean*b[batch].n, 2)
	}
	e := Estimate{N: len(b), Mean: ifFinite(mean)}
	if e.N > 1 {
		k := float64(e.N)
		t := distuv.StudentsT{Sigma: 1, Nu: k - 1}.Quantile(0.975)
		e.HalfWidth = ifFinite(t * math.Sqrt(squares*k/(k-1)) / n)
	}
	return e
}
