package kernel

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/sim"
)

// Queue counts the requests to a stock monitor that its statistic "wait" leaves out, and says how its units spent
// their time. Like the statistics, the counts begin after the warm-up. They are not in the digest.
type Queue struct {
	// Waiting counts those that were still in line at the end.
	Waiting    int64 `json:"waiting"`
	GaveUp     int64 `json:"gave_up"`
	TurnedAway int64 `json:"turned_away"`
	Preempted  int64 `json:"preempted"`
	// Capacity is a resource's mean capacity. Worked is the mean of in_use divided by that, which is the work done for
	// the time staffed: two doctors on an 8-hour shift who treat for 12 hours in all give 0.75. Both are given only if
	// the capacity changes.
	Capacity *float64 `json:"capacity,omitzero"`
	Worked   *float64 `json:"worked,omitzero"`
	// Time is given for a pool, and for a resource whose capacity changes.
	Time *TimeShares `json:"time,omitzero"`
	// Partial means that all but Waiting cover only the time since the run was resumed, from a
	// checkpoint that did not hold them. Capacity and Worked are then left out.
	Partial bool `json:"partial,omitzero"`
}

// TimeShares are the shares of their time that units spent in each way, since the warm-up. They add up to 1.
// A resource has as many units as its largest capacity.
type TimeShares struct {
	// Unit names one unit of a pool. It is empty for a pool or a resource as a whole.
	Unit       string  `json:"unit,omitzero"`
	Busy       float64 `json:"busy"`
	Changeover float64 `json:"changeover,omitzero"`
	Down       float64 `json:"down,omitzero"`
	OffShift   float64 `json:"off_shift,omitzero"`
	Idle       float64 `json:"idle"`
	// Units has the shares of each unit, if these are for a pool as a whole.
	Units []TimeShares `json:"units,omitzero"`
}

func sharesOf(unit string, s core.Shares) TimeShares {
	all := s[core.Busy] + s[core.InChangeover] + s[core.Down] + s[core.OffShift] + s[core.Idle]
	return TimeShares{
		Unit:       unit,
		Busy:       s[core.Busy] / all,
		Changeover: s[core.InChangeover] / all,
		Down:       s[core.Down] / all,
		OffShift:   s[core.OffShift] / all,
		Idle:       s[core.Idle] / all,
	}
}

func (j *job) addFigures(q *Queue, name string, f core.Figures) {
	if f.Capacity > 0 {
		q.Capacity, q.Worked = &f.Capacity, &f.Worked
	}
	if f.Partial {
		j.Warn(fmt.Sprintf("how %q spent its time is left out: this run began in a release whose checkpoints did not hold that",
			name))
	} else if f.Shares != (core.Shares{}) {
		q.Time = new(sharesOf("", f.Shares))
		for _, u := range f.Units {
			q.Time.Units = append(q.Time.Units, sharesOf(u.Name, u.Shares))
		}
	}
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
	// Client and Time are those of the first such request.
	Client string   `json:"client"`
	Time   sim.Time `json:"time"`
}

// maxHolders is how many a result lists.
const maxHolders = 50

// addStandings completes a result with how the stock monitors stood.
func (j *job) addStandings(res *Result, r *node.Report) {
	slices.SortFunc(r.Standings, func(a, b core.Standing) int { return cmp.Compare(a.Monitor, b.Monitor) })
	slices.Sort(r.Survivors.Alive)
	res.End.Gridlock = j.gridlock(r, res.End.Reason)
	releasing := map[core.GrantID]bool{}
	for _, id := range r.Survivors.Releases {
		releasing[id] = true
	}
	for _, s := range r.Standings {
		name := j.World.Objects[s.Monitor].Name
		q := Queue{
			Waiting:    s.Waiting,
			GaveUp:     s.GaveUp,
			TurnedAway: s.TurnedAway,
			Preempted:  s.Preempted,
			Partial:    j.Release1,
		}
		staffing := j.World.Staffing[s.Monitor]
		if staffing != nil && !s.Quiet && !q.Partial {
			j.addFigures(&q, name, staffing(&s, &r.Totals, core.Time(res.End.Time)))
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
			_, alive := slices.BinarySearch(r.Survivors.Alive, h.Client.Key)
			// In a run that is cut short, a client may have run ahead to an end that the run never reached.
			cutShort := res.End.Reason == Stopped || res.End.Reason == Interrupted
			ended := !alive && h.Client.Monitor == core.NoMonitor && !cutShort
			ended = ended && !releasing[core.GrantID{Monitor: s.Monitor, Admission: h.Admission}]
			if ended || res.End.Reason == Deadlock {
				res.End.Holders = append(res.End.Holders, Holder{name, h.Name, h.Units, sim.Time(h.Since), ended})
			}
		}
	}
	slices.SortStableFunc(res.End.Holders, func(a, b Holder) int { return cmp.Compare(a.Since, b.Since) })
	res.End.Holders = res.End.Holders[:min(len(res.End.Holders), maxHolders)]
}
