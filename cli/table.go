package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/rivo/uniseg"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/kernel"
)

// printable keeps a user's text from acting on the terminal.
func printable(text, allowed string) string {
	return strings.Map(func(r rune) rune {
		if (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) && !strings.ContainsRune(allowed, r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// writeTable aligns columns left or right, by the letters l and r in align. The
// last letter serves for any further columns.
func writeTable(w io.Writer, align string, rows [][]string) error {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], uniseg.StringWidth(printable(cell, "")))
		}
	}
	var b strings.Builder
	for _, row := range rows {
		var line []string
		for i, cell := range row {
			cell = printable(cell, "")
			if pad := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)); align[min(i, len(align)-1)] == 'l' {
				line = append(line, cell+pad)
			} else {
				line = append(line, pad+cell)
			}
		}
		b.WriteString(strings.TrimRight(strings.Join(line, "  "), " ") + "\n")
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// figure shows a number to about five digits.
func figure(x float64) string {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return "-"
	case size >= 1e4 && size < 1e15:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 5, 64)
}

func count[N int | int64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprint(n, " ", many)
}

// writeResult shows the named statistics, or with nil, all.
func writeResult(w io.Writer, r *kernel.Result, names []string) error {
	ending := map[kernel.Reason]string{kernel.Until: "ran until", kernel.Deadlock: "deadlock at"}[r.End.Reason]
	if ending == "" {
		ending = string(r.End.Reason) + " at"
	}
	fmt.Fprintf(w, "%s, seed %d: %s %v, after %s\n", printable(r.Model, ""), r.Seed, ending, r.End.Time, count(r.Events, "event", "events"))
	headers := map[string][]string{
		"counter": {"counter", "value"},
		"tally":   {"tally", "count", "mean", "stddev", "min", "p50", "p90", "p99", "max"},
		"level":   {"level", "mean", "min", "max"},
	}
	var groups map[string][]string
	if names == nil {
		names, groups = groupNames(slices.Sorted(maps.Keys(r.Stats)))
	}
	for _, kind := range []string{"counter", "tally", "level"} {
		rows := [][]string{headers[kind]}
		for _, name := range slices.Sorted(maps.Keys(r.Stats)) {
			if s := r.Stats[name]; s.Kind == kind && slices.Contains(names, name) {
				rows = append(rows, append([]string{name}, figures(s)...))
			}
		}
		if len(rows) > 1 {
			fmt.Fprintln(w)
			if err := writeTable(w, "lr", rows); err != nil {
				return err
			}
		}
	}
	for _, name := range names {
		for _, limit := range slices.Sorted(maps.Keys(r.Stats[name].Within)) {
			fmt.Fprintf(w, "\n%s is within %s in %.2f%% of its observations\n", printable(name, ""), printable(limit, ""), 100*r.Stats[name].Within[limit])
		}
	}
	if err := cmp.Or(writeGroups(w, groups, func(name string) (float64, string) { return study.Figure(r, name), r.Stats[name].Unit }), writeQueues(w, r.Queues)); err != nil {
		return err
	}
	if e := r.Run; e.Guesses > 0 {
		fmt.Fprintf(w, "\n%s made, %d held; %s avoided\n", count(e.Guesses, "guess", "guesses"), e.GuessesHeld, count(e.RollbacksAvoided, "rollback", "rollbacks"))
	}
	if lag := r.Run.LagSeconds; lag != nil {
		fmt.Fprintf(w, "\nat worst %.3f s behind its pace", *lag)
	}
	_, err := fmt.Fprintf(w, "\ndigest %s; %s on %s with %s, in %.3f s\n", r.Digest, r.Run.Mode,
		count(r.Run.Sites, "site", "sites"), count(r.Run.Workers, "worker", "workers"), r.Run.WallSeconds)
	return err
}

func writeQueues(w io.Writer, queues map[string]kernel.Queue) error {
	if len(queues) == 0 {
		return nil
	}
	rows := [][]string{nil, {"queue", "still waiting", "gave up", "turned away", "pre-empted", "mean capacity", "worked"}}
	names := slices.Sorted(maps.Keys(queues))
	unserved := func(name string) int64 { q := queues[name]; return q.Waiting + q.GaveUp + q.TurnedAway }
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(unserved(b), unserved(a)) })
	for i, name := range names {
		if i == 10 {
			rows = append(rows, []string{fmt.Sprintf("and %d more", len(names)-i)})
			break
		}
		q, none := queues[name], new(math.NaN())
		rows = append(rows, []string{name, fmt.Sprint(q.Waiting), fmt.Sprint(q.GaveUp), fmt.Sprint(q.TurnedAway), fmt.Sprint(q.Preempted), figure(*cmp.Or(q.Capacity, none)), figure(*cmp.Or(q.Worked, none))})
	}
	return writeTable(w, "lr", rows)
}

// scaleOf gives the size and the name of the unit in which a figure of about x reads best.
func scaleOf(x float64, unit string) (float64, string) {
	for i, size := range []float64{86400, 3600, 60} {
		if unit == "s" && math.Abs(x) >= 3*size {
			return size, []string{"d", "h", "min"}[i]
		}
	}
	return 1, unit
}

func figures(s kernel.Stat) []string {
	figure := func(x float64) string {
		size, unit := scaleOf(x, s.Unit)
		if unit == "" || math.IsNaN(x) {
			return figure(x)
		}
		return figure(x/size) + " " + unit
	}
	switch s.Kind {
	case "counter":
		return []string{strings.TrimSpace(s.Exact + " " + s.Unit)}
	case "tally":
		return []string{fmt.Sprint(s.Count), figure(s.Mean), figure(s.StdDev), figure(s.Min), figure(s.P50), figure(s.P90), figure(s.P99), figure(s.Max)}
	}
	return []string{figure(s.Mean), figure(s.Min), figure(s.Max)}
}

// interval shows an estimate to two digits of its half-width, in the unit that suits another.
func interval(e, like study.Estimate) []string {
	none := new(math.NaN())
	size, unit := scaleOf(*cmp.Or(like.Mean, none), e.Unit)
	mean, half := *cmp.Or(e.Mean, none)/size, *cmp.Or(e.HalfWidth, none)/size
	show := figure
	if places := 1 - int(math.Floor(math.Log10(half))); half > 0 && places >= -12 && places <= 12 {
		show = func(x float64) string {
			return strconv.FormatFloat(math.Round(x*math.Pow10(places))/math.Pow10(places)+0, 'f', max(places, 0), 64)
		}
	}
	return []string{show(mean), strings.TrimSpace("± " + show(half) + " " + unit)}
}

func writeStudy(w io.Writer, p *study.Plan, s *study.Study, stats []string) error {
	runs, cut := 0, ""
	for _, sc := range s.Scenarios {
		runs += len(sc.Replications)
	}
	if s.Interrupted {
		cut = ", interrupted"
	}
	fmt.Fprintf(w, "%s: %s in %.3f s%s; means with 95%% intervals\n", printable(core.SpecOf(p.Model).Name, ""), count(runs, "run", "runs"), s.WallSeconds, cut)
	if len(p.Factors) == 0 {
		rows := [][]string{nil, {"statistic", "n", "mean", ""}}
		var groups map[string][]string
		if len(p.Outcomes) == 0 {
			stats, groups = groupNames(stats)
		}
		for _, name := range stats {
			e := s.Scenarios[0].Summary[name]
			rows = append(rows, append([]string{name, fmt.Sprint(e.N)}, interval(e, e)...))
		}
		return cmp.Or(writeTable(w, "lrrl", rows), writeGroups(w, groups, func(name string) (float64, string) {
			e := s.Scenarios[0].Summary[name]
			return *cmp.Or(e.Mean, new(math.NaN())), e.Unit
		}))
	}
	for _, name := range stats {
		var header []string
		for _, f := range p.Factors {
			header = append(header, f.Name)
		}
		rows := [][]string{append(header, "n", "mean", "", "difference", "")}
		for _, sc := range s.Scenarios {
			row := slices.Concat(sc.Settings, []string{fmt.Sprint(sc.Summary[name].N)}, interval(sc.Summary[name], s.Scenarios[0].Summary[name]))
			if sc.Difference != nil {
				row = append(row, interval(sc.Difference[name], s.Scenarios[0].Summary[name])...)
			}
			rows = append(rows, row)
		}
		fmt.Fprintf(w, "\n%s\n", printable(name, ""))
		if err := writeTable(w, strings.Repeat("r", len(header)+2)+"lrl", rows); err != nil {
			return err
		}
	}
	return nil
}
