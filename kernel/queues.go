package kernel

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/sim"
)

// Queue is what became of the requests to a stock monitor that its statistic wait leaves out.
// Like the statistics, the counts begin after the warm-up. They are not in the digest.
type Queue struct {
	// Waiting counts those that were still in line at the end.
	Waiting    int64 `json:"waiting"`
	GaveUp     int64 `json:"gave_up"`
	TurnedAway int64 `json:"turned_away"`
	Preempted  int64 `json:"preempted"`
	// Capacity is the mean of a resource's, and Worked the mean of in_use over that: the work
	// done for the time staffed. They are given if the capacity changes.
	Capacity *float64 `json:"capacity,omitzero"`
	Worked   *float64 `json:"worked,omitzero"`
	// Partial means that all but Waiting cover only the time since the run was resumed, from a
	// checkpoint that did not hold them. Capacity and Worked are then left out.
	Partial bool `json:"partial,omitzero"`
}

// Holder is a client that had acquired units, and not released them, when the run ended.
type Holder struct {
	Resource string   `json:"resource"`
	Client   string   `json:"client"`
	Units    int      `json:"units"`
	Since    sim.Time `json:"since"`
	// Ended means that the client is no longer alive.
	Ended bool `json:"ended"`
}

// CloseCall counts the requests to a stock monitor that were refused, or only just served, in
// an instant in which another order of its events could have changed that.
type CloseCall struct {
	Monitor  string `json:"monitor"`
	Requests int64  `json:"requests"`
	// The first was the client's, at that time.
	Client string   `json:"client"`
	Time   sim.Time `json:"time"`
}

const maxHolders = 50

// addStandings completes a result with how the stock monitors stood.
func (j *job) addStandings(res *Result, r *node.Report) {
	slices.SortFunc(r.Standings, func(a, b core.Standing) int { return cmp.Compare(a.Monitor, b.Monitor) })
	slices.Sort(r.Alive)
	for _, s := range r.Standings {
		name, q := j.World.Objects[s.Monitor].Name, Queue{Waiting: s.Waiting, GaveUp: s.GaveUp, TurnedAway: s.TurnedAway, Preempted: s.Preempted, Partial: j.Release1}
		if staffing := j.World.Staffing[s.Monitor]; staffing != nil && !s.Quiet && !q.Partial {
			if capacity, worked := staffing(&s, &r.Totals, core.Time(res.End.Time)); capacity > 0 {
				q.Capacity, q.Worked = &capacity, &worked
			}
		}
		if q != (Queue{}) && !s.Quiet {
			if res.Queues == nil {
				res.Queues = map[string]Queue{}
			}
			res.Queues[name] = q
		}
		if s.CloseCalls > 0 {
			j.closeCalls = append(j.closeCalls, CloseCall{name, s.CloseCalls, s.FirstCaller, sim.Time(s.FirstCall)})
		}
		for _, h := range s.Holders {
			_, alive := slices.BinarySearch(r.Alive, h.Client.Key)
			// A run that is cut short may have let a client run on to its end.
			ended := !alive && h.Client.Monitor == core.NoMonitor && res.End.Reason != Stopped && res.End.Reason != Interrupted
			if ended || res.End.Reason == Deadlock {
				res.End.Holders = append(res.End.Holders, Holder{name, h.Name, h.Units, sim.Time(h.Since), ended})
			}
		}
	}
	slices.SortStableFunc(res.End.Holders, func(a, b Holder) int { return cmp.Compare(a.Since, b.Since) })
	res.End.Holders = res.End.Holders[:min(len(res.End.Holders), maxHolders)]
}
