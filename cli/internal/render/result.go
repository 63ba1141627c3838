package render

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/kernel"
)

// Result prints a run's result. It shows the named statistics, or all of them if names is nil.
func Result(w io.Writer, r *kernel.Result, names []string) error {
	ending := map[kernel.Reason]string{kernel.Until: "ran until", kernel.Deadlock: "deadlock at"}[r.End.Reason]
	if ending == "" {
		ending = string(r.End.Reason) + " at"
	}
	fmt.Fprintf(w, "%s, seed %d: %s %v, after %s\n",
		Printable(r.Model, ""), r.Seed, ending, r.End.Time, Count(r.Events, "event", "events"))
	writeSpan(w, r)

	var groups map[string][]string
	if names == nil {
		names, groups = groupNames(slices.Sorted(maps.Keys(r.Stats)))
	}
	if err := writeStatistics(w, r, names); err != nil {
		return err
	}
	valueOf := func(name string) (float64, string) { return study.Figure(r, name), r.Stats[name].Unit }
	if err := writeGroups(w, groups, valueOf); err != nil {
		return err
	}
	if err := writeQueues(w, r.Queues); err != nil {
		return err
	}

	if e := r.Run; e.Guesses > 0 {
		fmt.Fprintf(w, "\n%s made, %d held; %s avoided\n",
			Count(e.Guesses, "guess", "guesses"), e.GuessesHeld, Count(e.RollbacksAvoided, "rollback", "rollbacks"))
	}
	if lag := r.Run.LagSeconds; lag != nil {
		fmt.Fprintf(w, "\nat worst %.3f s behind its pace", *lag)
	}
	workers := Count(r.Run.Workers, "worker", "workers")
	if r.Run.Gathered && r.Run.Workers > 1 {
		workers += " and then 1"
	}
	_, err := fmt.Fprintf(w, "\ndigest %s; %s on %s with %s, in %.3f s\n", r.Digest, r.Run.Mode,
		Count(r.Run.Sites, "site", "sites"), workers, r.Run.WallSeconds)
	return err
}

// writeStatistics prints a table for each kind of statistic, and then the further percentiles and the shares within
// a limit that were asked for.
func writeStatistics(w io.Writer, r *kernel.Result, names []string) error {
	headers := map[string][]string{
		"counter": {"counter", "value"},
		"tally":   {"tally", "count", "mean", "stddev", "min", "p50", "p90", "p99", "max"},
		"level":   {"level", "mean", "min", "max"},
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
			if err := Table(w, "lr", rows); err != nil {
				return err
			}
		}
	}

	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		s := r.Stats[name]
		for _, p := range slices.Sorted(maps.Keys(s.Percentiles)) {
			fmt.Fprintf(w, "\n%s has its p%s at %s\n", Printable(name, ""), p, measure(s.Percentiles[p], s.Unit))
		}
		for _, limit := range slices.Sorted(maps.Keys(s.Within)) {
			fmt.Fprintf(w, "\n%s is within %s in %.2f%% of its observations\n",
				Printable(name, ""), Printable(limit, ""), 100*s.Within[limit])
		}
	}
	return nil
}

const (
	// maxQueueRows is how many queues a table shows.
	maxQueueRows = 10
	// maxUnitRows is about how many rows may go to the single units of all pools together.
	maxUnitRows = 20
)

// writeQueues prints the queues that left the most clients unserved, and then how their units spent their time.
func writeQueues(w io.Writer, queues map[string]kernel.Queue) error {
	if len(queues) == 0 {
		return nil
	}
	rows := [][]string{nil, {"queue", "still waiting", "gave up", "turned away", "pre-empted", "mean capacity", "worked"}}
	names := slices.Sorted(maps.Keys(queues))
	unserved := func(name string) int64 {
		q := queues[name]
		return q.Waiting + q.GaveUp + q.TurnedAway
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(unserved(b), unserved(a)) })
	for i, name := range names {
		if i == maxQueueRows {
			rows = append(rows, []string{fmt.Sprintf("and %d more", len(names)-i)})
			break
		}
		q := queues[name]
		none := new(math.NaN())
		if q.Partial {
			name += " (only since the resume)"
		}
		rows = append(rows, []string{name, fmt.Sprint(q.Waiting), fmt.Sprint(q.GaveUp), fmt.Sprint(q.TurnedAway),
			fmt.Sprint(q.Preempted), Figure(*cmp.Or(q.Capacity, none)), Figure(*cmp.Or(q.Worked, none))})
	}
	if err := Table(w, "lr", rows); err != nil {
		return err
	}
	return writeTimes(w, queues)
}

// writeTimes shows the busiest pools and resources, and the units of those that have few.
func writeTimes(w io.Writer, queues map[string]kernel.Queue) error {
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(queues)), func(name string) bool { return queues[name].Time == nil })
	if len(names) == 0 {
		return nil
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(queues[a].Time.Idle, queues[b].Time.Idle) })
	rows := [][]string{nil, {"share of time", "busy", "changeover", "down", "off shift", "idle"}}
	add := func(name string, t *kernel.TimeShares) {
		row := []string{name}
		for _, share := range []float64{t.Busy, t.Changeover, t.Down, t.OffShift, t.Idle} {
			row = append(row, fmt.Sprintf("%.1f%%", 100*share))
		}
		rows = append(rows, row)
	}
	for i, name := range names {
		if i == maxQueueRows {
			rows = append(rows, []string{fmt.Sprintf("and %d more", len(names)-i)})
			break
		}
		t := queues[name].Time
		add(name, t)
		if len(t.Units)*len(names) <= maxUnitRows {
			for k := range t.Units {
				add("  "+t.Units[k].Unit, &t.Units[k])
			}
		}
	}
	return Table(w, "lr", rows)
}

// writeSpan completes the heading with the dates that the run covers, and says if its work ended before the set end.
func writeSpan(w io.Writer, r *kernel.Result) {
	zone, err := time.LoadLocation(r.Zone)
	if r.Zone != "" && err == nil {
		const layout = "Mon 2006-01-02 15:04 MST"
		begins := r.Begins.In(zone)
		fmt.Fprintf(w, "from %s to %s\n", begins.Format(layout), begins.Add(time.Duration(r.End.Time)).Format(layout))
	}
	if study.EndedEarly(r) {
		fmt.Fprintf(w, "that is before the set end of %v, so means over time cover only the time until %v\n", r.Until, r.End.Time)
	}
}

// figures returns the cells of a statistic's row, after its name.
func figures(s kernel.Stat) []string {
	show := func(x float64) string { return measure(x, s.Unit) }
	switch s.Kind {
	case "counter":
		return []string{strings.TrimSpace(s.Exact + " " + s.Unit)}
	case "tally":
		return []string{fmt.Sprint(s.Count), show(s.Mean), show(s.StdDev), show(s.Min), show(s.P50), show(s.P90),
			show(s.P99), show(s.Max)}
	}
	return []string{show(s.Mean), show(s.Min), show(s.Max)}
}

// Holder says who has not released what.
func Holder(h kernel.Holder) string {
	units := Count(h.Units, "unit", "units")
	if h.Ended {
		return fmt.Sprintf("%q has ended, and nobody has released the %s of %q that it acquired at %v",
			h.Client, units, h.Resource, h.Since)
	}
	return fmt.Sprintf("%q holds %s of %q, since %v", h.Client, units, h.Resource, h.Since)
}

// maxGridlocked is how many clients of a gridlock are named in words. The JSON has them all.
const maxGridlocked = 10

// Gridlock says which clients block each other, and how.
func Gridlock(all []kernel.Gridlocked) string {
	spell := func(claims []kernel.Claim) string {
		var parts []string
		for _, c := range claims {
			parts = append(parts, fmt.Sprintf("%s of %q since %v", Count(c.Units, "unit", "units"), c.Resource, c.Since))
		}
		return cmp.Or(strings.Join(parts, ", "), "nothing")
	}
	text := fmt.Sprintf("gridlock: %s, so the figures are those of a model that has seized up",
		Count(len(all), "client waits for ever for what it holds itself", "clients wait for each other for ever"))
	for _, c := range all[:min(len(all), maxGridlocked)] {
		text += fmt.Sprintf("\n  %q holds %s, and wants %s", c.Client, spell(c.Holds), spell(c.Wants))
	}
	if len(all) > maxGridlocked {
		text += fmt.Sprintf("\n  and %d more, which --json lists", len(all)-maxGridlocked)
	}
	return text
}

// Deadlock says who waits, and who holds what.
func Deadlock(w io.Writer, end kernel.End) {
	fmt.Fprintf(w, "timelock: deadlock at %v: nothing is left to do, and %s\n",
		end.Time, Count(end.Waiting, "client still waits", "clients still wait"))
	for _, c := range end.Waiters {
		fmt.Fprintf(w, "  %q waits in monitor %q, entry %s, since %v\n", c.Client, c.Monitor, c.Entry, c.Since)
	}
	if more := end.Waiting - len(end.Waiters); more > 0 {
		fmt.Fprintf(w, "  and %d more\n", more)
	}
	for _, h := range end.Holders {
		fmt.Fprintf(w, "  %s\n", Holder(h))
	}
}
