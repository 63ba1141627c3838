package study

import (
	"math"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// This file has the outcomes that are no statistics: the figures under a result's queues, and those of the whole run.

// queueFigures and timeFigures are spelt as in a result's JSON.
var (
	queueFigures = []string{"waiting", "gave_up", "turned_away", "preempted", "capacity", "worked"}
	timeFigures  = []string{"busy", "changeover", "down", "off_shift", "idle"}
)

// reportedForm matches a monitor's name, one of its figures, and a pool's unit or a limit.
var reportedForm = spell.Pattern(`^(.+?)\.(?:time\.)?([a-z_]+)(?:\[(.*)\]|\(([^()]*)\))?$`)

// servedWithin is the figure for the share of all requests that was served within a limit.
const servedWithin = "served_within"

// lookUpReported is lookUp for a name that is no statistic's.
func lookUpReported(r *kernel.Result, name string) (x float64, unit string, exists bool) {
	switch name {
	case "events":
		return float64(r.Events), "", true
	case "end.time":
		return r.End.Time.Seconds(), "s", true
	}
	m := reportedForm().FindStringSubmatch(name)
	if m == nil {
		return math.NaN(), "", false
	}
	monitor, figure, part, limit := m[1], m[2], m[3], m[4]
	q, isQueue := r.Queues[monitor]
	switch {
	case !isQueue || (figure == servedWithin) != (limit != ""):
	case figure == servedWithin && part == "":
		return shareServed(r.Stats[monitor+".wait"], q, limit), "", r.Stats[monitor+".wait"].Kind != ""
	case slices.Contains(timeFigures, figure):
		return timeShare(q.Time, figure, part)
	case slices.Contains(queueFigures, figure) && part == "":
		all := []*float64{
			new(float64(q.Waiting)), new(float64(q.GaveUp)), new(float64(q.TurnedAway)), new(float64(q.Preempted)), q.Capacity, q.Worked,
		}
		known := all[slices.Index(queueFigures, figure)]
		if known != nil {
			return *known, "", true
		}
	}
	return math.NaN(), "", false
}

// shareServed counts those who gave up, were turned away or still wait among the requests.
func shareServed(wait kernel.Stat, q kernel.Queue, limit string) float64 {
	within, isCounted := wait.Within[limit]
	if q.Partial || !isCounted && wait.Count > 0 {
		return math.NaN()
	}
	return math.Round(within*float64(wait.Count)) / float64(wait.Count+q.GaveUp+q.TurnedAway+q.Waiting)
}

func timeShare(t *kernel.TimeShares, figure, unit string) (x float64, _ string, exists bool) {
	if t != nil && unit != "" {
		i := slices.IndexFunc(t.Units, func(u kernel.TimeShares) bool { return u.Unit == unit })
		if i < 0 {
			return math.NaN(), "", false
		}
		t = &t.Units[i]
	}
	if t == nil {
		return math.NaN(), "", false
	}
	return []float64{t.Busy, t.Changeover, t.Down, t.OffShift, t.Idle}[slices.Index(timeFigures, figure)], "", true
}

// reportedNames lists the names that lookUpReported may know, and that a pattern may mean.
func reportedNames(r *kernel.Result, pattern string) []string {
	names := []string{"events", "end.time"}
	_, limit, hasLimit := strings.Cut(pattern, "."+servedWithin)
	for monitor, q := range r.Queues {
		for _, figure := range slices.Concat(queueFigures, timeFigures) {
			names = append(names, monitor+"."+figure)
		}
		if hasLimit {
			names = append(names, monitor+"."+servedWithin+limit)
		}
		if q.Time == nil || !strings.Contains(pattern, "[") {
			continue
		}
		for _, u := range q.Time.Units {
			for _, figure := range timeFigures {
				names = append(names, monitor+"."+figure+"["+u.Unit+"]")
			}
		}
	}
	if !strings.Contains(pattern, "*") {
		names = append(names, pattern)
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		_, _, exists := lookUpReported(r, name)
		return !exists
	})
	slices.Sort(names)
	return slices.Compact(names)
}

// Reported returns an outcome's figure and its unit, if it is one that a table of statistics does not have.
func Reported(r *kernel.Result, name string) (x float64, unit string, is bool) {
	stat, _ := Split(r, name)
	if r.Stats[stat].Kind != "" {
		return 0, "", false
	}
	return lookUpReported(r, name)
}
